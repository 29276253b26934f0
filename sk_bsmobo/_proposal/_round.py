"""One round of BS-MOBO (Lin et al., 2018, arXiv:1811.01323): the body of its Algorithm 2."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import search, selection
from .._utils._threads import one_blas_thread
from ..study import View
from ..surrogates import Surrogates
from ._problem import SurrogateProblem
from ._settings import Settings

_SHARED_VALUES_TRIED = 24


@dataclass(frozen=True)
class Round:
    view: View
    settings: Settings
    fit: Callable[[], Surrogates]
    rng: np.random.Generator

    def run(
        self, domain: search.Domain, n: int, shared: Sequence[str]
    ) -> tuple[search.Domain, np.ndarray]:
        """Return up to ``n`` new points, and the domain with the ``shared`` variables held."""
        surrogates = self.fit()  # Algorithm 3
        with one_blas_thread():
            problem = SurrogateProblem(self.view, self.settings, surrogates, self.rng)
            if shared:
                domain = self._hold_shared(problem, domain, shared, n)
            state = problem.search_state(domain, n)
            candidates = self._search(state)  # Algorithm 5, on the predictions of Algorithm 4
            return domain, self._select(problem, state, candidates)  # Algorithm 6

    def _search(self, state: search.SearchState) -> search.Found:
        """Gather candidates from MOEA/D on the lower confidence bounds, and the other sources."""
        proposals: list[search.Proposal] = []
        for source in self.settings.sources:
            proposals = source.propose(state, proposals)
        return search.Found.of(proposals, state)

    def _select(
        self, problem: SurrogateProblem, state: search.SearchState, found: search.Found
    ) -> np.ndarray:
        """Fill the batch by greedy B-HUCB, first the places that a source has set aside."""
        ref = problem.reference_point(found.promised())
        n = state.batch_size - len(found.unconditional)
        known, batch = np.vstack([state.known, found.unconditional]), state.known[:0]
        for share, pool in found.reserved:
            places = min(int(share * n + self.rng.random()), n - len(batch))
            feasible = pool.rows(pool.violation == 0)
            chosen = _greedy(feasible, places, known, problem.reached, ref).X
            known, batch = np.vstack([known, chosen]), np.vstack([batch, chosen])
        batch = np.vstack(
            [_greedy(found.main, n - len(batch), known, problem.reached, ref).X, batch]
        )
        for source in self.settings.sources:
            batch = source.adjust(state, batch)
        return np.vstack([batch, found.unconditional])

    def _hold_shared(
        self, problem: SurrogateProblem, domain: search.Domain, names: Sequence[str], n: int
    ) -> search.Domain:
        """Hold the named variables at the values under which a batch would add most volume."""
        state = problem.search_state(domain, n)
        found, known, reached = self._search(state), state.known, problem.reached
        ref = problem.reference_point(found.promised())
        favourites = _greedy(found.main, _SHARED_VALUES_TRIED // 2, known, reached, ref).X
        spread = search.space_filling(domain, _SHARED_VALUES_TRIED, known, self.rng)
        rows = np.vstack([favourites, spread])
        values = rows[:, self.view.space.cube_columns(names)]
        distinct = np.sort(np.unique(values, axis=0, return_index=True)[1])

        def merit(held: search.Domain) -> tuple[int, float, float]:
            narrowed = replace(state, acquisition=replace(state.acquisition, domain=held))
            proposals = search.Enumeration().propose(narrowed, []) or [
                search.Proposal(found.main.X)
            ]
            batch = _greedy(search.Found.of(proposals, narrowed).main, n, known, reached, ref)
            promised = np.vstack([reached, batch.bounds[batch.violation == 0]])
            return len(batch.X), selection.hypervolume(promised, ref), -batch.violation.sum()

        options = [domain.holding_like(row, names) for row in rows[distinct[:_SHARED_VALUES_TRIED]]]
        return max(options, key=merit, default=domain)


def _greedy(
    pool: search.CandidatePool, n: int, known: np.ndarray, reached: np.ndarray, ref: np.ndarray
) -> search.CandidatePool:
    pool = pool.rows(np.isfinite(pool.violation))
    pool = pool.rows(search.is_new(pool.X, known, exact=pool.listed))
    if len(ref) == 1 and not pool.listed:
        pool = search.thinned(pool, known)
    return pool.rows(selection.select_feasible_first(pool.bounds, pool.violation, reached, n, ref))
