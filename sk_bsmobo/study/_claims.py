"""A run's share of a study: it claims pending points, and records how they end."""

from dataclasses import replace
from itertools import compress
from typing import Any

from ._lifecycle import Study
from ._point_record import Record
from .storage._lease import Lease, is_alive
from .tables._gradients import with_gradients
from .tables._told_results import read_result


class Claims:
    def __init__(self, study: Study) -> None:
        self.study, self.history = study, study.history

    def lease(self) -> Lease:
        return Lease(self.study.path)

    def claim(self, owner: str, most: int, n_evals: int) -> list[Record]:
        """Take over pending points that no living run is evaluating, within the budget.

        Those that today's bounds or input constraints rule out are withdrawn instead.
        """
        with self.history.editing() as edits:
            view = self.study.current_view()
            owners = {record.owner for record in view.pending}
            alive = {one for one in owners if is_alive(self.study.path, one)}
            free = [record for record in view.pending if record.owner not in alive]
            room = n_evals - len(view.finished) - (len(view.pending) - len(free))
            points = view.points(free)
            allowed = self.study.space.contains(points) & self.study.domain.admits(points)
            edits += [replace(one, status="withdrawn") for one in compress(free, ~allowed)]
            free = list(compress(free, allowed))
            edits += [replace(record, owner=owner) for record in free[: max(0, min(most, room))]]
        return [record for record in edits if record.status == "pending"]

    def fail(self, records: list[Record], error: str, seconds: float | None) -> list[Record]:
        failed = [replace(one, status="failed", error=error, seconds=seconds) for one in records]
        self.history.keep(failed, None)
        return failed

    def finish(
        self, records: list[Record], result: Any, gradients: Any, vectorized: bool, seconds: float
    ) -> list[Record]:
        """Record one call's result. Good values are kept even if their gradients are not."""
        with self.history.lock:
            timed = [replace(record, seconds=seconds) for record in records]
            done, outputs = read_result(
                timed, result, vectorized, self.study.spec, self.history.outputs
            )
            try:
                if gradients is not None and outputs is not None:
                    done = with_gradients(done, gradients, self.study.space, outputs)
            finally:
                self.history.keep(done, outputs)
        return done
