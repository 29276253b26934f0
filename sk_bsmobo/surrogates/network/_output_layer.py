"""One output's last layer: a blend of the skip terms alone and of the hidden layers with them."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
from scipy.linalg.blas import dtrmm

from ._calibration import Calibration, Guess
from ._evidence import Channel, Posterior, maximise_evidence
from ._skips import Observations, Skips, choose_skips, pooled

_MAX_ROWS_TO_CHOOSE_ON = 2500
_MAX_ROWS_TO_CHOOSE_AGAIN, _MAX_TERMS_TO_CHOOSE_AGAIN = 300, 600
_MAX_JUDGED_ROWS = 1000  # of each fold
_CAUTION = 20.0  # how much noisier the outline takes the data to be
_MOST_UNEXPLAINED = 0.1  # of the variance, for an outline to be drawn
_LEAST_NOISE = 0.05  # of the held-out errors' variance
_LEAST_SHARE = 0.02
_DOUBTING_ROWS = 8  # a few held-out rows cannot show that the skip terms alone are useless


@dataclass(frozen=True)
class Estimate:
    mean: np.ndarray
    variance: np.ndarray


class SkipFit:
    """One output fitted by skip terms alone, and what that predicts of rows it has not seen.

    The hidden layers learn what an outline leaves: the same fit, with only what is beyond doubt.
    The full fit would leave them nothing to learn from, even where it is wrong between the rows.
    """

    def __init__(
        self,
        data: Observations,
        folds: np.ndarray,
        previous: "OutputLayer | None",
        rng: np.random.Generator,
    ) -> None:
        order = rng.permutation(len(folds))
        some = data.rows(np.sort(order[:_MAX_ROWS_TO_CHOOSE_ON]))
        chosen = choose_skips(some, previous.skips if previous else None)
        self.skips_by_fold = dict(previous.skips_by_fold) if previous else {}
        self.terms = chosen.terms
        self.data = data = data.wary_of(data.residuals(self.terms, chosen.weights))
        parts = [order[folds[order] == fold] for fold in np.unique(folds)]
        sums = [data.rows(rows).channels(self.terms) for rows in parts]
        self.posterior = maximise_evidence(reduce(pooled, sums), chosen.prior, n_steps=1)

        parts = [rows[:_MAX_JUDGED_ROWS] for rows in parts]
        # On few rows, the choice of terms and priors is itself fitted to the noise.
        n_rows, n_terms = len(folds), self.terms.sizes.sum()
        self._chooses_again = (
            n_rows <= _MAX_ROWS_TO_CHOOSE_AGAIN and n_terms <= _MAX_TERMS_TO_CHOOSE_AGAIN
        )
        self.optimism = 1 + (30 if self._chooses_again else 200) / (n_rows + 10)
        self.judged = np.concatenate(parts)
        estimates = [
            self._without(int(folds[rows[0]]), rows, own)
            for rows, own in zip(parts, sums, strict=True)
        ]
        self.held_out = Estimate(
            mean=np.concatenate([one.mean for one in estimates]),
            variance=np.concatenate([one.variance for one in estimates]),
        )
        self.unexplained = np.mean((data.target.values[self.judged] - self.held_out.mean) ** 2)
        self._draw_outline()

    def _without(self, fold: int, rows: np.ndarray, own: list[Channel]) -> Estimate:
        data, terms, prior = self.data, self.terms, self.posterior.prior
        others = np.setdiff1d(np.arange(len(data.U)), rows)
        if self._chooses_again and len(others):
            again = choose_skips(data.rows(others), self.skips_by_fold.get(fold))
            self.skips_by_fold[fold] = again
            terms, prior = again.terms, again.prior
            channels = data.rows(others).channels(terms)
        else:
            channels = [
                both - part for both, part in zip(self.posterior.channels, own, strict=True)
            ]
        posterior, design = Posterior(channels, prior), terms.values(data.U[rows])
        noise = prior.noises[0] / data.weights[rows]
        return Estimate(design @ posterior.weights, posterior.variance(design) + noise)

    def _draw_outline(self) -> None:
        prior, judged = self.posterior.prior, self.data.rows(self.judged)
        if self.unexplained > _MOST_UNEXPLAINED:
            # The slope of a function is a network's best hint at the directions that matter.
            self.outline = np.zeros_like(self.posterior.weights)
            self.outline_held_out = np.zeros(len(self.judged))
            return
        noises = prior.noises.copy()
        noises[0] = max(noises[0], self.unexplained)
        outline = Posterior(self.posterior.channels, replace(prior, noises=_CAUTION * noises))
        design = self.terms.values(judged.U)
        leverage = outline.variance(design) * judged.weights / outline.prior.noises[0]
        left = judged.target.values - design @ outline.weights
        self.outline = outline.weights
        self.outline_held_out = judged.target.values - left / (1 - leverage).clip(1e-3)


@dataclass(frozen=True)
class OutputLayer:
    skips: Skips  # fitted alone
    root: np.ndarray  # the covariance of their weights is root.T @ root
    outline: np.ndarray  # their weights beside the hidden layers
    share: float  # of the hidden layers and the outline in the blend
    noise: float  # the variance that more data would not remove
    calibration: Calibration
    errors: np.ndarray  # of each row when it was held out; NaN if it was not judged
    skips_by_fold: dict[int, Skips]  # chosen without that fold, for a warm start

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
            Skips(fit.terms, fit.posterior.prior, fit.posterior.weights),
            root=np.asfortranarray(fit.posterior.root),
            outline=fit.outline,
            share=share,
            noise=max(fit.posterior.prior.noises[0], _LEAST_NOISE * fit.unexplained),
            calibration=Calibration.fit(held_out, errors[rows], fit.optimism),
            errors=errors,
            skips_by_fold=fit.skips_by_fold,
        )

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
