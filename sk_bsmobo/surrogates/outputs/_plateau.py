"""Model a constrained output that is cut off at its limit, as a clipped violation is.

A surrogate of the plateau wavers around the limit, and so forbids half of what is feasible.
"""

from typing import NamedTuple

import numpy as np
from sklearn.metrics import pairwise_distances_argmin_min

from ..._utils._pickling import pickled_as


@pickled_as("Plateau")
class Plateau(NamedTuple):
    level: float
    side: int  # 1 if the values that break the limit lie above it, else -1

    @classmethod
    def find(cls, y: np.ndarray, low: float, high: float) -> "Plateau | None":
        for plateau in (cls(high, 1), cls(low, -1)):
            if (y == plateau.level).sum() > 1 and (plateau.side * (y - plateau.level) >= 0).all():
                return plateau
        return None

    def continued(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Let values on the plateau fall away with the distance from the nearest that is not."""
        flat = y == self.level
        if flat.all():
            return y - self.side * max(1, abs(self.level))
        depth = pairwise_distances_argmin_min(X[flat], X[~flat])[1]
        reach = pairwise_distances_argmin_min(X[~flat], X[flat])[1]
        steepness = np.median(np.abs(y[~flat] - self.level) / reach.clip(1e-9))
        continued = y.copy()
        continued[flat] -= self.side * steepness * depth
        return continued

    def cut(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.side * (values - self.level) < 0, self.level, values)
