"""Greedy B-HUCB: fill a batch with the candidates that add the most hypervolume.

This is the paper's Algorithm 6. It leaves open what to take when no candidate adds any volume.
"""

from __future__ import annotations

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ._hypervolume import exact_is_quick, front, gain


def select_batch(
    candidates: ArrayLike, evaluated: ArrayLike, n: int, ref_point: ArrayLike
) -> np.ndarray:
    """Choose candidates one at a time, each adding the most hypervolume to all before it.

    When none adds any, the one that needs the smallest improvement in all objectives to do so
    is next. Gains are exact up to 4 objectives, and beyond that for small fronts.

    Parameters
    ----------
    candidates : array-like of shape (n_candidates, n_objectives)
        Values of the candidates, minimised. For B-HUCB, their lower confidence bounds.
    evaluated : array-like of shape (n_evaluated, n_objectives)
        Values already reached; may be empty. Rows that are not finite are ignored.
    n : int
        How many to choose.
    ref_point : array-like of shape (n_objectives,)
        The hypervolume's reference point.

    Returns
    -------
    ndarray of shape (n,)
        Distinct indices into ``candidates``, in the order chosen.

    Examples
    --------
    >>> select_batch([[0.9, 0.9], [0.5, 0.5], [0.1, 0.7]], [[0.0, 0.8]], 2, [1, 1])
    array([1, 2])
    """
    pool, reached, ref = _checked(candidates, evaluated, n, ref_point)
    reached = front(reached)
    exact = exact_is_quick(len(reached) + n, len(ref))
    extent = np.maximum(ref - np.vstack([pool, reached]).min(axis=0), np.ptp(pool, axis=0))
    scale = np.where(extent > 0, extent, 1.0)
    # How far each candidate lies behind the reference point, or behind what has been reached.
    depth = ((pool - ref) / scale).max(axis=1)
    for point in reached:
        depth = np.maximum(depth, ((pool - point) / scale).min(axis=1))
    # Gains only shrink, so an old one is a bound, and most need no second look.
    bounds = np.where(depth < 0, np.inf, 0.0)
    chosen: list[int] = []
    for _ in range(n):
        fresh = bounds <= 0
        while not fresh[best := int(bounds.argmax())]:
            bounds[best], fresh[best] = gain(pool[best], reached, ref, exact), True
        if bounds[best] <= 0:
            best = int(depth.argmin())
        chosen.append(best)
        reached = np.vstack([reached, pool[best]])
        depth = np.maximum(depth, ((pool - pool[best]) / scale).min(axis=1))
        bounds[best], depth[best] = -1, np.inf
    return np.array(chosen, dtype=int)


def select_feasible_first(
    candidates: np.ndarray, violation: np.ndarray, reached: np.ndarray, n: int, ref: np.ndarray
) -> np.ndarray:
    """Choose up to ``n``: by :func:`select_batch` among the feasible, then the least violating."""
    feasible = np.flatnonzero(violation == 0)
    if len(feasible) > n:
        return feasible[select_batch(candidates[feasible], reached, n, ref)]
    return violation.argsort(kind="stable")[:n]


def _checked(
    candidates: ArrayLike, evaluated: ArrayLike, n: int, ref_point: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    pool, reached, ref = (np.asarray(a, dtype=float) for a in (candidates, evaluated, ref_point))
    if pool.ndim != 2 or not pool.size or not np.isfinite(pool).all():
        raise ValueError(
            "candidates must be finite, with a row for each candidate and a column for each "
            f"objective; got shape {pool.shape} with {(~np.isfinite(pool)).sum()} not finite."
        )
    n_objectives = pool.shape[1]
    reached = np.atleast_2d(reached) if reached.size else np.empty((0, n_objectives))
    if reached.shape[1:] != (n_objectives,):
        raise ValueError(f"evaluated must have {n_objectives} columns; got shape {reached.shape}.")
    if ref.shape != (n_objectives,) or not np.isfinite(ref).all():
        raise ValueError(f"ref_point must be {n_objectives} finite numbers; got {ref_point!r}.")
    if not isinstance(n, Integral) or not 0 <= n <= len(pool):
        raise ValueError(f"n must be a whole number from 0 to {len(pool)} candidates; got {n!r}.")
    return pool, reached[np.isfinite(reached).all(axis=1)], ref
