"""One output's last layer: a blend of the skip terms alone and of the hidden layers with them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg.blas import dtrmm

from ._calibration import Calibration, Guess
from ._skip_fit import Choices, Estimate, SkipFit
from ._skips import Skips

_LEAST_NOISE = 0.05  # of the held-out errors' variance
_LEAST_SHARE = 0.02  # of the hidden layers, which a warm start may yet improve
_DOUBTING_ROWS = 8  # a few held-out rows cannot show that the skip terms alone are useless


@dataclass(frozen=True)
class OutputLayer:
    choices: Choices
    root: np.ndarray  # the covariance of the skip terms' weights is root.T @ root
    outline: np.ndarray  # their weights beside the hidden layers
    share: float  # of the hidden layers and the outline in the blend
    noise: float  # the variance that more data would not remove
    calibration: Calibration
    errors: np.ndarray  # of each row when it was held out; NaN if it was not judged

    @classmethod
    def fit(cls, fit: SkipFit, hidden: Estimate) -> Self:
        """``hidden`` comes, at each row, from the network that was trained without its fold."""
        rows, alone = fit.judged, fit.held_out
        judged = fit.data.rows(rows)
        gap = fit.outline_held_out + hidden.mean[rows] - alone.mean
        wanted = judged.target.values - alone.mean
        share = (judged.weights * wanted) @ gap / (judged.weights @ gap**2 + 1e-30)
        share = float(np.clip(share, _LEAST_SHARE, len(rows) / (len(rows) + _DOUBTING_ROWS)))
        held_out = _guess(judged.U, alone, gap, hidden.variance[rows], share, judged.remoteness)
        errors = np.full(len(fit.data.U), np.nan)
        errors[rows] = judged.target.values - held_out.mean
        return cls(
            fit.choices,
            root=np.asfortranarray(fit.posterior.root),
            outline=fit.outline,
            share=share,
            noise=max(fit.posterior.prior.noises[0], _LEAST_NOISE * fit.unexplained),
            calibration=Calibration.fit(held_out, errors[rows], fit.optimism),
            errors=errors,
        )

    @property
    def skips(self) -> Skips:
        """The terms, with the weights that they have alone."""
        return self.choices.on_all

    @property
    def weights(self) -> np.ndarray:
        return self.skips.weights + self.share * (self.outline - self.skips.weights)

    def predict(self, U: np.ndarray, hidden: Estimate, remoteness: np.ndarray) -> "Prediction":
        design = self.skips.terms.values(U)
        mean = design @ self.skips.weights
        gap = design @ self.outline + hidden.mean - mean
        loadings = dtrmm(1.0, self.root, design.T, lower=True, overwrite_b=True)
        alone = Estimate(mean, np.einsum("ij,ij->j", loadings, loadings) + self.noise)
        guess = _guess(U, alone, gap, hidden.variance, self.share, remoteness)
        return Prediction(guess.mean, np.sqrt(self.calibration.variance(guess)), loadings)


@dataclass(frozen=True)
class Prediction:
    mean: np.ndarray
    std: np.ndarray
    loadings: np.ndarray  # (n_terms, n_rows): how independent unit draws move the skip terms' sum


def _guess(
    U: np.ndarray,
    alone: Estimate,
    gap: np.ndarray,
    dropout_variance: np.ndarray,
    share: float,
    remoteness: np.ndarray,
) -> Guess:
    return Guess(
        U,
        mean=alone.mean + share * gap,
        variance=alone.variance + share**2 * dropout_variance,
        dropout_variance=dropout_variance,
        remoteness=remoteness,
    )
