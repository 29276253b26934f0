"""Spread candidates as far as the surrogates cannot tell that it does harm.

Neighbouring subproblems end at nearly the same values of the variables that set the distance from
the front. A batch of them would then teach one direction, where coupled variables need many.
"""

import numpy as np

from ._acquisition import Acquisition
from ._source import Proposal, SearchState, Source, is_enumerated

_RADII = (0.01, 0.025, 0.06)  # standard deviations in each variable, as shares of its range
_KAPPA = 1.0
_MIN_VARIABLES = 25  # with fewer, a few batches span all directions anyway


class Perturbation(Source):
    """Replaces the last proposal, which is the refined population."""

    def propose(self, state: SearchState, earlier: list[Proposal]) -> list[Proposal]:
        acquisition = state.acquisition
        few_variables = acquisition.domain.continuous.sum() < _MIN_VARIABLES
        if few_variables or acquisition.gradients is None or is_enumerated(earlier):
            return earlier
        return [*earlier[:-1], Proposal(_perturbed(acquisition, earlier[-1].X, state.rng))]


def _perturbed(acquisition: Acquisition, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Move each row at random, while its standard deviation rises faster than its mean."""
    direction = rng.standard_normal(X.shape) * (acquisition.domain.continuous & (X > 0) & (X < 1))

    def summed_bound(points: np.ndarray) -> np.ndarray:
        mean, std = acquisition.predict(points)
        bounds = acquisition.objectives(mean) - _KAPPA * std[:, : len(acquisition.scales)]
        cost = (bounds / acquisition.scales).sum(axis=1)
        return np.where(acquisition.limits.violation(mean) == 0, cost, np.inf)

    result, rows, before = X.copy(), np.arange(len(X)), summed_bound(X)
    for radius in _RADII:
        # Both ways, so that a step along the front does not pass for a gain.
        ahead, behind = ((X[rows] + sign * radius * direction[rows]).clip(0, 1) for sign in (1, -1))
        harmless = (summed_bound(ahead) + summed_bound(behind)) / 2 < before[rows]
        rows = rows[harmless]
        result[rows] = ahead[harmless]
        if not len(rows):
            break
    return result
