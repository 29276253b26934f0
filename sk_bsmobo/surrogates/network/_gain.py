"""Find the gain on the passes' variance, and the noise, from held-out rows."""

from dataclasses import replace

import numpy as np

from .._base import Data
from ._predictor import DropoutPredictor

_MAX_JUDGED_ROWS = 4000
_LEAST_SHARE = 0.05  # of the held-out errors' variance, for the noise and for the passes each
# Training stopped on the held-out rows, so few of them understate the errors on new ones.
_OPTIMISM_ROWS, _MOST_OPTIMISM = 15, 2.5


def calibrated(
    predictor: DropoutPredictor, data: Data, held_out: np.ndarray
) -> tuple[DropoutPredictor, np.ndarray]:
    """Also give each row's error when it was held out, or NaN.

    ``held_out`` is (n_rows, n_members), and marks for some rows the two members that have not
    seen them.
    """
    rows = np.flatnonzero(held_out.any(axis=1))[-_MAX_JUDGED_ROWS:]
    passes, unseen_by = predictor.passes(data.X[rows]), held_out[rows].T[:, :, None]
    by_member, n_members = data.Y[rows] - passes.mean(axis=1), len(passes)
    unseen, seen = by_member.mean(axis=0, where=unseen_by), by_member.mean(axis=0, where=~unseen_by)
    weights = data.weights[rows]

    # The variance that the passes of all members would have, if none had seen the row.
    between = by_member.var(axis=0, where=unseen_by, ddof=1) * (1 - 1 / n_members)
    spread = passes.var(axis=1).mean(axis=0, where=unseen_by) + between
    gain, noise = np.transpose(
        [_gain_and_noise(*one, weights) for one in zip(unseen.T, seen.T, spread.T, strict=True)]
    )
    errors = np.full_like(data.Y, np.nan)
    errors[rows] = unseen
    return replace(predictor, gain=gain, noise=noise), errors


def _gain_and_noise(
    unseen: np.ndarray, seen: np.ndarray, spread: np.ndarray, weights: np.ndarray
) -> tuple[float, float]:
    """Split one output's held-out squared error between the passes and the noise."""
    total, usual_spread = np.average([unseen**2, spread], axis=1, weights=weights)
    if not total or not usual_spread:
        return 1.0, np.sqrt(total)
    # An error on a row that was seen understates the noise by the factor by which one on an unseen
    # row overstates it. For a Gaussian process, their product averages the noise's variance.
    most = np.average(seen * unseen, weights=weights) / total
    # That includes what the network cannot fit, which the passes may be able to locate.
    shares = np.linspace(_LEAST_SHARE, np.clip(most, _LEAST_SHARE, 1 - _LEAST_SHARE), 20)
    variances = shares[:, None] + np.outer(1 - shares, spread / usual_spread)
    share = shares[((np.log(variances) + unseen**2 / total / variances) @ weights).argmin()]
    optimism = min(1 + _OPTIMISM_ROWS / len(unseen), _MOST_OPTIMISM)
    return (optimism - share) * total / usual_spread, np.sqrt(share * total)
