"""What can happen to a study: points are proposed, claimed, finished, told and withdrawn."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress, count
from typing import Any

import numpy as np

from .._limits import check_size
from ._domain import AllowedPoints
from ._gradients import with_gradients
from ._lease import Lease, is_alive
from ._ledger import Ledger
from ._outputs import Outputs, OutputSpec
from ._record import Record
from ._results import read_result, read_told
from ._space import Space
from ._store import Store
from ._view import View


class Study:
    def __init__(
        self, bounds: Any, objectives: Any, constraints: Any, input_constraints: Any, storage: Any
    ) -> None:
        self.space = Space(bounds)
        self.domain = AllowedPoints(self.space, input_constraints)
        self.spec = OutputSpec(objectives, constraints, self.space.names)
        store = None if storage is None else Store(storage)
        self.path = store.path if store else None
        self.ledger = Ledger(self.space, self.spec, store)
        self._view: tuple[int, View] | None = None
        self.ledger.refresh()

    def view(self) -> View:
        ledger = self.ledger
        with ledger.lock:
            ledger.refresh()
            if self._view is None or self._view[0] != ledger.changes:
                outputs = ledger.outputs or self.spec.provisional()
                self._view = ledger.changes, View(self.domain, outputs, ledger.records())
            return self._view[1]

    def lease(self) -> Lease:
        return Lease(self.path)

    def _next_numbers(self) -> tuple["count[int]", int]:
        records = self.ledger.records()
        place = 1 + max((record.position for record in records), default=-1)
        return count(place), 1 + max((record.batch for record in records), default=-1)

    def reserve(
        self, cube: np.ndarray, owner: str | None, still_wanted: Callable[[View], bool]
    ) -> list[Record]:
        """Make the points pending, unless what happened since they were chosen rules that out."""
        with self.ledger.editing() as edits:
            if still_wanted(self._current()):
                places, batch = self._next_numbers()
                for x, place in zip(self.space.decode(cube), places, strict=False):
                    edits.append(Record(x, id=place, position=place, batch=batch, owner=owner))
        return edits

    def _current(self) -> View:
        return View(
            self.domain, self.ledger.outputs or self.spec.provisional(), self.ledger.records()
        )

    def claim(self, owner: str, most: int, n_evals: int) -> list[Record]:
        """Take over pending points that no living run is evaluating, within the budget.

        Those that today's bounds or input constraints rule out are withdrawn instead.
        """
        with self.ledger.editing() as edits:
            view = self._current()
            owners = {record.owner for record in view.pending}
            alive = {one for one in owners if is_alive(self.path, one)}
            free = [record for record in view.pending if record.owner not in alive]
            room = n_evals - len(view.finished) - (len(view.pending) - len(free))
            points = view.points(free)
            allowed = self.space.contains(points) & self.domain.admits(points)
            edits += [replace(one, status="withdrawn") for one in compress(free, ~allowed)]
            free = list(compress(free, allowed))
            edits += [replace(record, owner=owner) for record in free[: max(0, min(most, room))]]
        return [record for record in edits if record.status == "pending"]

    def fail(self, records: list[Record], error: str, seconds: float | None) -> list[Record]:
        failed = [replace(one, status="failed", error=error, seconds=seconds) for one in records]
        self.ledger.keep(failed, None)
        return failed

    def finish(
        self, records: list[Record], result: Any, gradients: Any, vectorized: bool, seconds: float
    ) -> list[Record]:
        """Record one call's result. Good values are kept even if their gradients are not."""
        with self.ledger.lock:
            timed = [replace(record, seconds=seconds) for record in records]
            done, outputs = read_result(timed, result, vectorized, self.spec, self.ledger.outputs)
            try:
                if gradients is not None and outputs is not None:
                    done = with_gradients(done, gradients, self.space, outputs)
            finally:
                self.ledger.keep(done, outputs)
        return done

    def read(self, X: Any, Y: Any, gradients: Any) -> tuple[list[Record], Outputs | None]:
        self.ledger.refresh()
        return read_told(self.space, self.spec, self.ledger.outputs, X, Y, gradients)

    def tell(self, told: list[Record], outputs: Outputs | None) -> None:
        with self.ledger.editing(outputs) as edits:
            view = self._current()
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
        with self.ledger.editing() as edits:
            view = self._current()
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
