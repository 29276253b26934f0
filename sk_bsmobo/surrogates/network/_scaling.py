"""The units in which a network is trained."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

from ..._utils._pickling import pickled_as
from .._base import Data, spread

_FURTHEST_INPUT = 4.0  # so that the square of a rare value does not swamp the other features


@pickled_as("NetworkScaling")
@dataclass(frozen=True)
class NetworkScaling:
    x_mean: np.ndarray
    x_scale: np.ndarray
    y_mean: np.ndarray
    y_scale: np.ndarray

    @classmethod
    def of(cls, data: Data, plain: bool) -> Self:
        x_mean, x_scale = spread(data.X, data.weights)
        if plain:  # on inputs of unit variance, it learns a few hundred rows by heart
            least = np.ptp(data.X, axis=0)
        else:
            least = np.abs(data.X - x_mean).max(axis=0) / _FURTHEST_INPUT
        return cls(x_mean, np.maximum(x_scale, least), *spread(data.Y, data.weights))

    def inputs(self, X: np.ndarray) -> torch.Tensor:
        return torch.from_numpy((X - self.x_mean) / self.x_scale)

    def outputs(self, Y: np.ndarray) -> torch.Tensor:
        return torch.from_numpy((Y - self.y_mean) / self.y_scale)

    def gradients(self, gradients: np.ndarray, weight: float) -> tuple[torch.Tensor, torch.Tensor]:
        """Give the scaled gradients, and the weight of each entry in the loss."""
        known = ~np.isnan(gradients)
        slopes = np.where(known, gradients, 0) * self.x_scale / self.y_scale[:, None]
        slopes = slopes.clip(-1e12, 1e12)
        norms = np.ma.masked_array(np.linalg.norm(slopes, axis=2), ~known.any(axis=2))
        typical = np.maximum(1, np.ma.median(norms, axis=0).filled(1))[:, None]
        # Beyond three typical norms an entry's pull fades, so a few huge ones cannot rule.
        weights = weight * known / np.maximum(typical, np.abs(slopes) / 3) ** 2
        return torch.from_numpy(slopes), torch.from_numpy(weights)
