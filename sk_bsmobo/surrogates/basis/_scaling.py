"""The units in which the terms are defined."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._utils._pickling import pickled_as
from .._base import Data, spread
from ._observations import Observations, Response

_MAX_VARIABLES = 1000


@pickled_as("BasisScaling")
@dataclass(frozen=True)
class BasisScaling:
    """Maps the variables that have terms to [-1, 1], and standardises the outputs."""

    columns: np.ndarray
    centre: np.ndarray
    radius: np.ndarray
    y_mean: np.ndarray
    y_scale: np.ndarray

    @classmethod
    def of(cls, data: Data, previous: "BasisScaling | None") -> Self:
        x_mean, x_scale = spread(data.X, data.weights)
        y_mean, y_scale = spread(data.Y, data.weights)
        columns = np.arange(data.X.shape[1])
        if previous:
            columns = previous.columns
        elif len(columns) > _MAX_VARIABLES:
            links = ((data.Y - y_mean) / y_scale).T @ (data.X - x_mean) / x_scale
            columns = np.sort(np.argsort(-(links**2).sum(axis=0))[:_MAX_VARIABLES])
        low, radius = data.X.min(axis=0), np.ptp(data.X, axis=0) / 2
        centre, radius = low + radius, np.where(radius > 0, radius, x_scale)
        return cls(columns, centre[columns], radius[columns], y_mean=y_mean, y_scale=y_scale)

    def inputs(self, X: np.ndarray) -> np.ndarray:
        return (X[:, self.columns] - self.centre) / self.radius

    def observations(
        self, data: Data, output: int, gradient_weight: float, remoteness: np.ndarray
    ) -> Observations:
        values, slopes = (data.Y[:, output] - self.y_mean[output]) / self.y_scale[output], None
        if data.gradients is not None and not np.isnan(data.gradients[:, output]).all():
            slopes = data.gradients[:, output, self.columns] * self.radius / self.y_scale[output]
            slopes = slopes.clip(-1e12, 1e12)
        return Observations(
            self.inputs(data.X),
            target=Response(values, slopes),
            weights=data.weights,
            slope_weights=None,
            slope_trust=gradient_weight,
            remoteness=remoteness,
        )
