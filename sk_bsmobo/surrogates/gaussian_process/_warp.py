"""A monotone warp that tames a heavy tail of large values."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._utils._pickling import pickled_as

LINEAR = 30.0  # a stretch after which the warp is a straight line


@pickled_as("Warp")
@dataclass(frozen=True)
class Warp:
    """``z = log1p((y - low) / knee)``: linear for a large knee, logarithmic for a small one."""

    low: float
    knee: float

    @classmethod
    def of(cls, y: np.ndarray) -> Self:
        """Put the knee at the typical height of ``y`` above its lowest value."""
        excess = y - y.min()
        typical = np.median(excess[excess > 1e-9 * excess.max()]) if excess.any() else 1.0
        return cls(y.min(), float(typical))

    def stretched(self, log_factor: float) -> Self:
        return type(self)(self.low, self.knee * np.exp(log_factor))

    def forward(self, y: np.ndarray) -> np.ndarray:
        return np.log1p((y - self.low) / self.knee)

    def slope(self, y: np.ndarray) -> np.ndarray:
        return 1 / (y - self.low + self.knee)

    def back(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and dy/dz."""
        rise = np.expm1(np.minimum(z, 50))
        return self.low + self.knee * rise, self.knee * (1 + rise)
