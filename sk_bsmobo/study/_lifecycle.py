"""What can happen to a study: points are proposed, told, corrected and withdrawn."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ._changes import Changes
from ._history import History
from ._history_view import View
from ._output_spec import Outputs, OutputSpec
from ._point_record import Record
from .space._input_constraints import AllowedPoints
from .space._unit_cube import Space
from .storage._sqlite_file import Store
from .tables._ids import read_ids
from .tables._told_results import Told, read_told


class Study:
    def __init__(
        self, bounds: Any, objectives: Any, constraints: Any, input_constraints: Any, storage: Any
    ) -> None:
        self.space = Space(bounds)
        self.domain = AllowedPoints(self.space, input_constraints)
        self.spec = OutputSpec(objectives, constraints, self.space.names)
        store = None if storage is None else Store(storage)
        self.path = store.path if store else None
        self.history = History(self.space, self.spec, store)
        self._view: tuple[int, View] | None = None
        self.history.refresh()

    def view(self) -> View:
        """Return the study as it stands, with what other processes have written."""
        with self.history.lock:
            self.history.refresh()
            return self.current_view()

    def current_view(self) -> View:
        """Return the study as it was last read: within a transaction, as that found it."""
        history = self.history
        with history.lock:
            if self._view is None or self._view[0] != history.changes:
                outputs = history.outputs or self.spec.provisional()
                self._view = history.changes, View(self.domain, outputs, history.index().copy())
            return self._view[1]

    @contextmanager
    def changing(self, outputs: Outputs | None = None) -> Iterator[Changes]:
        """Hold the study, and its file, for changes that are committed at the end of the block."""
        with self.history.editing(outputs) as edits:
            yield Changes(self.domain, self.history, edits)

    def reserve(
        self, cube: np.ndarray, owner: str | None, still_wanted: Callable[[View], bool]
    ) -> list[Record]:
        """Make the points pending, unless what happened since they were chosen rules that out."""
        with self.changing() as changes:
            if not still_wanted(self.current_view()):
                return []
            return [changes.add(Record(x, owner=owner)) for x in self.space.decode(cube)]

    def read(
        self,
        X: Any,
        Y: Any,
        gradients: Any = None,
        *,
        std: Any = None,
        ids: Any = None,
        partial: bool = False,
    ) -> Told:
        """Check what the user tells, and change nothing."""
        self.history.refresh()
        return read_told(
            self.space,
            self.spec,
            self.history.outputs,
            X=X,
            Y=Y,
            gradients=gradients,
            std=std,
            ids=ids,
            partial=partial,
        )

    def tell(self, told: Told) -> None:
        with self.changing(told.outputs) as changes:
            changes.tell(told.records, told.ids, fill=told.partial)

    def holds(self, told: list[Record]) -> bool:
        """Say whether each of these results is in the study already, or has been forgotten."""

        def key(record: Record) -> bytes:
            return record.x.tobytes() + (b"" if record.y is None else record.y.tobytes())

        held = (one for one in self.view().records if one.finished or one.status == "forgotten")
        return set(map(key, told)) <= set(map(key, held))

    def forget(self, ids: Any) -> None:
        ids = read_ids(ids)
        with self.changing() as changes:
            changes.forget(ids)

    def withdraw(self, X: Any) -> None:
        points = None if X is None else self.space.read(self.space.table(X))
        with self.changing() as changes:
            changes.withdraw(points)
