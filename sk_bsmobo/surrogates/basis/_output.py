"""Fit one output, and calibrate its variance by cross-validation."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
from scipy.linalg.blas import dtrmm

from ..._utils._pickling import pickled_as
from .._base import has_usual_weight
from ._calibration import Calibration, RawPrediction
from ._evidence import WeightPosterior, maximise_evidence
from ._observations import Observations, pooled
from ._selection import Basis, choose_basis

_MAX_ROWS_TO_CHOOSE_ON = 2500
_MAX_ROWS_TO_CHOOSE_AGAIN, _MAX_TERMS_TO_CHOOSE_AGAIN = 300, 600
_MAX_JUDGED_ROWS = 1000  # of each fold
_LEAST_NOISE = 0.05  # of the held-out errors' variance
# Held-out errors understate new ones, as if so many rows had been predicted for nothing. More so
# where all folds share one choice of terms.
_OPTIMISM_ROWS, _OPTIMISM_ROWS_WITH_SHARED_CHOICE = 30, 200


@pickled_as("BasisOutput")
@dataclass(frozen=True)
class BasisOutput:
    """The model of one standardised output, at points scaled to [-1, 1]."""

    basis: Basis
    by_fold: dict[int, Basis]  # chosen without that fold, where the rows are few
    root: np.ndarray  # the covariance of the weights is root.T @ root
    noise: float  # the variance that more data would not remove
    calibration: Calibration
    errors: np.ndarray  # of each row when it was held out; NaN if it was not judged

    @classmethod
    def fit(
        cls,
        data: Observations,
        folds: np.ndarray,
        previous: "BasisOutput | None",
        rng: np.random.Generator,
    ) -> Self:
        n_rows, order = len(folds), rng.permutation(len(folds))
        some = data.rows(np.sort(order[:_MAX_ROWS_TO_CHOOSE_ON]))
        chosen = choose_basis(some, previous.basis if previous else None)
        data = data.downweighted(data.residuals(chosen.terms, chosen.weights))
        parts = {int(fold): order[folds[order] == fold] for fold in np.unique(folds)}
        sums = {fold: data.rows(rows).channels(chosen.terms) for fold, rows in parts.items()}
        posterior = maximise_evidence(reduce(pooled, sums.values()), chosen.prior, n_steps=1)

        # On few rows, the choice of terms and priors is itself fitted to the noise.
        choose_again = (
            n_rows <= _MAX_ROWS_TO_CHOOSE_AGAIN
            and chosen.terms.sizes.sum() <= _MAX_TERMS_TO_CHOOSE_AGAIN
        )
        by_fold = dict(previous.by_fold) if previous else {}
        mean, variance = np.full((2, n_rows), np.nan)
        for fold, rows in parts.items():
            if choose_again and len(parts) > 1:
                others = data.rows(folds != fold)
                by_fold[fold] = choose_basis(others, by_fold.get(fold))
                terms = by_fold[fold].terms
                without = WeightPosterior(others.channels(terms), by_fold[fold].prior)
            else:
                rest = [a - b for a, b in zip(posterior.channels, sums[fold], strict=True)]
                terms, without = chosen.terms, WeightPosterior(rest, posterior.prior)
            rows = rows[:_MAX_JUDGED_ROWS]
            design = terms.values(data.U[rows])
            mean[rows] = design @ without.weights
            variance[rows] = without.variance(design) + without.prior.noises[0] / data.weights[rows]

        errors = data.target.values - mean
        rows = np.flatnonzero(~np.isnan(mean))
        rows = rows[has_usual_weight(data.weights[rows])]
        held_out = RawPrediction(data.U[rows], mean[rows], variance[rows], data.remoteness[rows])
        extra = _OPTIMISM_ROWS if choose_again else _OPTIMISM_ROWS_WITH_SHARED_CHOICE
        noise = posterior.prior.noises[0] / data.weights[rows].mean()
        return cls(
            Basis(chosen.terms, posterior.prior, posterior.weights),
            by_fold,
            root=np.asfortranarray(posterior.root),
            noise=max(noise, _LEAST_NOISE * np.mean(errors[rows] ** 2)),
            calibration=Calibration.fit(held_out, errors[rows], 1 + extra / (n_rows + 10)),
            errors=errors,
        )

    def mean_and_std(self, U: np.ndarray, remoteness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        design = self.basis.terms.values(U)
        mean = design @ self.basis.weights
        loadings = dtrmm(1.0, self.root, design.T, lower=True, overwrite_b=True)
        variance = np.einsum("ij,ij->j", loadings, loadings) + self.noise
        raw = RawPrediction(U, mean, variance, remoteness)
        return mean, np.sqrt(self.calibration.variance(raw))
