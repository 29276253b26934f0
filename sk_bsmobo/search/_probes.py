"""Points that test whether a front which has shrunk to one end goes on.

At the end of a concave front, giving up one objective gains next to nothing in the others at
first. A surrogate fitted there sees no gain further on either, so no bound ever leads away.
"""

import moocore
import numpy as np

from ._acquisition import Acquisition
from ._design import is_new
from ._source import Proposal, SearchState, Source

_SHARE = 0.1
_SHRUNK = 0.2  # the front's extent in an objective, as a share of the bulk of the points'
_STRIDE = 0.3  # how far beyond the front a probe must lie, in the same unit
_AT_THE_END = 0.005
_PILE = 10  # points
_N_TRIED = 400


class Probes(Source):
    def __init__(self, n_std: float = 1.0) -> None:
        self.n_std = n_std  # a probe may be predicted worse by so many standard deviations

    def propose(self, state: SearchState, earlier: list[Proposal]) -> list[Proposal]:
        feasible = state.acquisition.limits.violation(state.denoised_Y) == 0
        if not feasible.any():
            return earlier
        objectives = state.acquisition.objectives(state.denoised_Y[feasible])
        X = _probes(
            state.acquisition,
            state.X[feasible],
            objectives,
            state.places(_SHARE),
            state.rng,
            self.n_std,
        )
        if not len(X):
            return earlier
        return [*earlier, Proposal(X[is_new(X, state.known)], unconditional=True)]


def _probes(
    acquisition: Acquisition,
    X: np.ndarray,
    objectives: np.ndarray,
    n: int,
    rng: np.random.Generator,
    n_std: float,
) -> np.ndarray:
    """Return up to ``n`` points of the front, each with one variable drawn anew.

    They lie far beyond it in an objective in which it has shrunk, and the surrogates cannot tell
    that they are any worse in the others. ``objectives`` are those of the evaluated points ``X``.
    """
    if not n or objectives.shape[1] < 2:
        return X[:0]
    on_front = moocore.is_nondominated(objectives, keep_weakly=True)
    front = objectives[on_front]
    bulk = np.quantile(objectives, 0.9, axis=0) - objectives.min(axis=0)
    shrunk = np.ptp(front, axis=0) < _SHRUNK * bulk
    # Any front is small beside a bulk of terrible points; at an end, the search also piles up.
    shrunk &= (objectives <= objectives.min(axis=0) + _AT_THE_END * bulk).sum(axis=0) >= _PILE
    if not shrunk.any():
        return X[:0]
    starts = rng.integers(len(front), size=_N_TRIED)
    moved = X[on_front][starts]
    moved[np.arange(_N_TRIED), rng.integers(X.shape[1], size=_N_TRIED)] = rng.random(_N_TRIED)
    moved, forbidden = acquisition.domain.repair(moved)
    (mean, std), before = acquisition.predict(moved), acquisition.predict(X[on_front])[0][starts]
    after, margin = acquisition.objectives(mean), n_std * std[:, : len(bulk)]
    beyond = shrunk & (after > front.max(axis=0) + _STRIDE * bulk)
    no_worse = after - acquisition.objectives(before) <= margin
    # An objective that is known to stay where it is has nothing to gain.
    open_to_gain = (after - margin < front.min(axis=0) - 1e-3 * bulk).any(axis=1)
    wanted = beyond.any(axis=1) & (beyond | no_worse).all(axis=1) & open_to_gain
    wanted &= (forbidden == 0) & (acquisition.limits.violation(mean) == 0)
    return moved[wanted][:n]
