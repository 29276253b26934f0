"""Let the mean learn from more rows than the whole posterior can afford."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from ..._utils._pickling import pickled_as
from ._kernel import Centres, Kernel
from ._solve import factorise

_ROWS_AT_ONCE = 1000


@pickled_as("Expansion")
class Expansion(NamedTuple):
    """The function ``level + sum_i alpha_i k(x, centre_i)``."""

    centres: Centres
    alpha: np.ndarray
    level: float

    def at(self, X: np.ndarray) -> np.ndarray:
        parts = [part.matrix() @ self.alpha for part in self.centres.in_parts(X)]
        return self.level + np.concatenate(parts)


def expansion(
    kernel: Kernel, X: np.ndarray, z: np.ndarray, noise: np.ndarray, n_centres: int
) -> Expansion:
    """Fit all rows with the first ``n_centres`` as centres: exactly, if that is all of them.

    Otherwise this is the projected process of Seeger et al. (2003), whose time is linear in rows.
    """
    centres, level = Centres(kernel, X[:n_centres]), float(z.mean())
    factor = factorise(centres.matrix(centres.X), noise[:n_centres])
    if len(X) <= n_centres:
        return Expansion(centres, cho_solve((factor, True), z - level, check_finite=False), level)

    def whitened(points: np.ndarray) -> np.ndarray:
        matrix = centres.matrix(points).T
        return solve_triangular(factor, matrix, lower=True, overwrite_b=True, check_finite=False)

    # What the centres cannot express acts as noise.
    others = X[n_centres:][:_ROWS_AT_ONCE]
    unexplained = (kernel.diagonal(others) - (whitened(others) ** 2).sum(axis=0)).clip(0).mean()
    precision, pull = np.zeros((n_centres, n_centres)), np.zeros(n_centres)
    for rows in _chunks(len(X)):
        deviation = np.sqrt(noise[rows] + unexplained)
        features = whitened(X[rows]) / deviation
        precision += features @ features.T
        pull += features @ ((z[rows] - level) / deviation)
    weights = cho_solve((factorise(precision, np.ones(n_centres)), True), pull, check_finite=False)
    return Expansion(centres, solve_triangular(factor, weights, lower=True, trans="T"), level)


def _chunks(n_rows: int) -> list[slice]:
    return [slice(first, first + _ROWS_AT_ONCE) for first in range(0, n_rows, _ROWS_AT_ONCE)]
