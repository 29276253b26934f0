"""Fit the kernel, the noise and the warp of the values by maximum posterior density."""

from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotri
from scipy.optimize import minimize

from ..._utils._pickling import pickled_as
from ._columns import N_NUMERIC_GROUPS, SQUARES
from ._hyperparameters import Hyperparameters, Priors
from ._kernel import Centres, Covariance
from ._sample import Sample
from ._solve import factorise
from ._warp import Warp

_GROWTH_BEFORE_RESTART = 1.2
_FITS_BETWEEN_TRIALS = 2
_EVIDENCE_FOR_PAIRS = 2.0  # in log likelihood: products that are not needed blur the rest


@pickled_as("Tuned")
class Tuned(NamedTuple):
    parameters: Hyperparameters
    n_rows: int  # at the last fit that started afresh
    n_fits: int = 1  # since then


class _Found(NamedTuple):
    parameters: Hyperparameters
    cost: float


def negative_log_likelihood(
    parameters: Hyperparameters, sample: Sample, warp: Warp | None
) -> tuple[float, Hyperparameters]:
    """Return it up to a constant, summed over the columns of ``Z``, with its gradient."""
    columns, X, Z = sample.columns, sample.X, sample.Z
    kernel = parameters.kernel(columns)
    if warp is not None:
        warp = warp.stretched(float(parameters.knee))
        share = warp.knee * warp.slope(Z)
        Z = warp.forward(Z)
    Z = Z - Z.mean(axis=0)
    n, n_columns = Z.shape
    covariance = Covariance(X, Centres(kernel, X))
    factor = factorise(covariance.matrix(), sample.noise(parameters))
    alpha = cho_solve((factor, True), Z, check_finite=False)
    scales = (Z * alpha).mean(axis=0) + 1e-200
    misfit = np.log(scales).mean()
    if sample.known_noise.any():  # it fixes the kernel's scale, which is otherwise at its best
        misfit, scales = (scales / Z.var(axis=0)).mean(), Z.var(axis=0)
    loss = n / 2 * misfit + np.log(factor.diagonal()).sum()
    scaled_alpha = alpha / (scales * n_columns)

    lower = dpotri(factor, lower=True, overwrite_c=True)[0]
    pull = lower + lower.T  # becomes twice the derivative of the loss by the covariance matrix
    np.fill_diagonal(pull, lower.diagonal())
    pull -= np.dot(scaled_alpha, alpha.T)
    F, groups, nearby = (
        covariance.centre_features,
        columns.group_of_feature,
        pull * covariance.matern,
    )
    by_local = np.bincount(groups, (F * (nearby @ F)).sum(0) * kernel.local)[:N_NUMERIC_GROUPS]
    by_trend = np.bincount(groups, (F * (pull @ F)).sum(0) * kernel.trend)
    by_pairs = np.zeros(0)
    if kernel.has_pairs:
        by_pairs = np.array([np.vdot(one, covariance.pairs) for one in (nearby, pull)])
    by_noise = pull.diagonal() @ (np.exp(parameters.noise) / sample.weights)
    pull = covariance.slope(pull)
    U = X / kernel.length_scales
    by_length = 5 / 3 * (pull.sum(axis=1) @ U**2 - (U * (pull @ U)).sum(0))
    by_knee = 0.0
    if warp is not None:
        loss += n * float(parameters.knee) - np.log(share).sum()  # the warp's Jacobian
        by_knee = (scaled_alpha * (share - share.mean()) + share).sum()
    gradient = Hyperparameters(
        length_scales=n_columns * np.bincount(columns.variable_of_column, by_length),
        local=n_columns * (by_local / 2),
        trend=n_columns * (by_trend / 2),
        pairs=n_columns * (by_pairs / 2) * np.exp(parameters.pairs),
        noise=n_columns * (by_noise / 2),
        knee=np.array(n_columns * by_knee),
    )
    return n_columns * loss, gradient


def fit_hyperparameters(
    sample: Sample, previous: Tuned | None, n_steps: int, warp: Warp | None = None
) -> Tuned:
    """Fit one kernel to the columns of ``Z``, and the knee of ``warp`` if there is one."""
    columns, n_rows = sample.columns, len(sample.X)
    first = Priors(columns, with_pairs=False).start
    if not n_steps or n_rows < 3 or not np.ptp(sample.Z, axis=0).any():
        return previous or Tuned(first, n_rows=0)
    descend = partial(_descend, sample, warp)
    found = [descend(previous.parameters, max(1, n_steps // 4))] if previous else []
    # An optimum found on fewer rows may be a poor one by now.
    afresh = previous is None or n_rows >= _GROWTH_BEFORE_RESTART * previous.n_rows
    if afresh:
        found.append(descend(first, n_steps))
    if afresh and columns.n_numeric:
        # Fast variation along one variable passes for noise, which no descent escapes.
        one_short = first.length_scales + 1
        one_short[_wiggliest(sample.X[:, : columns.n_numeric], sample.Z)] = -2
        found.append(descend(replace(first, length_scales=one_short), n_steps))
    best = min(found, key=attrgetter("cost"))
    # Where products were not wanted, more rows may tell otherwise; but the search for them costs.
    may_couple = not best.parameters.pairs.size and columns.n_variables > 1
    if may_couple and (afresh or (previous and previous.n_fits % _FITS_BETWEEN_TRIALS == 0)):
        coupled = descend(_with_pairs(best.parameters), max(1, n_steps // (2 if afresh else 4)))
        best = min(best, coupled, key=attrgetter("cost"))
    if afresh or not previous:
        return Tuned(best.parameters, n_rows)
    return Tuned(best.parameters, previous.n_rows, previous.n_fits + 1)


def _with_pairs(parameters: Hyperparameters) -> Hyperparameters:
    """Products of variables start at the size of the squares, as in a rotated bowl."""
    squares = np.array([parameters.local[SQUARES], parameters.trend[SQUARES]])
    return replace(parameters, pairs=np.maximum(squares, parameters.noise).clip(-12, 4))


def _descend(sample: Sample, warp: Warp | None, start: Hyperparameters, n_steps: int) -> _Found:
    priors = Priors(sample.columns, with_pairs=bool(start.pairs.size))
    mean, std = priors.mean.flat(), priors.std.flat()
    scale = 3 / sample.Z.size  # keeps the first step of L-BFGS-B moderate

    def objective(vector: np.ndarray) -> tuple[float, np.ndarray]:
        loss, gradient = negative_log_likelihood(start.unflatten(vector), sample, warp)
        offset = (vector - mean) / std
        return scale * (loss + offset @ offset / 2), scale * (gradient.flat() + offset / std)

    result = minimize(
        objective,
        start.flat(),
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([priors.low.flat(), priors.high.flat()]),
        options={"maxfun": n_steps, "maxls": 5, "ftol": 1e-5, "maxcor": 20},
    )
    penalty = _EVIDENCE_FOR_PAIRS * sample.Z.shape[1] if start.pairs.size else 0
    return _Found(start.unflatten(result.x), result.fun / scale + penalty)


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
