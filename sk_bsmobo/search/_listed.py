"""In a finite space, every point that is left can be scored."""

from dataclasses import replace

import moocore
import numpy as np

from ._design import unseen
from ._landscape import Candidates, Landscape

_MIN_KEPT = 200
_EXTRA_KAPPA = 0.7


def listed(landscape: Landscape, known: np.ndarray, n: int) -> Candidates | None:
    """Return the points worth considering for a batch of ``n``, or None if there is no list."""
    X = landscape.domain.all_points()
    if X is None or not len(X := X[unseen(X, known, exact=True)]):
        return None
    pool = replace(landscape, kappa=landscape.kappa + _EXTRA_KAPPA).judge(X)._replace(listed=True)
    bounds = pool.bounds
    layers = bounds[:, 0] if bounds.shape[1] == 1 else moocore.pareto_rank(bounds)
    return pool.rows(np.lexsort([layers, pool.violation])[: max(_MIN_KEPT, 4 * n)])
