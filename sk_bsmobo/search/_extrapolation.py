"""Step beyond the best points, in the direction in which the results improve.

A surrogate reverts to its mean away from the data, so it does not see that a valley goes on.
"""

import numpy as np

from ._source import Proposal, SearchState, Source, is_enumerated

_SHARE = 0.2
_KAPPA = 2.0  # the steps end where the surrogates are unsure, so their spread counts for more


class Extrapolation(Source):
    def propose(self, state: SearchState, earlier: list[Proposal]) -> list[Proposal]:
        if is_enumerated(earlier):
            return earlier
        _, best, headings = state.subproblems
        # One length for the round, or the lowest bound would always pick the longest.
        X = (best + 2 * np.exp(state.rng.uniform(-1.5, 1.5)) * headings).clip(0, 1)
        return [*earlier, Proposal(X, share=_SHARE, kappa=max(state.acquisition.kappa, _KAPPA))]
