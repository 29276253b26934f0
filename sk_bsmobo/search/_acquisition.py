"""The cheap problem that the search solves: the lower confidence bounds, in the unit cube."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

Prediction = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Domain(Protocol):
    """The points that may be proposed."""

    @property
    def continuous(self) -> np.ndarray:
        """Mark the columns that can move freely."""

    @property
    def has_discrete(self) -> bool:
        """Say whether a point must make a choice among listed values."""

    def repair(self, X: np.ndarray, thorough: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Move rows to points that can be evaluated; also say how far each is from allowed."""

    def all_points(self) -> np.ndarray | None:
        """List a small discrete domain."""

    def evened(self, X: np.ndarray, /) -> np.ndarray:
        """Move uniform rows so that each level or choice of a variable is as likely as another."""

    def why_empty(self) -> str:
        """Explain why no allowed point was found."""

    def holding_like(self, row: np.ndarray, names: Sequence[str], /) -> "Domain":
        """Keep the named variables at their values in this row."""


class CandidatePool(NamedTuple):
    X: np.ndarray
    bounds: np.ndarray  # lower confidence bounds of the objectives
    violation: np.ndarray  # predicted; infinite for a point that must not be proposed
    listed: bool = False  # from a finite list, in which close points are not repeats

    def rows(self, index: np.ndarray) -> "CandidatePool":
        return CandidatePool(self.X[index], self.bounds[index], self.violation[index], self.listed)


@dataclass(frozen=True)
class OutputLimits:
    """The range that each output must keep to, infinite where it has none."""

    low: np.ndarray
    high: np.ndarray
    spreads: np.ndarray  # the units of a violation

    @classmethod
    def of(cls, low: np.ndarray, high: np.ndarray, Y: np.ndarray) -> "OutputLimits":
        spreads = Y.std(axis=0)
        return cls(low, high, np.where(spreads > 0, spreads, 1))

    def with_another(self, high: float, spread: float) -> "OutputLimits":
        return OutputLimits(
            np.r_[self.low, -np.inf], np.r_[self.high, high], np.r_[self.spreads, spread]
        )

    def excess(self, Y: np.ndarray) -> np.ndarray:
        """Return how far each output is above its upper limit, or (negative) below its lower.

        ``Y`` may lack the last outputs, as an evaluated point has no risk of failure.
        """
        given = slice(Y.shape[1])
        return (Y - Y.clip(self.low[given], self.high[given])) / self.spreads[given]

    def violation(self, Y: np.ndarray) -> np.ndarray:
        return np.abs(self.excess(Y)).sum(axis=1)


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """The paper's ``G(x) = mean(x) - kappa * std(x)``, where ``kappa`` is 1.

    The first outputs are objectives. Every output may have limits, which its mean must keep to.
    """

    domain: Domain
    predict: Prediction  # means and standard deviations
    gradients: Prediction | None  # means and their gradients
    kappa: float
    scales: np.ndarray  # of the objectives
    targets: np.ndarray  # the value that an objective should be near, or NaN to minimise it
    limits: OutputLimits

    def objectives(self, Y: np.ndarray) -> np.ndarray:
        values = Y[:, : len(self.scales)]
        return np.where(np.isnan(self.targets), values, np.abs(values - self.targets))

    def objective_signs(self, Y: np.ndarray) -> np.ndarray:
        """Return the derivative of each objective by its output."""
        return np.where(Y[:, : len(self.scales)] < self.targets, -1, 1)

    def score(self, X: np.ndarray, thorough: bool = False) -> CandidatePool:
        """Score the rows at the values that would really be evaluated."""
        X, forbidden = self.domain.repair(X, thorough)
        scored = self.evaluate(X)
        return scored._replace(violation=np.where(forbidden > 0, np.inf, scored.violation))

    def evaluate(self, X: np.ndarray) -> CandidatePool:
        """Score the rows as they are."""
        mean, std = self.predict(X)
        bound = self.objectives(mean) - self.kappa * std[:, : len(self.scales)]
        bound = np.where(np.isnan(self.targets), bound, bound.clip(0))  # no distance is negative
        violation = self.limits.violation(mean)
        # One NaN would silently stop MOEA/D.
        unusable = ~np.isfinite(bound).all(axis=1) | ~np.isfinite(violation)
        if unusable.all():
            raise ValueError("The surrogate predicts NaN or infinity at every candidate point.")
        bound[unusable], violation[unusable] = bound[~unusable].max(axis=0), np.inf
        return CandidatePool(X, bound, violation)
