"""Spread candidates as far as the surrogates cannot tell that it does harm.

Neighbouring subproblems end at nearly the same values of the variables that set the distance from
the front. A batch of them would then teach one direction, where coupled variables need many.
"""

import numpy as np

from ._landscape import Landscape

_RADII = (0.01, 0.025, 0.06)  # standard deviations in each variable, as shares of its range
_KAPPA = 1.0
_MIN_VARIABLES = 25  # with fewer, a few batches span all directions anyway


def scattered(landscape: Landscape, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Move each row in a random direction while its doubt grows faster than its cost."""
    if landscape.domain.continuous.sum() < _MIN_VARIABLES:
        return X
    direction = rng.standard_normal(X.shape) * (landscape.domain.continuous & (X > 0) & (X < 1))

    def hope(points: np.ndarray) -> np.ndarray:
        mean, std = landscape.predict(points)
        bounds = landscape.objectives(mean) - _KAPPA * std[:, : len(landscape.scales)]
        cost = (bounds / landscape.scales).sum(axis=1)
        return np.where(landscape.limits.violation(mean) == 0, cost, np.inf)

    result, rows, before = X.copy(), np.arange(len(X)), hope(X)
    for radius in _RADII:
        # Both ways, so that a step along the front does not pass for a gain.
        ahead, behind = ((X[rows] + sign * radius * direction[rows]).clip(0, 1) for sign in (1, -1))
        harmless = (hope(ahead) + hope(behind)) / 2 < before[rows]
        rows = rows[harmless]
        result[rows] = ahead[harmless]
        if not len(rows):
            break
    return result
