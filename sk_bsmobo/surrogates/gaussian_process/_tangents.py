"""An exact process on the values and gradients of the last rows, which in a study are the best.

Its distances are stretched along the directions in which the gradients point, so it suits smooth
functions of coupled variables, where the gradient field's shared kernel does not.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from ..._utils._pickling import pickled_as
from ._solve import factorise

MAX_VARIABLES = 40  # beyond this, too few gradients fit
N_CHECKED = 16
REACHES = (2.5, 1.0, 0.4)  # length scales to try, in typical distances between random points
_MAX_SLOPES = 800
_MAX_GRADIENTS = 40
_MAX_VALUES = 120
_VALUE_NOISE, _SLOPE_NOISE = 1e-6, 3e-3  # variances, relative to the kernel's


class _Matern(NamedTuple):
    """The gradient of ``value`` is ``-slope * (x - x')``, and that of ``slope`` has ``bend``."""

    value: np.ndarray
    slope: np.ndarray
    bend: np.ndarray

    @classmethod
    def between(cls, a: np.ndarray, b: np.ndarray) -> "_Matern":
        squares = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T
        r = np.sqrt(5 * squares.clip(0))
        decay = np.exp(-r)
        return cls((1 + r + r**2 / 3) * decay, 5 / 3 * (1 + r) * decay, 25 / 3 * decay)


@pickled_as("Tangents")
class Tangents:
    """``rows`` are those whose gradients are complete; ``checked`` are the last few of them."""

    def __init__(
        self, X: np.ndarray, z: np.ndarray, gradients: np.ndarray, rows: np.ndarray, reach: float
    ) -> None:
        self.reach, d = reach, X.shape[1]
        self.metric = _metric(gradients[rows]) / (reach * np.sqrt(d / 6))
        steep = rows[-min(_MAX_SLOPES // d, _MAX_GRADIENTS) :]
        used = np.r_[np.setdiff1d(np.arange(len(X)), steep), steep][-_MAX_VALUES:]
        self.U, self.level, self.checked = X[used] @ self.metric, z[used].mean(), steep[-N_CHECKED:]
        slopes = np.linalg.solve(self.metric, gradients[steep].T).T
        targets = np.r_[z[used] - self.level, slopes.ravel()]
        noise = np.repeat([_VALUE_NOISE, _SLOPE_NOISE], [len(used), slopes.size])
        factor = factorise(_joint_covariance(self.U, len(steep)), noise)
        weights = cho_solve((factor, True), targets, check_finite=False)
        self.alpha, self.beta = weights[: len(used)], np.zeros_like(self.U)
        self.beta[-len(steep) :] = weights[len(used) :].reshape(slopes.shape)
        self.errors = self._left_out_errors(factor, weights)

    def _left_out_errors(self, factor: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Predict each checked value without its row, and so without its gradient either."""
        (n, d), n_checked = self.U.shape, len(self.checked)
        slope_rows = np.arange(len(weights) - n_checked * d, len(weights)).reshape(n_checked, d)
        blocks = np.column_stack([np.arange(n - n_checked, n), slope_rows])
        picks = np.zeros((len(weights), blocks.size), order="F")
        picks[blocks.ravel(), np.arange(blocks.size)] = 1
        whitened = solve_triangular(factor, picks, lower=True, overwrite_b=True, check_finite=False)
        whitened = whitened.T.reshape(*blocks.shape, -1)
        precisions = whitened @ whitened.transpose(0, 2, 1)
        return np.linalg.solve(precisions, weights[blocks][..., None])[:, 0, 0]

    def mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        U = X @ self.metric
        kernel = _Matern.between(U, self.U)
        along = U @ self.beta.T - (self.U * self.beta).sum(axis=1)
        mean = self.level + kernel.value @ self.alpha + (kernel.slope * along).sum(axis=1)
        pull = kernel.slope * self.alpha + kernel.bend * along
        slopes = kernel.slope @ self.beta + pull @ self.U - pull.sum(axis=1)[:, None] * U
        return mean, slopes @ self.metric.T


def _metric(gradients: np.ndarray) -> np.ndarray:
    """Stretch each direction by the root of the function's typical slope along it."""
    norms = np.linalg.norm(gradients, axis=1, keepdims=True)
    capped = gradients / np.maximum(norms, np.median(norms) + 1e-300)
    power, directions = np.linalg.eigh(capped.T @ capped)
    stretch = np.sqrt(power / (power.mean() + 1e-300) + 0.01)
    return directions * np.sqrt(stretch / stretch.mean())


def _joint_covariance(U: np.ndarray, n_steep: int) -> np.ndarray:
    """Return it for the values at all rows, then the gradient at each of the last ``n_steep``."""
    (n, d), steep = U.shape, slice(-n_steep, None)
    kernel, gaps = _Matern.between(U, U), U[:, None] - U[steep]
    mixed = (kernel.slope[:, steep, None] * gaps).reshape(n, -1)
    bent = -kernel.bend[steep, steep, None] * gaps[steep]
    slopes = bent.transpose(0, 2, 1)[..., None] * gaps[steep][:, None]
    slopes[:, np.arange(d), :, np.arange(d)] += kernel.slope[steep, steep]
    return np.block([[kernel.value, mixed], [mixed.T, slopes.reshape(n_steep * d, -1)]])
