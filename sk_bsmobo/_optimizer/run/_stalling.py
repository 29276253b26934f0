"""Stop a run whose front no longer improves."""

from dataclasses import dataclass
from math import inf
from numbers import Real

import numpy as np

from ... import selection
from ..._proposal import Settings
from ...study import View
from .._reports import reference_point


@dataclass(frozen=True)
class StallRule:
    """It reads the history alone, so a run that is started again stops at the same place."""

    n_batches: int | None
    tol: float

    def __post_init__(self) -> None:
        if isinstance(self.tol, bool) or not isinstance(self.tol, Real) or not 0 <= self.tol < inf:
            raise ValueError(f"tol must be a number, 0 or more; got {self.tol!r}.")

    def reason_to_stop(self, view: View, settings: Settings) -> str | None:
        if self.n_batches is None:
            return None
        # By count, because an asynchronous run has no batches. Results that were told, which have
        # no time, say nothing of how the search is going, and nor does the initial design.
        evaluated = [row for row, one in enumerate(view.finished) if one.seconds is not None]
        n_recent = self.n_batches * settings.batch_size
        if len(evaluated) < n_recent or (n_before := evaluated[-n_recent]) < settings.n_initial:
            return None
        earlier = view.feasible & (np.arange(view.n_finished) < n_before)
        if not earlier.any():
            return None
        reference = reference_point(view, settings.ref_point)
        before = selection.hypervolume(view.objectives[earlier], reference)
        gain = selection.hypervolume(view.objectives[view.feasible], reference) - before
        if not before > 0 or gain > self.tol * before:
            return None
        return (
            f"Stopping early, after {view.n_finished} evaluations: the last "
            f"n_iter_no_change={self.n_batches} batches raised the hypervolume by a share of "
            f"{max(gain, 0) / before:.2g}, which is within tol={self.tol:g}."
        )
