"""Decompose the objectives into Tchebycheff subproblems."""

from typing import NamedTuple, Self

import numpy as np

from ._acquisition import Acquisition

UTOPIA = 0.01  # how far the Tchebycheff target lies below the best values, in scales


class Subproblems(NamedTuple):
    """Each array has a row for each subproblem."""

    weights: np.ndarray
    best: np.ndarray  # the evaluated point that solves it best
    headings: np.ndarray

    @classmethod
    def draw(
        cls,
        acquisition: Acquisition,
        X: np.ndarray,
        Y: np.ndarray,
        n: int,
        rng: np.random.Generator,
    ) -> Self:
        """Rank the evaluated points for each: by violation, then by Tchebycheff cost."""
        weights = _draw_weights(n, len(acquisition.scales), rng)
        values = acquisition.objectives(Y) / acquisition.scales
        violation = acquisition.limits.violation(Y)
        ideal = values[violation == violation.min()].min(axis=0)
        best, headings = np.empty((2, n, X.shape[1]))
        for i, weight in enumerate(weights):
            order = np.lexsort([tchebycheff(values, weight, ideal).max(axis=1), violation])
            best[i], headings[i] = X[order[0]], _heading(X, order, rng)
        return cls(weights, best, headings)


def tchebycheff(values: np.ndarray, weights: np.ndarray, ideal: np.ndarray) -> np.ndarray:
    """Return each objective's weighted gap to a point just below ``ideal``.

    The largest of a row is its cost, the paper's ``max_j w_j |G_j(x) - z_j|``.
    """
    return weights * (values - ideal + UTOPIA)


def _draw_weights(n: int, n_objectives: int, rng: np.random.Generator) -> np.ndarray:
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


def _heading(X: np.ndarray, order: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Point from the centre of a subproblem's k best points to that of the best eighth of them.

    A surrogate reverts to its mean away from the data, so it does not see that a valley goes on.
    """
    k = int(np.exp(rng.uniform(np.log(4), np.log(max(5, len(X))))))
    return X[order[: max(1, k // 8)]].mean(axis=0) - X[order[:k]].mean(axis=0)
