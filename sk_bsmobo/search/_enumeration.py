"""In a finite space, every point that is left can be scored."""

from dataclasses import replace

import moocore
import numpy as np

from ._design import unseen
from ._source import Proposal, SearchState, Source

_MIN_KEPT = 200
_EXTRA_KAPPA = 0.7  # a list has no small steps to take, so it explores more


class Enumeration(Source):
    """Proposes the points of the first fronts, if the allowed points can be listed."""

    def propose(self, state: SearchState, earlier: list[Proposal]) -> list[Proposal]:
        X = state.acquisition.domain.all_points()
        if X is None or not len(X := X[unseen(X, state.known, exact=True)]):
            return earlier
        kappa = state.acquisition.kappa + _EXTRA_KAPPA
        _, bounds, violation, _ = replace(state.acquisition, kappa=kappa).evaluate(X)
        layers = bounds[:, 0] if bounds.shape[1] == 1 else moocore.pareto_rank(bounds)
        kept = np.lexsort([layers, violation])[: max(_MIN_KEPT, 4 * state.batch_size)]
        return [*earlier, Proposal(X[kept], kappa=kappa, listed=True)]
