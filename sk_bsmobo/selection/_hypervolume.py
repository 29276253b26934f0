"""Dominance and hypervolume: exact where that is quick, estimated otherwise."""

from functools import cache

import moocore
import numpy as np
from scipy.stats import norm, qmc

# The most points for which one exact hypervolume takes milliseconds, by number of objectives.
_EXACT_POINTS = {5: 400, 6: 100, 7: 45, 8: 28, 9: 22, 10: 18}
_N_RAYS = 1024


def is_front(points: np.ndarray) -> np.ndarray:
    """Mark the nondominated rows, repeats included."""
    if not len(points) or points.shape[1] == 1:
        return points[:, 0] == points.min(initial=np.inf)
    return moocore.is_nondominated(points, keep_weakly=True)


def front(points: np.ndarray) -> np.ndarray:
    return points[is_front(points)]


def ranks(points: np.ndarray) -> np.ndarray:
    """Number the successive fronts from 0."""
    return points[:, 0].argsort().argsort() if points.shape[1] == 1 else moocore.pareto_rank(points)


def exact_is_quick(n_points: int, n_objectives: int) -> bool:
    return n_objectives <= 4 or n_points <= _EXACT_POINTS.get(n_objectives, 12)


def hypervolume(points: np.ndarray, ref_point: np.ndarray) -> float:
    points = front(points[(points < ref_point).all(axis=1)])
    if not len(points):
        return 0.0
    # One call can afford more points than the many calls of a selection.
    if exact_is_quick(len(points) // 3, points.shape[1]):
        return float(moocore.hypervolume(points, ref=ref_point))
    low = points.min(axis=0)
    size = ref_point - low
    return float(moocore.hv_approx((points - low) / size, ref=np.ones_like(size)) * size.prod())


def gain(point: np.ndarray, others: np.ndarray, ref_point: np.ndarray, exact: bool) -> float:
    """Return the hypervolume that ``point`` adds to ``others``."""
    box = ref_point - point
    if (box <= 0).any() or (others <= point).all(axis=1).any():
        return 0.0
    # In the point's own box, scaled to the unit cube, the others cover from these corners up.
    corners = (np.maximum(others, point) - point) / box
    corners = corners[(corners < 1).all(axis=1)]
    if not len(corners):
        return float(box.prod())
    free = 1 - moocore.hypervolume(corners, ref=np.ones_like(box)) if exact else _free(corners)
    return float(max(free, 0) * box.prod())


def _free(corners: np.ndarray) -> float:
    """Estimate the uncovered share of the cube by rays from the origin.

    Every ray has a length, so a tiny gain is estimated as well as a large one.
    """
    inverse = _inverse_rays(corners.shape[1])
    entry = np.zeros((len(corners), _N_RAYS))
    for column, ray in zip(corners.T, inverse, strict=True):
        np.maximum(entry, np.outer(column, ray), out=entry)
    wall = inverse.min(axis=0)
    return float(
        (np.minimum(entry.min(axis=0), wall) ** len(inverse)).mean() / (wall ** len(inverse)).mean()
    )


@cache
def _inverse_rays(n_objectives: int) -> np.ndarray:
    rays = norm.ppf(0.5 + qmc.Sobol(n_objectives, seed=0).random(_N_RAYS) / 2)
    return np.linalg.norm(rays, axis=1) / rays.T
