"""pymoo's MOEA/D, with constraints, and with each generation done in array operations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pymoo.algorithms.moo.moead import ParallelMOEAD
from pymoo.core.problem import Problem
from pymoo.decomposition.tchebicheff import Tchebicheff
from pymoo.operators.mutation.pm import mut_pm

from ._landscape import Landscape

UTOPIA = 0.01  # how far the Tchebycheff target lies below the best values, in scales


def draw_weights(n: int, n_objectives: int, rng: np.random.Generator) -> np.ndarray:
    """Draw new subproblems, so that each round's candidates fall between those of the last."""
    if n_objectives == 2:
        share = (np.arange(n) + rng.random(n)) / n
        rays = np.column_stack([share, 1 - share])
    else:
        rays = rng.dirichlet(np.ones(n_objectives), n)
    corners = np.eye(n_objectives)[:n]
    rays[rays.argmax(axis=0)[:n]] = corners
    # A Tchebycheff optimum lies along the reciprocal of its weights.
    weights = 1 / rays.clip(0.01)
    return weights / weights.sum(axis=1, keepdims=True)


def rankings(
    weights: np.ndarray, values: np.ndarray, violation: np.ndarray
) -> Iterator[np.ndarray]:
    """Order the rows for each subproblem, best first: by violation, then by Tchebycheff cost."""
    gaps = values - values[violation == violation.min()].min(axis=0) + UTOPIA
    return (np.lexsort([(gaps * weight).max(axis=1), violation]) for weight in weights)


class _ArrayMOEAD(ParallelMOEAD):
    """Keeps the population as arrays: pymoo's individuals would cost more than the surrogate."""

    def __init__(self, landscape: Landscape, weights: np.ndarray, start: np.ndarray) -> None:
        super().__init__(weights, decomposition=Tchebicheff(eps=UTOPIA))
        self.landscape = landscape
        self.X, self.bounds, self.violation, _ = landscape.score(start)
        self.ideal = self._best(self.bounds, self.violation)

    def _best(self, bounds: np.ndarray, violation: np.ndarray) -> np.ndarray:
        return bounds[violation == violation.min()].min(axis=0) / self.landscape.scales

    def advance(self, infills: None = None, **kwargs: Any) -> None:
        X, bounds, violation, _ = self.landscape.score(self._offspring())
        self.ideal = np.minimum(self.ideal, self._best(bounds, violation))
        # A child competes for its own subproblem and one neighbour's, so none takes over.
        for child in (np.arange(len(X)), self._mates()):
            ours, theirs = self._cost(bounds[child]), self._cost(self.bounds)
            tied = violation[child] == self.violation
            wins = np.where(tied, ours < theirs, violation[child] < self.violation)
            self.X[wins], self.bounds[wins] = X[child[wins]], bounds[child[wins]]
            self.violation[wins] = violation[child[wins]]

    def _cost(self, bounds: np.ndarray) -> np.ndarray:
        scaled = bounds / self.landscape.scales
        return self.decomposition.do(scaled, self.ref_dirs, "one_to_one", ideal_point=self.ideal)

    def _mates(self) -> np.ndarray:
        n, n_neighbours = self.neighbors.shape
        near = self.neighbors[np.arange(n), self.random_state.integers(n_neighbours, size=n)]
        anyone = self.random_state.integers(n, size=n)
        return np.where(self.random_state.random(n) < 0.9, near, anyone)

    def _offspring(self) -> np.ndarray:
        """Differential evolution, which unlike SBX can land exactly on a bound, then mutation."""
        (n, d), rng = self.X.shape, self.random_state
        moved = self.X + rng.uniform(0.3, 1, (n, 1)) * (
            self.X[self._mates()] - self.X[self._mates()]
        )
        crossed = rng.random((n, d)) < rng.uniform(0.2, 1.5, (n, 1))
        children = np.where(crossed, moved, self.X[self._mates()]).clip(0, 1)
        eta, rate = np.full(n, 10.0), np.full(n, min(0.5, 1 / d))
        children = mut_pm(children, np.zeros(d), np.ones(d), eta, rate, False, random_state=rng)
        # Long jumps find the far end of a front, and change categories.
        redrawn = rng.random((n, d)) < 0.5 / d
        return np.where(redrawn, rng.random((n, d)), children)


def moead(
    landscape: Landscape,
    weights: np.ndarray,
    start: np.ndarray,
    n_generations: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the final population, a row for each row of weights."""
    algorithm = _ArrayMOEAD(landscape, weights, start)
    problem = Problem(n_var=start.shape[1], n_obj=weights.shape[1], xl=0.0, xu=1.0)
    algorithm.setup(problem, seed=rng)
    for _ in range(n_generations):
        algorithm.advance()
    return algorithm.X
