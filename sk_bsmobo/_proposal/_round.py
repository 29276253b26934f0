"""One round, once its surrogates are fitted: search them, then select a batch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import search, selection
from ..study import View
from ..surrogates import Regressor, Surrogates
from ._estimates import believed_values

_LEAP_SHARE = 0.2
_CROSSING_SHARE = 0.5
_PROBE_SHARE = 0.1
_RISK_SPREAD = 0.5  # of an output that is 0 or 1
_SHARED_VALUES_TRIED = 24


@dataclass(frozen=True, kw_only=True)
class Settings:
    estimator: Regressor | Sequence[Regressor] | None
    batch_size: int
    n_initial: int
    kappa: float
    pop_size: int
    n_generations: int
    local_search: bool
    ref_point: Any  # as the user gave it


@dataclass
class Round:
    view: View
    settings: Settings
    surrogates: Surrogates
    rng: np.random.Generator

    def choose(self, domain: search.Domain, n: int) -> np.ndarray:
        """Return up to ``n`` new points of the domain."""
        scouts = np.vstack([self._crossings(domain, n), self._probes(domain, n)])
        pools = self._search(domain, n)
        batch = self._select(pools, n - len(scouts), np.vstack([self._known, scouts]))
        tried = self.view.cube[self.view.trusted]
        batch = search.kept_inside(batch, domain, tried=tried, failed=self._failed, rng=self.rng)
        return np.vstack([batch, scouts])

    def best_to_share(self, domain: search.Domain, names: Sequence[str], n: int) -> search.Domain:
        """Hold the named variables at the values under which a batch would add most volume."""
        pools = self._search(domain, n)
        reached = self._reached_or_pending
        ref = self._reference_point(pools)
        favourites = _greedy(pools.optima, _SHARED_VALUES_TRIED // 2, self._known, reached, ref).X
        spread = search.space_filling(domain, _SHARED_VALUES_TRIED, self._known, self.rng)
        rows = np.vstack([favourites, spread])
        values = rows[:, self.view.space.cube_columns(names)]
        distinct = np.sort(np.unique(values, axis=0, return_index=True)[1])

        def promise(held: search.Domain) -> tuple[int, float, float]:
            landscape = replace(self._landscape, domain=held)
            pool = search.listed(landscape, self._known, n) or landscape.score(pools.optima.X)
            batch = _greedy(pool, n, self._known, reached, ref)
            hopes = np.vstack([reached, batch.bounds[batch.violation == 0]])
            return len(batch.X), selection.hypervolume(hopes, ref), -batch.violation.sum()

        options = [domain.holding_like(row, names) for row in rows[distinct[:_SHARED_VALUES_TRIED]]]
        return max(options, key=promise, default=domain)

    def _search(self, domain: search.Domain, n: int) -> search.Pools:
        landscape = replace(self._landscape, domain=domain)
        if pool := search.listed(landscape, self._known, n):
            return search.Pools(pool)
        return search.candidates(
            landscape,
            self.view.cube[self._starts],
            # As measured: on a rugged function, what passes for luck is where to look next.
            believed_values(self.view, self.surrogates, denoise=False)[self._starts],
            pop_size=max(self.settings.pop_size, 2 * n),
            n_generations=self.settings.n_generations,
            local_search=self.settings.local_search,
            rng=self.rng,
        )

    def _select(self, pools: search.Pools, n: int, known: np.ndarray) -> np.ndarray:
        reached, ref = self._reached_or_pending, self._reference_point(pools)
        leapt = known[:0]
        if pools.leaps is not None:
            n_leaps = int(_LEAP_SHARE * n + self.rng.random())
            feasible = pools.leaps.rows(pools.leaps.violation == 0)
            leapt = _greedy(feasible, n_leaps, known, reached, ref).X
        chosen = _greedy(pools.optima, n - len(leapt), np.vstack([known, leapt]), reached, ref).X
        return np.vstack([chosen, leapt])

    def _crossings(self, domain: search.Domain, n: int) -> np.ndarray:
        """While next to nothing is feasible, look between the points that are not."""
        excess = self._landscape.limits.excess(self._values[self._starts])
        infeasible = excess.any(axis=1)
        if not self.settings.local_search or not infeasible.all():
            return self._known[:0]
        size = int(_CROSSING_SHARE * n + self.rng.random())
        X = search.crossings(self.view.cube[self._starts], excess, size, self.rng)
        if not len(X):
            return X
        X, forbidden = domain.repair(X, thorough=True)
        return X[(forbidden == 0) & search.is_new(X, self._known, exact=True)]

    def _probes(self, domain: search.Domain, n: int) -> np.ndarray:
        """Where the front has shrunk to one end, look along the objective that it has left."""
        Y = self._values[self._starts]
        feasible = self._landscape.limits.violation(Y) == 0
        if not feasible.any():
            return self._known[:0]
        objectives = self._landscape.objectives(Y[feasible])
        X = search.probes(
            replace(self._landscape, domain=domain),
            self.view.cube[self._starts][feasible],
            objectives,
            on_front=selection.ranks(objectives) == 0,
            n=int(_PROBE_SHARE * n + self.rng.random()),
            rng=self.rng,
        )
        return X[search.is_new(X, self._known)] if len(X) else X

    @cached_property
    def _known(self) -> np.ndarray:
        return self.view.known_cube

    @property
    def _failed(self) -> np.ndarray:
        return ~self.view.ok[self.view.trusted]

    @cached_property
    def _values(self) -> np.ndarray:
        """Return what each evaluation is taken to have reached, so that luck is not chased."""
        return believed_values(self.view, self.surrogates, denoise=self.settings.estimator is None)

    @cached_property
    def _usable(self) -> np.ndarray:
        """Mark the successes that could be proposed today."""
        return self.view.admitted & self.view.space.contains(self.view.X)

    @property
    def _starts(self) -> np.ndarray:
        return self._usable if self._usable.any() else self.view.ok

    @cached_property
    def _reached(self) -> np.ndarray:
        outputs = self.view.outputs
        Y = self._values * outputs.signs
        return outputs.minimised(Y[self._usable & outputs.satisfied(Y)])

    @cached_property
    def _reached_or_pending(self) -> np.ndarray:
        """Pending points count as reached, so that the batch goes elsewhere."""
        if not self.view.pending:
            return self._reached
        hopes = self._landscape.judge(self.view.pending_cube)
        return np.vstack([self._reached, hopes.bounds[hopes.violation == 0]])

    def _reference_point(self, pools: search.Pools) -> np.ndarray:
        if self.settings.ref_point is not None:
            return self.view.outputs.read_ref_point(self.settings.ref_point)
        return selection.hopeful_reference_point(
            self._reached_or_pending, pools.promised(), self._landscape.scales
        )

    @cached_property
    def _landscape(self) -> search.Landscape:
        view, outputs, surrogates = self.view, self.view.outputs, self.surrogates
        low, high = outputs.signed_limits
        limits = search.Limits.of(low, high, self._values[view.ok])
        if self._failed.any():
            surrogates, most = surrogates.with_risk(
                view.cube[view.trusted], self._failed, view.space.categories, self.rng
            )
            limits = limits.with_another(high=most, spread=_RISK_SPREAD)
        sample = self._reached
        if len(sample) < 2:
            sample = outputs.minimised(self._values[self._starts] * outputs.signs)
        return search.Landscape(
            domain=view.domain,
            predict=surrogates.predict,
            gradients=surrogates.gradients if surrogates.differentiable else None,
            kappa=self.settings.kappa,
            scales=selection.objective_scales(sample),
            targets=outputs.targets,
            limits=limits,
        )


def _greedy(
    pool: search.Candidates, n: int, known: np.ndarray, reached: np.ndarray, ref: np.ndarray
) -> search.Candidates:
    pool = pool.rows(np.isfinite(pool.violation))
    pool = pool.rows(search.is_new(pool.X, known, exact=pool.listed))
    if len(ref) == 1 and not pool.listed:
        pool = search.thinned(pool, known)
    return pool.rows(selection.select_feasible_first(pool.bounds, pool.violation, reached, n, ref))
