"""Report failed evaluations, and say when there are too many to go on."""

from dataclasses import dataclass

from ...evaluation import Outcome
from ...exceptions import EvaluationError, EvaluationWarning
from ...study import SUSPICIOUS_FAILURES, Record
from ._warn import warn

_MOST_WITHOUT_SUCCESS = 16


@dataclass(kw_only=True)
class Failures:
    most_in_a_row: int | None
    n_initial: int
    any_success: bool
    wants_gradients: bool
    _in_a_row: int = 0
    _first: str = ""  # of those in a row

    def count(self, finished: list[Record], outcome: Outcome) -> EvaluationError | None:
        """Return the error that ends the run, if these make too many."""
        error = None
        for record in finished:
            if record.status == "failed":
                self._failed(record, outcome)
                error = error or self._too_many()
            else:
                self._succeeded(record, outcome)
        return error

    def final_error(self) -> EvaluationError | None:
        return self._all_failed() if self._in_a_row and not self.any_success else None

    def _failed(self, record: Record, outcome: Outcome) -> None:
        if not self._in_a_row:
            self._first = outcome.traceback or str(record.error)
        self._in_a_row += 1
        warn(f"Evaluation {record.id} failed: {record.error}", EvaluationWarning)

    def _succeeded(self, record: Record, outcome: Outcome) -> None:
        self.any_success, self._in_a_row = True, 0
        if self.wants_gradients and record.gradient is None:
            cause = outcome.error or "none of them is finite"
            warn(f"An evaluation is kept without its gradients: {cause}", EvaluationWarning)

    def _too_many(self) -> EvaluationError | None:
        if self.most_in_a_row is None:
            # Without one success, a run stops after about as many failures as the design has.
            limit = min(max(self.n_initial, SUSPICIOUS_FAILURES), _MOST_WITHOUT_SUCCESS)
            return self.final_error() if self._in_a_row >= limit else None
        if self._in_a_row < self.most_in_a_row:
            return None
        return EvaluationError(
            f"{self._in_a_row} evaluations in a row failed (max_failures={self.most_in_a_row}), "
            "and the rest of the budget is unspent. Once the cause is mended, retry() makes "
            f"failed points pending again. The first of these failures:\n\n{self._first}"
        )

    def _all_failed(self) -> EvaluationError:
        return EvaluationError(
            f"All {self._in_a_row} evaluations so far failed, which is probably a bug in the "
            f"function. The first failure:\n\n{self._first}"
        )
