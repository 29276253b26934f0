"""Choose one point from a front."""

import numpy as np


def compromise(front: np.ndarray, weights: np.ndarray) -> int:
    """Return the row with the least largest weighted shortfall; the sum of all breaks ties."""
    extent = np.ptp(front, axis=0)
    shortfall = (front - front.min(axis=0)) / np.where(extent > 0, extent, 1)
    return int(np.lexsort([shortfall.sum(axis=1), (weights * shortfall).max(axis=1)])[0])
