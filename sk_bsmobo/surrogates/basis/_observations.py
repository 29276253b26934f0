"""One output's values and slopes, as the regression reads them."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
from sklearn.utils import gen_batches

from ._evidence import Channel
from ._terms import Terms

EXACT = 1e-4  # a residual this small, in the output's deviations, leaves nothing to learn
_ROWS_AT_ONCE = 2048


@dataclass(frozen=True)
class Response:
    """A function's values at some rows, and maybe its gradients, NaN where unknown."""

    values: np.ndarray
    slopes: np.ndarray | None

    def rows(self, index: np.ndarray | slice) -> "Response":
        return Response(self.values[index], None if self.slopes is None else self.slopes[index])


@dataclass(frozen=True)
class Observations:
    """One output, standardised, at points scaled to [-1, 1]."""

    U: np.ndarray
    target: Response
    weights: np.ndarray
    slope_weights: np.ndarray | None  # 0 where unknown
    slope_trust: float  # the share of an observation that a slope counts as
    remoteness: np.ndarray  # of each row from those of other folds

    def rows(self, index: np.ndarray | slice) -> "Observations":
        return Observations(
            self.U[index],
            target=self.target.rows(index),
            weights=self.weights[index],
            slope_weights=None if self.slope_weights is None else self.slope_weights[index],
            slope_trust=self.slope_trust,
            remoteness=self.remoteness[index],
        )

    def residuals(self, terms: Terms, weights: np.ndarray) -> Response:
        values, slopes = terms.weighted_sum(self.U, weights)
        known = self.target.slopes
        return Response(self.target.values - values, None if known is None else known - slopes)

    def downweighted(self, residuals: Response) -> "Observations":
        """Weigh down the slopes that are far off, as near a singularity."""
        if residuals.slopes is None:
            return self
        known = ~np.isnan(residuals.slopes)
        sizes = np.where(known, np.abs(residuals.slopes), 0)
        ranks = len(sizes) - 1 - known.sum(axis=0) // 4
        upper_quartiles = np.sort(sizes, axis=0)[ranks, np.arange(sizes.shape[1])]
        limit = 3 * upper_quartiles + EXACT
        weights = known * self.weights[:, None] * (limit / np.maximum(sizes, limit)) ** 2
        return replace(self, slope_weights=weights)

    def channels(self, terms: Terms) -> list[Channel]:
        """Sum up the observations of the terms."""
        chunks = gen_batches(len(self.U), _ROWS_AT_ONCE)
        return reduce(pooled, (self.rows(rows)._channels(terms) for rows in chunks))

    def _channels(self, terms: Terms) -> list[Channel]:
        design = terms.values(self.U)
        found = [Channel.of(np.arange(design.shape[1]), design, self.target.values, self.weights)]
        if self.target.slopes is None or self.slope_weights is None:
            return found
        slopes = np.nan_to_num(self.target.slopes)
        for variable, (used, design) in enumerate(terms.slopes(self.U)):
            weights = self.slope_weights[:, variable]
            found.append(Channel.of(used, design, slopes[:, variable], weights, self.slope_trust))
        return found


def pooled(some: list[Channel], others: list[Channel]) -> list[Channel]:
    return list(map(add, some, others))
