"""Keep a batch for one objective from crowding onto one point."""

import numpy as np
from scipy.spatial.distance import cdist

from ._acquisition import CandidatePool


def thinned(pool: CandidatePool, known: np.ndarray) -> CandidatePool:
    """Drop candidates that crowd a better one: with one objective, all seek the same point."""
    room = cdist(pool.X, known[-2000:]).min(axis=1) / 2
    distances = cdist(pool.X, pool.X)
    kept: list[int] = []
    for row in np.lexsort([pool.bounds[:, 0], pool.violation]):
        if (distances[row, kept] >= room[row]).all():
            kept.append(row)
    return pool.rows(np.array(kept, dtype=int))
