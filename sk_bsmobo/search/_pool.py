"""Gather one round's candidates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ._landscape import Candidates, Landscape
from ._moead import draw_weights, moead, rankings
from ._refine import refine
from ._scatter import scattered

_LEAP_KAPPA = 2.0  # leaps go where the surrogate is unsure, and are judged hopefully


class Pools(NamedTuple):
    optima: Candidates
    leaps: Candidates | None = None

    def promised(self) -> np.ndarray:
        """Return the bounds of each pool's least violating candidates."""
        pools = [pool for pool in self if pool is not None]
        return np.vstack([pool.bounds[pool.violation == pool.violation.min()] for pool in pools])


def candidates(
    landscape: Landscape,
    X: np.ndarray,
    Y: np.ndarray,
    *,
    pop_size: int,
    n_generations: int,
    local_search: bool,
    rng: np.random.Generator,
) -> Pools:
    """Search from the evaluated points ``X``, whose outputs are ``Y``.

    Return the surrogates' optima and, with ``local_search``, the leaps.
    """
    n_objectives = len(landscape.scales)
    weights = draw_weights(pop_size, n_objectives, rng)
    violation = landscape.limits.violation(Y)
    best, headings = np.empty((2, pop_size, X.shape[1]))
    for i, order in enumerate(
        rankings(weights, landscape.objectives(Y) / landscape.scales, violation)
    ):
        best[i], headings[i] = X[order[0]], _heading(X, order, rng)
    # From the best points alone, the search collapses onto one end of a concave front.
    start = np.where(np.arange(pop_size)[:, None] % 2, rng.random(best.shape), best.clip(0, 1))
    start = landscape.domain.repair(start, thorough=True)[0]
    optima = moead(landscape, weights, start, n_generations, rng)
    if not local_search:
        return Pools(landscape.score(optima))
    if landscape.gradients is not None:
        refined = refine(landscape, landscape.gradients, weights, optima)
        optima = np.vstack([optima, scattered(landscape, refined, rng)])
    # One length for the round, or the most hopeful bound would always pick the longest.
    leaps = (best + 2 * np.exp(rng.uniform(-1.5, 1.5)) * headings).clip(0, 1)
    hopeful = replace(landscape, kappa=max(landscape.kappa, _LEAP_KAPPA))
    return Pools(landscape.score(optima, thorough=True), hopeful.score(leaps, thorough=True))


def _heading(X: np.ndarray, order: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Point from the centre of a subproblem's k best points to that of the best eighth of them.

    A surrogate reverts to its mean away from the data, so it does not see that a valley goes on.
    """
    k = int(np.exp(rng.uniform(np.log(4), np.log(max(5, len(X))))))
    return X[order[: max(1, k // 8)]].mean(axis=0) - X[order[:k]].mean(axis=0)


def thinned(pool: Candidates, known: np.ndarray) -> Candidates:
    """Drop candidates that crowd a better one: with one objective, all seek the same point."""
    room = cdist(pool.X, known[-2000:]).min(axis=1) / 2
    distances = cdist(pool.X, pool.X)
    kept: list[int] = []
    for row in np.lexsort([pool.bounds[:, 0], pool.violation]):
        if (distances[row, kept] >= room[row]).all():
            kept.append(row)
    return pool.rows(np.array(kept, dtype=int))
