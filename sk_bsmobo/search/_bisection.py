"""Look for a feasible region too small for the surrogates to resolve."""

import numpy as np
from scipy.spatial.distance import cdist

from ._design import is_new
from ._source import Proposal, SearchState, Source

_SHARE = 0.5
_MAX_POINTS = 500
_MAX_DECADES = 2.5


class Bisection(Source):
    """While nothing is feasible, looks between the points that are not."""

    def propose(self, state: SearchState, earlier: list[Proposal]) -> list[Proposal]:
        excess = state.acquisition.limits.excess(state.denoised_Y)
        if not excess.any(axis=1).all():
            return earlier
        X = _between(state.X, excess, state.places(_SHARE), state.rng)
        if not len(X):
            return earlier
        X, forbidden = state.acquisition.domain.repair(X, thorough=True)
        X = X[(forbidden == 0) & is_new(X, state.known, exact=True)]
        return [*earlier, Proposal(X, unconditional=True)]


def _between(X: np.ndarray, excess: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """Return points between close pairs of infeasible ones that break no limit in common.

    What is feasible lies where one's violations have ended and the other's have not begun. The
    pairs close in round by round, as in bisection. A region in a corner is often orders of
    magnitude smaller than the box, so steps from the end nearer the corner are logarithmic.
    """
    X, excess = X[-_MAX_POINTS:], excess[-_MAX_POINTS:]
    broken = np.hstack([excess > 0, excess < 0]).astype(float)
    distances = np.where(np.triu(broken @ broken.T == 0, 1), cdist(X, X), np.inf)
    n_pairs = min(n, int(np.isfinite(distances).sum()))
    if not n_pairs:
        return X[:0]
    closest = np.argsort(distances, axis=None)[:n_pairs]
    first, second = (X[rows] for rows in np.unravel_index(np.resize(closest, n), distances.shape))
    # Each variable is interpolated in the logarithm of its distance from the nearer bound.
    upper = first + second > 1
    first, second = (np.where(upper, 1 - end, end).clip(0) for end in (first, second))
    floor = np.maximum(first, second) * 10 ** -(2 * _MAX_DECADES) + 1e-300
    share = rng.uniform(0.25, 0.75, (n, 1))
    between = np.maximum(first, floor) ** share * np.maximum(second, floor) ** (1 - share)
    return np.where(upper, 1 - between, between).clip(0, 1)
