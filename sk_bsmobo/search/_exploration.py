"""Search again with more weight on the standard deviation, where variables are discrete.

Small steps do not lead from one choice to another, so such a search settles too early on the
first that does well.
"""

from dataclasses import replace
from math import ceil

from ._moead import evolved
from ._source import Proposal, SearchState, Source, is_enumerated

_SHARE = 0.3
_KAPPA = 2.0
_SHARE_OF_GENERATIONS = 0.5  # where the surrogates are unsure, precision is of no use


class Exploration(Source):
    def propose(self, state: SearchState, earlier: list[Proposal]) -> list[Proposal]:
        acquisition = state.acquisition
        if not acquisition.domain.has_discrete or is_enumerated(earlier):
            return earlier
        kappa = max(acquisition.kappa, _KAPPA)
        n_generations = ceil(_SHARE_OF_GENERATIONS * state.n_generations)
        X = evolved(state, replace(acquisition, kappa=kappa), n_generations)
        return [*earlier, Proposal(X, share=_SHARE, kappa=kappa)]
