"""Notice gradients that are not those of the values, as when a scaler has changed only ``X``."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import binom

from .._utils._warn import warn

_MAX_ROWS, _N_NEIGHBOURS = 300, 2
_TOLERATED_FACTOR = 1.5
_LEAST_SHARE, _SIGNIFICANCE = 0.8, 1e-3  # of the pairs, which must all err the same way


def warn_of_mismatch(X: np.ndarray, Y: np.ndarray, gradients: np.ndarray) -> None:
    """Compare the change between neighbours with the trapezoidal rule on their gradients.

    On a rugged function the two are unrelated, which says nothing. A wrong unit or sign makes
    nearly all pairs err in the same way.
    """
    X, Y, gradients = X[-_MAX_ROWS:], Y[-_MAX_ROWS:], gradients[-_MAX_ROWS:]
    first, second = _neighbours(X)
    steps = (X[second] - X[first])[:, None]
    with np.errstate(all="ignore"):
        slopes = np.where(steps == 0, 0, gradients[first] + gradients[second]) / 2
        ratios = (Y[second] - Y[first]) / (slopes * steps).sum(axis=2)
    for output, column in enumerate(ratios.T):
        column = column[np.isfinite(column) & (column != 0)]
        limits = [-np.inf, 0, 1 / _TOLERATED_FACTOR, _TOLERATED_FACTOR, np.inf]
        counts = np.delete(np.histogram(column, limits)[0], 2)
        by_chance = binom.sf(counts.max() - 1, len(column), 0.5)
        if counts.max() >= _LEAST_SHARE * len(column) and by_chance < _SIGNIFICANCE:
            warn(
                "The gradients do not seem to match the values: between nearby rows, "
                f"{'y' if Y.shape[1] == 1 else f'output {output}'} changes by about "
                f"{np.median(column):.2g} times what they say. They must be in the units of the X "
                "and y that the regressor gets. Behind a scaler, use fit_with_gradients."
            )
            return


def _neighbours(X: np.ndarray) -> np.ndarray:
    """Give each distinct pair of a row and one of its nearest, as two arrays of indices."""
    ranges = np.ptp(X, axis=0)
    scaled = X / np.where(ranges > 0, ranges, 1)
    distances = cdist(scaled, scaled)
    distances[distances == 0] = np.inf
    nearest = distances.argsort(axis=1)[:, :_N_NEIGHBOURS]
    pairs = np.column_stack([np.indices(nearest.shape)[0].ravel(), nearest.ravel()])
    return np.unique(np.sort(pairs, axis=1), axis=0).T
