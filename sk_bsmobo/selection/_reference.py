"""Scales and a reference point that survive a front collapsed onto one point."""

import numpy as np

from ._hypervolume import front


def objective_scales(points: np.ndarray) -> np.ndarray:
    """Return the front's extent, but at least a tenth of that of the bulk of the points."""
    bulk = np.quantile(points, 0.9, axis=0) - points.min(axis=0)
    scales = np.maximum(np.ptp(front(points), axis=0), 0.1 * bulk)
    return np.where(scales > 0, scales, 1.0)


def reference_point(points: np.ndarray, scales: np.ndarray | None = None) -> np.ndarray:
    """Place it a little beyond the worst value of each objective on the front."""
    scales = objective_scales(points) if scales is None else scales
    return front(points).max(axis=0) + 0.1 * scales


def enclosing_reference_point(
    reached: np.ndarray, candidates: np.ndarray, scales: np.ndarray
) -> np.ndarray:
    """Enclose the front that has been reached, and the one that the candidates promise."""
    promised = reference_point(np.vstack([reached, candidates]), scales)
    return np.maximum(promised, reference_point(reached)) if len(reached) else promised
