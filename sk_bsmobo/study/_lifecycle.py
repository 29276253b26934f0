"""What can happen to a study: points are proposed, told, corrected and withdrawn."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._utils._pickling import UPGRADES, State, pickled_as
from .._utils._warn import Notices
from ..exceptions import StorageError
from ._changes import Changes
from ._formulas import Formulas, read_formulas
from ._history import History
from ._history_view import View
from ._snapshot import restore, to_snapshot
from .records._output_spec import Outputs, OutputSpec
from .records._point_record import Record
from .space._inferred_bounds import infer_bounds, variable_table, with_identifiers
from .space._input_constraints import AllowedPoints
from .space._unit_cube import Space
from .storage._sqlite_file import Store
from .tables._extras import with_extras
from .tables._ids import read_ids
from .tables._related_results import read_related
from .tables._told_results import Told, read_told

_BREACHES_SHOWN = 5


@pickled_as("Study")
class Study:
    def __init__(
        self,
        bounds: Any,
        objectives: Any,
        constraints: Any,
        input_constraints: Any,
        storage: Any,
        *,
        candidates: Any = None,
        backfill: Any = None,
        formulas: Any = None,
    ) -> None:
        functions = read_formulas(formulas)
        if bounds is None:  # a table of candidates may hold results too
            named = [
                one for one in (objectives, constraints, functions) if isinstance(one, Mapping)
            ]
            candidates = variable_table(candidates, [name for one in named for name in one])
            bounds = infer_bounds(candidates)
        elif candidates is not None:
            bounds = with_identifiers(bounds)
        domain = AllowedPoints(Space(bounds), input_constraints, candidates)
        self._define(domain, objectives, constraints, functions)
        self.formulas.check(domain)
        store = None if storage is None else Store(storage)
        self.history = History(self.space, self.spec, store, _read_backfill(backfill, self.space))
        self.history.refresh()

    def _define(
        self, domain: AllowedPoints, objectives: Any, constraints: Any, functions: dict[str, Any]
    ) -> None:
        self.domain, self.space, self.notices = domain, domain.space, Notices()
        self.spec = OutputSpec(objectives, constraints, self.space.names, computed=functions)
        self.formulas = Formulas(functions, self.space, self.notices)
        self._view: tuple[int, View] | None = None

    def __getstate__(self) -> State:
        """Pickle plain data, so that the classes within are free to change."""
        outputs = {"n_counted": self.spec.n_counted, "formulas": self.formulas.functions}
        return self.domain.as_data() | self.spec.arguments() | outputs | to_snapshot(self.history)

    def __setstate__(self, state: State) -> None:
        state = UPGRADES["Study"](state)
        domain = AllowedPoints.from_data(state)
        self._define(domain, state["objectives"], state["constraints"], state["formulas"])
        self.spec.n_counted = state["n_counted"]
        self.history = History(self.space, self.spec, store=None, backfill={})
        restore(self.history, state)

    @property
    def path(self) -> Path | None:
        return self.history.path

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
                outputs = history.outputs or self.spec.provisional(history.related.output_names)
                records, related = history.index().copy(), history.related
                view = View(self.domain, outputs, records, related, self.formulas, self.notices)
                self._view = history.changes, view
            return self._view[1]

    @contextmanager
    def changing(self, outputs: Outputs | None = None) -> Iterator[Changes]:
        """Hold the study, and its file, for changes that are committed at the end of the block."""
        with self.history.editing(outputs) as edits:
            yield Changes(self.domain, self.history, edits, self.formulas)

    def reserve(
        self, cube: np.ndarray, owner: str | None, still_wanted: Callable[[View], bool]
    ) -> list[Record]:
        """Make the points pending, unless what happened since they were chosen rules that out."""
        with self.changing() as changes:
            if not still_wanted(self.current_view()):
                return []
            points = self.space.canonical(self.space.decode(cube))
            return [changes.add(Record(x, owner=owner)) for x in points]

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
        if X is None and ids is not None:
            X = self._points_of(ids := read_ids(ids))
        told = read_told(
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
        if hasattr(Y, "columns") or isinstance(Y, pd.Series):  # a table may hold anything besides
            return told
        return replace(told, records=self.with_extras(told.records, Y, told.outputs))

    def with_extras(
        self, records: list[Record], result: Any, outputs: Outputs | None
    ) -> list[Record]:
        held = self.history.saved.extra_keys
        return with_extras(
            records, result, space=self.space, outputs=outputs, held=held, notices=self.notices
        )

    def tell_related(self, X: Any, Y: Any, source: Any) -> None:
        self.history.refresh()
        told = read_related(self.space, self.spec, self.history.outputs, X=X, Y=Y, source=source)
        if told:
            with self.history.editing() as edits:
                edits.related += self.history.related.admitted(told)

    def _points_of(self, ids: list[int]) -> Any:
        with self.history.lock:
            points = [record.x for record in map(self.history.index().require, ids)]
        return self.space.present(np.reshape(points, (-1, len(self.space.names))))

    def tell(self, told: Told) -> None:
        with self.changing(told.outputs) as changes:
            changes.tell(told.records, told.ids, fill=told.partial)
        self.warn_of_broken_rules(told.records)

    def start_from(self, told: Told) -> None:
        """Tell a new study its first results. A stored one must have been told them already."""
        told = replace(told, records=self.formulas.completed(told.outputs, told.records))
        if not (view := self.view()).n_records:
            with self.changing(told.outputs) as changes:
                if not (view := self.current_view()).n_records:  # or another process was quicker
                    changes.tell(told.records)
        held = (one for one in view.records if one.finished or one.status == "forgotten")
        if view.n_records and not set(map(_result, told.records)) <= set(map(_result, held)):
            raise StorageError(
                f"{self.path} already holds a study, which fit would erase. Use tell to add to "
                "it, tell(ids=) to correct it, or choose another storage."
            )
        self.warn_of_broken_rules(told.records)
        others = Counter(map(_result, view.finished)) - Counter(map(_result, told.records))
        if others:
            warnings.warn(
                f"{self.path} holds {others.total()} more evaluations than fit was given, and they "
                "remain: fit never erases a stored study. To take some out, use forget(ids).",
                stacklevel=3,
            )

    def warn_of_broken_rules(self, told: list[Record], labels: Sequence[str] = ()) -> None:
        """Say which results cannot reach the front, for the input constraints that they break."""
        rows = [row for row, record in enumerate(told) if record.status == "ok"]
        breaches = self.domain.breaches(np.array([told[row].x for row in rows])) if rows else {}
        if not breaches:
            return
        listed = "; ".join(
            f"in {labels[rows[i]] if labels else f'row {rows[i]}'}, {breach}"
            for i, breach in islice(breaches.items(), _BREACHES_SHOWN)
        )
        warnings.warn(
            f"{len(breaches)} of the {len(told)} rows told break input_constraints by more than "
            f"rounding explains. They are kept and learnt from, but are not feasible: {listed}.",
            stacklevel=4,
        )

    def forget(self, ids: Any) -> None:
        ids = read_ids(ids)
        with self.changing() as changes:
            changes.forget(ids)

    def withdraw(self, X: Any) -> None:
        points = None if X is None else self.space.read(self.space.table(X))
        with self.changing() as changes:
            changes.withdraw(points)


def _result(record: Record) -> bytes:
    return record.x.tobytes() + (b"" if record.y is None else record.y.tobytes())


def _read_backfill(backfill: Any, space: Space) -> dict[str, Any]:
    """Check each value as a told one is checked."""
    if backfill is None:
        return {}
    if not isinstance(backfill, Mapping) or not set(backfill) <= set(space.names):
        raise ValueError(
            "backfill must be a dict of a variable in bounds to the value that it had so far; "
            f"got {backfill!r}."
        )
    point = {name: space.cell(j, float(space.low[j])) for j, name in enumerate(space.names)}
    try:
        row = space.read_columns(pd.DataFrame([point | dict(backfill)], dtype=object), "X")[0]
    except ValueError as error:
        raise ValueError(f"backfill has a bad value. {error}") from None
    return {space.names[j]: space.cell(j, float(row[j])) for j in space.positions(backfill)}
