"""Regressors of one output, weighted by how well each predicts rows that it has not seen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..._utils._pickling import pickled_as
from .._base import Data
from .._choices import OneHotBlock, with_descriptors
from ..adapter._capabilities import mean_and_gradient, mean_and_std
from ..adapter._foreign import Regressor, fit_output

_MIN_WEIGHT = 0.05

Member = TypeVar("Member", bound=Regressor)


@pickled_as("Blend")
@dataclass(frozen=True)
class Blend:
    members: list[Any]
    errors: np.ndarray  # mean absolute, on held-out rows; infinite for one that was not fitted
    n_rows_tried: int = 0  # when the default members last competed
    categories: Sequence[OneHotBlock] = ()  # whose descriptors all members but the first are given

    @property
    def weights(self) -> np.ndarray:
        errors = self.errors + np.finfo(float).tiny
        weights = (errors.min() / errors) ** 4
        weights[weights < _MIN_WEIGHT] = 0
        return weights / weights.sum()

    def _weighted(self, X: np.ndarray) -> Iterator[tuple[float, Any, np.ndarray]]:
        for index, (weight, member) in enumerate(zip(self.weights, self.members, strict=True)):
            if weight:
                yield weight, member, with_descriptors(X, self.categories) if index else X

    def mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return those of the mixture, whose spread grows where the members disagree."""
        found = [(weight, *mean_and_std(one, inputs)) for weight, one, inputs in self._weighted(X)]
        weights, means, stds = map(np.array, zip(*found, strict=True))
        mean = weights @ means
        return mean, np.sqrt(weights @ (stds**2 + (means - mean) ** 2))

    def mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, gradients = np.zeros(len(X)), np.zeros_like(X)
        for weight, member, inputs in self._weighted(X):
            values, slopes = mean_and_gradient(member, inputs)
            mean += weight * values
            gradients += weight * slopes[:, : X.shape[1]]
        return mean, gradients

    def noise(self) -> float:
        """Average the noise variances of the members that report one; NaN if none does."""
        pairs = [
            (weight, np.ravel(member.noise_)[0] ** 2)
            for weight, member in zip(self.weights, self.members, strict=True)
            if weight and hasattr(member, "noise_")
        ]
        if not pairs:
            return np.nan
        weights, variances = np.transpose(pairs)
        return float(np.sqrt(np.average(variances, weights=weights)))


def fitted(member: Member, data: Data) -> Member:
    gradients = None if data.gradients is None else data.gradients[:, 0]
    weights = data.weights if np.ptp(data.weights) else None
    fit_output(member, data.X, data.Y[:, 0], gradients, weights)
    return member


def mean_size(errors: np.ndarray, weights: np.ndarray) -> float:
    """Average the absolute errors that are known; infinite if none is."""
    known = ~np.isnan(errors)
    return np.average(np.abs(errors[known]), weights=weights[known]) if known.any() else np.inf
