"""Test a result that is far better than all others: it may be a narrow peak, or a mistake."""

from scipy.spatial.distance import cdist

from ._design import is_new
from ._source import Proposal, SearchState, Source

_STEP = 0.005  # as a share of each variable's range


class Confirmation(Source):
    """Proposes one point close to each such result, unless one has been proposed already."""

    def propose(self, state: SearchState, earlier: list[Proposal]) -> list[Proposal]:
        domain = state.acquisition.domain
        neighbours = (cdist(state.unconfirmed, state.known, "chebyshev") < 2 * _STEP).sum(axis=1)
        X = state.unconfirmed[neighbours <= 1][: state.batch_size]
        if not len(X):
            return earlier
        steps = _STEP * state.rng.choice([-1, 1], X.shape) * domain.continuous
        X, forbidden = domain.repair((X + steps).clip(0, 1), thorough=True)
        X = X[(forbidden == 0) & is_new(X, state.known)]
        return [*earlier, Proposal(X, unconditional=True)]
