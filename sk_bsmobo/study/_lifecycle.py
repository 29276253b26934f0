"""What can happen to a study: points are proposed, told and withdrawn."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from .._limits import check_size
from ._history import History
from ._history_view import View
from ._output_spec import Outputs, OutputSpec
from ._point_record import Record
from .space._input_constraints import AllowedPoints
from .space._unit_cube import Space
from .storage._sqlite_file import Store
from .tables._told_results import read_told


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
        history = self.history
        with history.lock:
            history.refresh()
            if self._view is None or self._view[0] != history.changes:
                outputs = history.outputs or self.spec.provisional()
                self._view = history.changes, View(self.domain, outputs, history.records())
            return self._view[1]

    def _next_numbers(self) -> tuple["count[int]", int]:
        records = self.history.records()
        place = 1 + max((record.position for record in records), default=-1)
        return count(place), 1 + max((record.batch for record in records), default=-1)

    def reserve(
        self, cube: np.ndarray, owner: str | None, still_wanted: Callable[[View], bool]
    ) -> list[Record]:
        """Make the points pending, unless what happened since they were chosen rules that out."""
        with self.history.editing() as edits:
            if still_wanted(self.current_view()):
                places, batch = self._next_numbers()
                for x, place in zip(self.space.decode(cube), places, strict=False):
                    edits.append(Record(x, id=place, position=place, batch=batch, owner=owner))
        return edits

    def current_view(self) -> View:
        return View(
            self.domain, self.history.outputs or self.spec.provisional(), self.history.records()
        )

    def read(self, X: Any, Y: Any, gradients: Any) -> tuple[list[Record], Outputs | None]:
        self.history.refresh()
        return read_told(self.space, self.spec, self.history.outputs, X, Y, gradients)

    def tell(self, told: list[Record], outputs: Outputs | None) -> None:
        with self.history.editing(outputs) as edits:
            view = self.current_view()
            check_size("evaluations", len(view.finished) + len(told))
            places, batch = self._next_numbers()
            matches = _match(view.points(told), view)
            for record, asked, place in zip(told, matches, places, strict=False):
                origin = (asked.id, asked.batch) if asked else (place, batch)
                edits.append(replace(record, id=origin[0], position=place, batch=origin[1]))

    def holds(self, told: list[Record]) -> bool:
        """Say whether each of these results is in the study already."""

        def key(record: Record) -> bytes:
            return record.x.tobytes() + (b"" if record.y is None else record.y.tobytes())

        return set(map(key, told)) <= set(map(key, self.view().finished))

    def withdraw(self, X: Any) -> None:
        points = None if X is None else self.space.read(self.space.table(X))
        with self.history.editing() as edits:
            view = self.current_view()
            for row, record in enumerate(view.pending if points is None else _match(points, view)):
                if record is None:
                    raise ValueError(f"Row {row} of X is not a pending point.")
                edits.append(replace(record, status="withdrawn"))


def _match(points: np.ndarray, view: View) -> list[Record | None]:
    """Pair each point with the nearest pending one that it could be a rounding of."""
    matches: list[Record | None] = [None] * len(points)
    if not view.pending:
        return matches
    pending, space = view.points(view.pending), view.space
    waiting = np.ones(len(pending), dtype=bool)
    for row, x in enumerate(points):
        # Six significant digits, or six decimals where the value looks cut that way.
        tolerance = np.maximum(5.1e-6 * np.abs(x), 5.1e-7 * (np.abs(x - x.round(6)) < 1e-15))
        gaps = (np.abs(pending - x) / (tolerance + 1e-300 + 1e-15 * (space.high - space.low))).max(
            axis=1
        )
        best = int(np.where(waiting, gaps, np.inf).argmin())
        if waiting[best] and gaps[best] <= 1:
            matches[row], waiting[best] = view.pending[best], False
    return matches
