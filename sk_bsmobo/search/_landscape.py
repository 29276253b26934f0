"""The cheap problem that the search solves, in the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

Prediction = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Domain(Protocol):
    """The points that may be proposed."""

    @property
    def continuous(self) -> np.ndarray:
        """Mark the columns that can move freely."""

    def repair(self, X: np.ndarray, thorough: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Move rows to points that can be evaluated; also say how far each is from allowed."""

    def all_points(self) -> np.ndarray | None:
        """List a small discrete domain."""


class Candidates(NamedTuple):
    X: np.ndarray
    bounds: np.ndarray  # lower confidence bounds of the objectives
    violation: np.ndarray  # predicted; infinite for a point that must not be proposed

    def rows(self, index: np.ndarray) -> "Candidates":
        return Candidates(self.X[index], self.bounds[index], self.violation[index])


@dataclass(frozen=True)
class Landscape:
    """The first outputs are objectives; every output may have limits."""

    domain: Domain
    predict: Prediction  # means and standard deviations
    gradients: Prediction | None  # means and their gradients
    kappa: float
    scales: np.ndarray  # of the objectives
    low: np.ndarray  # limits of all outputs, infinite where there is none
    high: np.ndarray
    spreads: np.ndarray  # of all outputs: the units of a violation

    def excess(self, mean: np.ndarray) -> np.ndarray:
        """Return how far each output is above its upper limit, or (negative) below its lower."""
        return (mean - mean.clip(self.low, self.high)) / self.spreads

    def score(self, X: np.ndarray, thorough: bool = False) -> Candidates:
        """Score the rows at the values that would really be evaluated."""
        X, forbidden = self.domain.repair(X, thorough)
        mean, std = self.predict(X)
        bound = (mean - self.kappa * std)[:, : len(self.scales)]
        violation = np.abs(self.excess(mean)).sum(axis=1)
        # One NaN would silently stop MOEA/D.
        unusable = ~np.isfinite(bound).all(axis=1) | ~np.isfinite(violation)
        if unusable.all():
            raise ValueError("The surrogate predicts NaN or infinity at every candidate point.")
        bound[unusable], violation[unusable] = bound[~unusable].max(axis=0), np.inf
        return Candidates(X, bound, np.where(forbidden > 0, np.inf, violation))
