"""Fit the kernel, the noise and the warp of the values by maximum posterior density."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotri
from scipy.optimize import OptimizeResult, minimize

from ._kernel import N_GROUPS, Covariance, Kernel, group_of_feature
from ._solve import factorise
from ._warp import Warp

_FEATURE_PRIOR = (-3, -4, 4, -18, 5)
_GROWTH_BEFORE_RESTART = 1.2


@dataclass(frozen=True)
class Hyperparameters:
    """Logarithms of: length scales, local and trend variances by group, noise, and knee.

    The variances are relative: each column of targets has a best overall scale in closed form.
    """

    vector: np.ndarray
    n_rows: int = 0  # at the last fit that started afresh

    @property
    def kernel(self) -> Kernel:
        variances = np.exp(self.vector[-2 - 2 * N_GROUPS : -2]).reshape(2, N_GROUPS)
        length_scales = np.exp(self.vector[: -2 - 2 * N_GROUPS])
        local, trend = variances[:, group_of_feature(len(length_scales))]
        return Kernel(length_scales, local, trend)

    @property
    def noise(self) -> float:
        return float(np.exp(self.vector[-2]))

    @property
    def log_knee(self) -> float:
        return float(self.vector[-1])


def _prior(d: int) -> np.ndarray:
    """Return the start, prior mean, prior deviation, lower and upper bound of each entry."""
    # The length scales' prior is that of Hvarfner et al. (2024), which grows with d.
    length = (np.log(d) / 2 - 0.5, 2**0.5 + np.log(d) / 2, 3**0.5, -4.5, 7)
    constant = (-1, 0, 3, -18, 5)
    noise = (-4, -8, 4, -16, 3)
    knee = (1.5, 4, 3, -3, 9)
    return np.array(
        [*[length] * d, *[constant, *[_FEATURE_PRIOR] * (N_GROUPS - 1)] * 2, noise, knee]
    ).T


def negative_log_likelihood(
    vector: np.ndarray, X: np.ndarray, Z: np.ndarray, weights: np.ndarray, warp: Warp | None
) -> tuple[float, np.ndarray]:
    """Return it up to a constant, summed over columns that share a kernel, with its gradient."""
    parameters = Hyperparameters(vector)
    kernel, noise = parameters.kernel, parameters.noise / weights
    if warp is not None:
        warp = warp.stretched(parameters.log_knee)
        share = warp.knee * warp.slope(Z)
        Z = warp.forward(Z)
    Z = Z - Z.mean(axis=0)
    n, n_columns = Z.shape
    covariance = Covariance(kernel, X, X)
    factor = factorise(covariance.matrix(), noise)
    alpha = cho_solve((factor, True), Z, check_finite=False)
    scales = (Z * alpha).mean(axis=0) + 1e-200
    loss = n / 2 * np.log(scales).mean() + np.log(factor.diagonal()).sum()
    scaled_alpha = alpha / (scales * n_columns)

    lower = dpotri(factor, lower=True, overwrite_c=True)[0]
    pull = lower + lower.T  # becomes twice the derivative of the loss by the covariance matrix
    np.fill_diagonal(pull, lower.diagonal())
    pull -= np.dot(scaled_alpha, alpha.T)
    F, groups = covariance.centre_features, group_of_feature(X.shape[1])
    by_local = np.bincount(groups, (F * ((pull * covariance.matern) @ F)).sum(0) * kernel.local)
    by_trend = np.bincount(groups, (F * (pull @ F)).sum(0) * kernel.trend)
    by_noise = pull.diagonal() @ noise
    pull *= covariance.slope
    U = X / kernel.length_scales
    by_length = 5 / 3 * (pull.sum(axis=1) @ U**2 - (U * (pull @ U)).sum(0))
    by_knee = 0.0
    if warp is not None:
        loss += n * parameters.log_knee - np.log(share).sum()  # the warp's Jacobian
        by_knee = (scaled_alpha * (share - share.mean()) + share).sum()
    gradient = np.r_[by_length, by_local / 2, by_trend / 2, by_noise / 2, by_knee]
    return n_columns * loss, n_columns * gradient


def fit_hyperparameters(
    X: np.ndarray,
    Z: np.ndarray,
    weights: np.ndarray,
    start: Hyperparameters | None,
    n_steps: int,
    warp: Warp | None = None,
) -> Hyperparameters:
    """Fit one kernel to the columns of ``Z``, and the knee of ``warp`` if there is one."""
    first, mean, deviation, low, high = _prior(X.shape[1])
    if not n_steps or len(X) < 3 or not np.ptp(Z, axis=0).any():
        return start or Hyperparameters(first)

    def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
        loss, gradient = negative_log_likelihood(vector, X, Z, weights, warp)
        offset = (vector - mean) / deviation
        scale = 3 / Z.size  # keeps the first step of L-BFGS-B moderate
        return scale * (loss + offset @ offset / 2), scale * (gradient + offset / deviation)

    def descend(vector: np.ndarray, n_steps: int) -> OptimizeResult:
        options = {"maxfun": n_steps, "maxls": 5, "ftol": 1e-5, "maxcor": 20}
        box = np.column_stack([low, high])
        return minimize(objective, vector, jac=True, method="L-BFGS-B", bounds=box, options=options)

    # An optimum found on fewer rows may be a poor one by now.
    afresh = start is None or len(X) >= _GROWTH_BEFORE_RESTART * start.n_rows
    found = [descend(start.vector, max(1, n_steps // 4))] if start else []
    if afresh:
        found.append(descend(first, n_steps))
        # Fast variation along one variable passes for noise, which no descent escapes.
        short = first.copy()
        short[: X.shape[1]] += 1
        short[_wiggliest(X, Z)] = -2
        found.append(descend(short, n_steps))
    best = min(found, key=lambda result: result.fun).x
    return Hyperparameters(best, len(X) if afresh or not start else start.n_rows)


def _wiggliest(X: np.ndarray, Z: np.ndarray) -> int:
    """Find the variable along which neighbours share most of what a straight line leaves.

    They may share a level, or a slope in the other variables: the kernel can drift in both.
    """
    design = np.column_stack([np.ones(len(X)), X])
    ridge = design.T @ design + 0.1 * np.eye(design.shape[1])
    left = Z - Z.mean(axis=0)
    left = (left - design @ np.linalg.solve(ridge, design.T @ left))[:, :20]
    left /= left.std(axis=0) + 1e-300
    centred, order = X - X.mean(axis=0), X.argsort(axis=0)
    reach = max(1, len(X) // 30)
    scores = []
    for likeness in (1, centred @ centred.T):
        shared = np.triu(left @ left.T * likeness, 1)
        shared = (shared + shared.T) / (np.linalg.norm(shared) + 1e-300)
        by_lag = [shared[order[lag:], order[:-lag]].sum(axis=0) for lag in range(1, reach + 1)]
        scores.append(np.arange(reach, 0, -1) @ by_lag)
    return int(np.max(scores, axis=0).argmax())
