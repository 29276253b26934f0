"""Learn from gradients at the cost of learning from values.

The exact process on values and gradients has n (d + 1) rows, too many to factorise. Instead the
partial derivatives are d columns under one kernel, so one factorisation serves them all, and
their prediction is integrated from an anchor by the midpoint rule, which is exact for any
quadratic. Variables along which the gradient changes fast, or whose own derivative is poorly
predicted, are held still on that line and left to a process on the remainder of the values.
"""

from collections.abc import Iterator

import numpy as np

from ..._utils._pickling import pickled_as
from ._hyperparameters import Hyperparameters
from ._kernel import Centres, Covariance
from ._sample import Sample
from ._solve import solve


def without_outliers(gradients: np.ndarray) -> np.ndarray:
    """Mark as unknown the rows that are far steeper than the rest, as near a singularity."""
    known = ~np.isnan(gradients).all(axis=1)
    norms = np.sqrt(np.nansum(gradients**2, axis=1))
    limit = 20 * np.quantile(norms[known], 0.75, method="lower") if known.any() else 0
    return np.where((norms > limit)[:, None] & (limit > 0), np.nan, gradients)


def columns_by_known_rows(gradients: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Group the columns that are known at the same rows; the largest block comes first."""
    patterns, group = np.unique(~np.isnan(gradients.T), axis=0, return_inverse=True)
    blocks = [(np.flatnonzero(rows), np.flatnonzero(group == i)) for i, rows in enumerate(patterns)]
    blocks = [block for block in blocks if len(block[0])]
    return sorted(blocks, key=lambda block: -len(block[0]) * len(block[1]))


@pickled_as("GradientField")
class GradientField:
    def __init__(self, parameters: Hyperparameters, sample: Sample) -> None:
        X, gradients, noise = sample.X, sample.Z, sample.noise(parameters)
        self.centres = Centres(parameters.kernel(sample.columns), X)
        self.anchor = X[-max(1, len(X) // 4) :].mean(axis=0)
        self.means, self.alpha = np.zeros(X.shape[1]), np.zeros_like(X)
        errors = np.full(X.shape[1], np.inf)
        matrix = self.centres.matrix(X)
        lengths = self.centres.kernel.length_scales
        slow = lengths >= min(0.3 * np.median(lengths), 2)
        for rows, columns in columns_by_known_rows(np.where(slow, gradients, np.nan)):
            block = np.ix_(rows, columns)
            solution = solve(matrix[np.ix_(rows, rows)], noise[rows], gradients[block])
            self.means[columns], self.alpha[block] = solution.means, solution.alpha
            errors[columns] = solution.errors.std(axis=0)
        usual = errors[np.isfinite(errors) & (errors > 0)]
        self.integrated = errors <= (5 * np.median(usual) if len(usual) else 0)
        self.means *= self.integrated
        self.alpha *= self.integrated

    def rise(self, X: np.ndarray) -> np.ndarray:
        """Integrate from the anchor to each row."""
        return np.concatenate([(field * path).sum(axis=1) for path, _, field in self._halfway(X)])

    def rise_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rises, slopes = [], []
        for path, covariance, field in self._halfway(X):
            bend = covariance.weighted_sum(path @ self.alpha.T)[1]
            rises.append((field * path).sum(axis=1))
            slopes.append(field + bend * np.where(self.integrated, 0.5, 1))
        return np.concatenate(rises), np.concatenate(slopes)

    def _halfway(self, X: np.ndarray) -> Iterator[tuple[np.ndarray, Covariance, np.ndarray]]:
        """Yield paths from the anchor, and the covariance and the field at their middles."""
        middles = X - (X - self.anchor) * self.integrated / 2
        for covariance in self.centres.in_parts(middles):
            paths = 2 * (covariance.queries - self.anchor) * self.integrated
            yield paths, covariance, self.means + covariance.matrix() @ self.alpha
