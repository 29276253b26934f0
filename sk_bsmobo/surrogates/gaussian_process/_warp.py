"""A monotone warp that tames a heavy tail."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

LINEAR = 30.0  # a stretch after which the warp is a straight line
_GENTLER = 2.5


@dataclass(frozen=True)
class Warp:
    """``z = log1p((y - low) / knee)``: linear for a large knee, logarithmic for a small one.

    With a ``side`` of -1 it is mirrored, for a tail of small values.
    """

    low: float
    knee: float
    side: int = 1

    @classmethod
    def of(cls, y: np.ndarray, side: int = 1) -> Self:
        """Put the knee at the typical distance of ``y`` from its end without a tail."""
        excess = side * y - (side * y).min()
        typical = np.median(excess[excess > 1e-9 * excess.max()]) if excess.any() else 1.0
        return cls((side * y).min(), float(typical), side)

    @classmethod
    def against_tail(cls, y: np.ndarray) -> Self:
        """Face the longer tail.

        The study minimises, so a tail of small values holds the best results: it is compressed
        less, lest they all look alike.
        """
        if ((y - y.mean()) ** 3).sum() >= 0:
            return cls.of(y)
        return cls.of(y, side=-1).stretched(_GENTLER)

    def stretched(self, log_factor: float) -> Self:
        return replace(self, knee=self.knee * np.exp(log_factor))

    def forward(self, y: np.ndarray) -> np.ndarray:
        return self.side * np.log1p((self.side * y - self.low) / self.knee)

    def slope(self, y: np.ndarray) -> np.ndarray:
        return 1 / (self.side * y - self.low + self.knee)

    def back(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and dy/dz."""
        rise = np.expm1(np.minimum(self.side * z, 50))
        return self.side * (self.low + self.knee * rise), self.knee * (1 + rise)
