"""Keep proposals just inside the bounds where evaluations on them fail.

The search ends on a bound whenever the surrogates slope that way, so many points share exactly
the same values there, which breaks simulators: a division by zero, two nodes in one place. But
optima often do lie on a bound. So each point gets one of a few margins, by how these have fared.
"""

import numpy as np

from ._source import SearchState, Source

# Shares of a variable's range. A point gets between one and two times its margin.
_MARGINS = np.array([0, 1e-5, 1e-3, 1e-2])
_COSTS = np.array([0, 0.03, 0.15, 0.3])  # the failure rate that a margin must save to be worth it
_FIRST_TRIALS = 5


class Margins(Source):
    def adjust(self, state: SearchState, batch: np.ndarray) -> np.ndarray:
        domain, rng = state.acquisition.domain, state.rng
        free = domain.continuous
        touching = np.flatnonzero(_gaps(batch[:, free]) < 2 * _MARGINS[-1])
        if not len(touching):
            return batch
        margins = _draw_margins(len(touching), _gaps(state.tried[:, free]), state.failed, rng)
        rows, margins = touching[margins > 0], margins[margins > 0]
        if not len(rows):
            return batch
        # Unequal margins keep apart what the same bound would have put in one place.
        inset = margins[:, None] * rng.uniform(1, 2, (len(rows), batch.shape[1])) * free
        moved, forbidden = domain.repair(batch[rows].clip(inset, 1 - inset), thorough=True)
        batch = batch.copy()
        batch[rows[forbidden == 0]] = moved[forbidden == 0]
        return batch


def _gaps(X: np.ndarray) -> np.ndarray:
    return np.minimum(X, 1 - X).min(axis=1, initial=np.inf)


def _draw_margins(
    n: int, gaps: np.ndarray, failed: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Choose by Thompson sampling of each margin's failure rate."""
    near = gaps < 2 * _MARGINS[-1]
    kind = np.searchsorted(2 * _MARGINS + 1e-12, gaps[near])
    n_failed, n_fine = (
        np.bincount(kind[one], minlength=len(_MARGINS)) for one in (failed[near], ~failed[near])
    )
    if not n_failed[0]:
        # Until the bounds have proved safe, a large batch does not stake everything on them.
        return np.where(np.arange(n) < _FIRST_TRIALS + 2 * n_fine[0], 0, _MARGINS[1])
    rates = rng.beta(n_failed + 0.2, n_fine + 4, (n, len(_MARGINS)))
    return _MARGINS[(rates + _COSTS).argmin(axis=1)]
