"""MOEA/D on the lower confidence bounds: the search of the paper's Algorithm 5.

pymoo gives the neighbourhoods, the decomposition and the mutation. The generation itself is ours:
it works on whole arrays, ranks by violation before cost, and mates by differential evolution.
"""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.moead import ParallelMOEAD
from pymoo.core.problem import Problem
from pymoo.decomposition.tchebicheff import Tchebicheff
from pymoo.operators.mutation.pm import mut_pm

from ._acquisition import Acquisition, CandidatePool
from ._source import Proposal, SearchState, Source, is_enumerated
from ._subproblems import UTOPIA

_LOCAL_MATING = 0.9  # the chance that a mate comes from the neighbourhood


class MOEAD(Source):
    """Proposes the final population, which has a row for each subproblem."""

    def propose(self, state: SearchState, earlier: list[Proposal]) -> list[Proposal]:
        if is_enumerated(earlier):
            return earlier
        return [*earlier, Proposal(evolved(state, state.acquisition, state.n_generations))]


def evolved(state: SearchState, acquisition: Acquisition, n_generations: int) -> np.ndarray:
    """Return the population after so many generations."""
    weights, best, _ = state.subproblems
    # From the best points alone, the search collapses onto one end of a concave front.
    at_random = np.arange(len(best))[:, None] % 2
    start = np.where(at_random, state.rng.random(best.shape), best.clip(0, 1))
    start = acquisition.domain.repair(start, thorough=True)[0]
    population = Population(acquisition, weights, start, state.rng)
    for _ in range(n_generations):
        population.advance()
    return population.X


class Population(ParallelMOEAD):
    """Keeps the population as arrays: pymoo's individuals would cost more than the surrogate."""

    def __init__(
        self,
        acquisition: Acquisition,
        weights: np.ndarray,
        start: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(weights, decomposition=Tchebicheff(eps=UTOPIA))
        self.acquisition = acquisition
        self.X, self.bounds, self.violation, _ = acquisition.score(start)
        self.ideal = self._best(self.bounds, self.violation)
        self.setup(Problem(n_var=start.shape[1], n_obj=weights.shape[1], xl=0.0, xu=1.0), seed=rng)

    def _best(self, bounds: np.ndarray, violation: np.ndarray) -> np.ndarray:
        return bounds[violation == violation.min()].min(axis=0) / self.acquisition.scales

    def advance(self, infills: None = None, **kwargs: Any) -> None:
        children = self.acquisition.score(self._offspring())
        self.ideal = np.minimum(self.ideal, self._best(children.bounds, children.violation))
        # A child competes for its own subproblem and one neighbour's, so none takes over.
        self.replace_by(children)
        self.replace_by(children.rows(self._mates()))

    def replace_by(self, rivals: CandidatePool) -> None:
        """Give each subproblem to its rival, if that violates less or, as much, costs less."""
        costs_less = self._cost(rivals.bounds) < self._cost(self.bounds)
        tied = rivals.violation == self.violation
        wins = np.where(tied, costs_less, rivals.violation < self.violation)
        self.X[wins], self.bounds[wins] = rivals.X[wins], rivals.bounds[wins]
        self.violation[wins] = rivals.violation[wins]

    def _cost(self, bounds: np.ndarray) -> np.ndarray:
        scaled = bounds / self.acquisition.scales
        return self.decomposition.do(scaled, self.ref_dirs, "one_to_one", ideal_point=self.ideal)

    def _mates(self) -> np.ndarray:
        n, n_neighbours = self.neighbors.shape
        near = self.neighbors[np.arange(n), self.random_state.integers(n_neighbours, size=n)]
        anyone = self.random_state.integers(n, size=n)
        return np.where(self.random_state.random(n) < _LOCAL_MATING, near, anyone)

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
