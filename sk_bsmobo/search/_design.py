"""Points chosen without a surrogate."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from ._acquisition import Domain

_NEAR = 1e-4  # a point this close to another in every variable is a repeat
_SAME = 1e-12
_MAX_DRAWS = 20


def unseen(X: np.ndarray, known: np.ndarray, exact: bool = False) -> np.ndarray:
    """Mark the rows that repeat no known point."""
    if not len(known):
        return np.ones(len(X), dtype=bool)
    tolerance = _SAME if exact else _NEAR
    return np.isinf(KDTree(known).query(X, p=np.inf, distance_upper_bound=tolerance)[0])


def is_new(X: np.ndarray, known: np.ndarray, exact: bool = False) -> np.ndarray:
    """Mark the rows that repeat neither a known point nor an earlier row."""
    new, tolerance = unseen(X, known, exact), _SAME if exact else _NEAR
    new[KDTree(X).query_pairs(tolerance, p=np.inf, output_type="ndarray")[:, 1]] = False
    return new


def initial_design(domain: Domain, n: int, rng: np.random.Generator) -> np.ndarray:
    """Return a Latin hypercube, less the rows that no repair makes allowed."""
    cube = qmc.LatinHypercube(len(domain.continuous), seed=rng).random(n)
    X, forbidden = domain.repair(domain.evened(cube), thorough=True)
    return X[forbidden == 0]


def space_filling(
    domain: Domain, n: int, known: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return ``n`` new points spread away from the known ones, or fewer if no more are found."""
    pool = domain.all_points()
    if pool is None:
        pool = known[:0]
        for _ in range(_MAX_DRAWS):
            pool = np.vstack([pool, initial_design(domain, 2 * n + 50, rng)])
            pool = pool[is_new(pool, known)]
            if len(pool) >= n:
                break
    else:
        pool = rng.permutation(pool[unseen(pool, known, exact=True)])[: 2 * n + 50]
    return spread_out(pool, n, known)


def spread_out(pool: np.ndarray, n: int, known: np.ndarray) -> np.ndarray:
    """Take up to ``n`` rows, each the farthest from all before it. Of equals, take the first."""
    distance = cdist(pool, known[-2000:]).min(axis=1, initial=np.inf)
    chosen = []
    for _ in range(min(n, len(pool))):
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, cdist(pool, pool[chosen[-1:]])[:, 0])
    return pool[chosen]
