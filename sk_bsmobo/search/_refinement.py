"""Follow the surrogates' gradients, each point for its own subproblem."""

import numpy as np

from ._acquisition import Acquisition, Prediction
from ._source import Proposal, SearchState, Source, is_enumerated
from ._subproblems import tchebycheff

_N_STEPS = 30
_FIRST_STEP = 0.125  # of the cube's edge
_PENALTY = 30.0


class Refinement(Source):
    """Adds an improved copy of the last proposal, which is MOEA/D's population."""

    def propose(self, state: SearchState, earlier: list[Proposal]) -> list[Proposal]:
        gradients = state.acquisition.gradients
        if gradients is None or is_enumerated(earlier):
            return earlier
        refined = _refined(state.acquisition, gradients, state.subproblems.weights, earlier[-1].X)
        return [*earlier, Proposal(refined)]


def _refined(
    acquisition: Acquisition, gradients: Prediction, weights: np.ndarray, X: np.ndarray
) -> np.ndarray:
    """Run projected Adam on a smoothed Tchebycheff cost of the means, with limits as a penalty."""
    n_objectives = weights.shape[1]
    momentum, power = np.zeros_like(X), np.zeros_like(X)
    ideal = np.full(n_objectives, np.inf)
    for step in range(_N_STEPS):
        mean, slopes = gradients(X)
        values = acquisition.objectives(mean) / acquisition.scales
        ideal = np.minimum(ideal, values.min(axis=0))
        costs = tchebycheff(values, weights, ideal)
        # The largest cost leads; the small constant keeps the others from drifting.
        share = (costs / costs.max(axis=1, keepdims=True)) ** 4 + 0.01
        pull = _PENALTY * acquisition.limits.excess(mean) / acquisition.limits.spreads
        pull[:, :n_objectives] += (
            share * weights / acquisition.scales * acquisition.objective_signs(mean)
        )
        slope = np.einsum("nm,nmd->nd", pull, slopes) * acquisition.domain.continuous
        momentum += 0.4 * (slope - momentum)
        power += (slope**2 - power) / min(step + 1, 5)
        # Without a floor, Adam would move a variable that hardly matters as fast as any.
        floor = 0.1 * np.sqrt(power.mean(axis=1, keepdims=True)) + 1e-300
        rate = _FIRST_STEP * (1 - step / _N_STEPS) ** 2
        X = np.clip(X - rate * momentum / (np.sqrt(power) + floor), 0, 1)
    return X
