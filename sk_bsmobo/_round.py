"""One round, once its surrogates are fitted: search them, then select a batch."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from . import search, selection
from .study import View
from .surrogates import Models

_LEAP_SHARE = 0.2
_RISK_SPREAD = 0.5  # of an output that is 0 or 1


@dataclass(frozen=True, kw_only=True)
class Settings:
    estimator: Any
    batch_size: int
    n_initial: int
    kappa: float
    pop_size: int
    n_generations: int
    local_search: bool
    ref_point: Any


@dataclass
class Round:
    view: View
    settings: Settings
    models: Models
    rng: np.random.Generator

    def choose(self, n: int) -> np.ndarray:
        """Return up to ``n`` new points of the unit cube."""
        return self._select(self._search(n), n)

    def _search(self, n: int) -> search.Pools:
        return search.candidates(
            self._landscape,
            self.view.cube[self._starts],
            self.view.signed_Y[self._starts],
            pop_size=max(self.settings.pop_size, 2 * n),
            n_generations=self.settings.n_generations,
            local_search=self.settings.local_search,
            rng=self.rng,
        )

    def _select(self, pools: search.Pools, n: int) -> np.ndarray:
        reached, known = self._reached_or_pending(), self.view.known_cube
        ref = self._reference_point(pools, reached)
        leapt = known[:0]
        if pools.leaps is not None:
            n_leaps = int(_LEAP_SHARE * n + self.rng.random())
            feasible = pools.leaps.rows(pools.leaps.violation == 0)
            leapt = _greedy(feasible, n_leaps, known, reached, ref)
        chosen = _greedy(pools.optima, n - len(leapt), np.vstack([known, leapt]), reached, ref)
        return np.vstack([chosen, leapt])

    @cached_property
    def _usable(self) -> np.ndarray:
        """Mark the successes that could be proposed today."""
        return self.view.admitted & self.view.space.contains(self.view.X)

    @property
    def _starts(self) -> np.ndarray:
        return self._usable if self._usable.any() else self.view.ok

    @property
    def _reached(self) -> np.ndarray:
        return self.view.objectives[self._usable & self.view.feasible]

    def _reached_or_pending(self) -> np.ndarray:
        """Pending points count as reached, so that the batch goes elsewhere."""
        if not self.view.pending:
            return self._reached
        hopes = self._landscape.score(self.view.pending_cube)
        return np.vstack([self._reached, hopes.bounds[hopes.violation == 0]])

    def _reference_point(self, pools: search.Pools, reached: np.ndarray) -> np.ndarray:
        if self.settings.ref_point is not None:
            return self.view.outputs.read_ref_point(self.settings.ref_point)
        return selection.hopeful_reference_point(reached, pools.promised(), self._landscape.scales)

    @cached_property
    def _landscape(self) -> search.Landscape:
        view, models = self.view, self.models
        low, high = view.outputs.signed_limits
        limits = search.Limits.of(low, high, view.signed_Y[view.ok])
        if not view.ok[view.trusted].all():
            models, most = models.with_risk(
                view.cube[view.trusted], ~view.ok[view.trusted], self.rng
            )
            limits = limits.with_another(high=most, spread=_RISK_SPREAD)
        sample = self._reached if len(self._reached) > 1 else view.objectives[self._starts]
        return search.Landscape(
            domain=view.domain,
            predict=models.predict,
            gradients=models.gradients if models.differentiable else None,
            kappa=self.settings.kappa,
            scales=selection.objective_scales(sample),
            limits=limits,
        )


def _greedy(
    pool: search.Candidates, n: int, known: np.ndarray, reached: np.ndarray, ref: np.ndarray
) -> np.ndarray:
    pool = pool.rows(np.isfinite(pool.violation))
    pool = pool.rows(search.is_new(pool.X, known))
    if len(ref) == 1:
        pool = search.thinned(pool, known)
    return pool.X[selection.select_feasible_first(pool.bounds, pool.violation, reached, n, ref)]
