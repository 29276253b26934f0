"""Fit one output by skip terms alone, and cross-validate that fit."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ._evidence import Channel, Posterior, maximise_evidence
from ._observations import Observations, pooled
from ._skips import Skips, choose_skips

_MAX_ROWS_TO_CHOOSE_ON = 2500
_MAX_ROWS_TO_CHOOSE_AGAIN, _MAX_TERMS_TO_CHOOSE_AGAIN = 300, 600
_MAX_JUDGED_ROWS = 1000  # of each fold
_CAUTION = 20.0  # how much noisier the outline takes the data to be
_MOST_UNEXPLAINED = 0.1  # of the variance, for an outline to be drawn
# Held-out errors understate new ones, as if so many rows had been predicted for nothing. More so
# where all folds share one choice of terms.
_FLATTERED_ROWS, _FLATTERED_ROWS_WITH_SHARED_CHOICE = 30, 200


@dataclass(frozen=True)
class Estimate:
    mean: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True)
class Choices:
    """The skip terms that a warm start continues from."""

    on_all: Skips
    by_fold: dict[int, Skips]  # chosen without that fold, where the rows are few


class SkipFit:
    """One output fitted by skip terms alone, and what that predicts of rows it has not seen.

    The hidden layers learn what an outline leaves: the same fit, with only what is beyond doubt.
    The full fit would leave them nothing to learn from, even where it is wrong between the rows.
    """

    def __init__(
        self,
        data: Observations,
        folds: np.ndarray,
        previous: Choices | None,
        rng: np.random.Generator,
    ) -> None:
        order = rng.permutation(len(folds))
        some = data.rows(np.sort(order[:_MAX_ROWS_TO_CHOOSE_ON]))
        chosen = choose_skips(some, previous.on_all if previous else None)
        self._by_fold = dict(previous.by_fold) if previous else {}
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
        flattered = _FLATTERED_ROWS if self._chooses_again else _FLATTERED_ROWS_WITH_SHARED_CHOICE
        self.optimism = 1 + flattered / (n_rows + 10)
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

    @property
    def choices(self) -> Choices:
        skips = Skips(self.terms, self.posterior.prior, self.posterior.weights)
        return Choices(on_all=skips, by_fold=self._by_fold)

    def _without(self, fold: int, rows: np.ndarray, own: list[Channel]) -> Estimate:
        data, terms, prior = self.data, self.terms, self.posterior.prior
        others = np.setdiff1d(np.arange(len(data.U)), rows)
        if self._chooses_again and len(others):
            again = choose_skips(data.rows(others), self._by_fold.get(fold))
            self._by_fold[fold] = again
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
