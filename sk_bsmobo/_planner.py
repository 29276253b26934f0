"""One round: study -> surrogates -> search -> selection."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import search, selection
from ._threads import one_blas_thread
from .exceptions import SpaceExhaustedError
from .study import Record, Study, View
from .surrogates import Models, default_estimator

_DESIGN, _FIT, _SEARCH = range(3)
_LEAP_SHARE = 0.2


@dataclass(frozen=True)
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
class Planner:
    """Its choices depend on the seed, the study and the last round's surrogates alone."""

    seed: int
    random_state: Any  # where the seed came from
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    _recipe: str = ""
    _warm: Models | None = None
    _fitted: tuple[int, Models] | None = None

    def _rng(self, *keys: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *keys])

    @contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        start = time.process_time()
        yield
        self.seconds[phase] += time.process_time() - start

    def models(self, view: View, settings: Settings) -> Models:
        """Fit to all successes. Looking at the result does not change any later round."""
        rows = np.flatnonzero(view.ok)
        if (recipe := _recipe(settings.estimator)) != self._recipe:
            self._recipe, self._warm, self._fitted = recipe, None, None
        if self._fitted is None or self._fitted[0] != len(rows):
            templates = settings.estimator
            if templates is None:
                templates = default_estimator()
                # It favours the last rows when there are too many, so the best go there.
                rows = rows[
                    np.lexsort([-selection.ranks(view.objectives[rows]), view.feasible[rows]])
                ]
            if not isinstance(templates, list | tuple):
                templates = [templates] * view.Y.shape[1]
            data = view.cube[rows], view.signed_Y[rows], view.cube_gradients(rows)
            with self._timed("fit"):
                models = Models.fit(templates, *data, self._warm, self._rng(_FIT, len(rows)))
            self._fitted = len(rows), models
        return self._fitted[1]

    def design_left(self, view: View, settings: Settings) -> int:
        return max(0, settings.n_initial - int(view.trusted.sum()) - len(view.pending))

    def propose(
        self,
        study: Study,
        settings: Settings,
        n: int,
        owner: str | None = None,
        budget: float = np.inf,
    ) -> list[Record]:
        """Choose up to ``n`` points and make them pending; fewer if budget or space run out."""
        while True:
            view = study.view()
            size = int(min(n, budget - len(view.finished) - len(view.pending)))
            if size <= 0:
                return []
            batch = self._choose(view, settings, size)

            def still_wanted(now: View, view: View = view, batch: np.ndarray = batch) -> bool:
                """Another process may have proposed the same points, or spent the budget."""
                if len(now.finished) + len(now.pending) + len(batch) > budget:
                    return False
                return bool(
                    now.n_records == view.n_records
                    or search.is_new(batch, now.known_cube, exact=True).all()
                )

            if records := study.reserve(batch, owner, still_wanted):
                return records

    def _choose(self, view: View, settings: Settings, n: int) -> np.ndarray:
        known, rng = view.known_cube, self._rng(_SEARCH, view.n_records)
        if self.design_left(view, settings) or view.ok.sum() < 2:
            design = search.initial_design(view.domain, settings.n_initial, self._rng(_DESIGN))
            batch = design[search.is_new(design, known)][:n]
        else:
            batch = self._by_surrogate(view, settings, n, rng)
        if len(batch) < n:
            taken = np.vstack([known, batch])
            batch = np.vstack(
                [batch, search.space_filling(view.domain, n - len(batch), taken, rng)]
            )
        if not len(known) and not len(batch):
            raise ValueError("No point inside the bounds was found that meets input_constraints.")
        if not len(batch):
            raise SpaceExhaustedError(
                f"The space is exhausted: all {len(known)} allowed points are evaluated or pending."
            )
        return batch

    def _by_surrogate(
        self, view: View, settings: Settings, n: int, rng: np.random.Generator
    ) -> np.ndarray:
        self._warm = self.models(view, settings)
        usable = view.admitted & view.space.contains(view.X)
        starts = usable if usable.any() else view.ok
        reached = view.objectives[usable & view.feasible]
        scales = selection.objective_scales(
            reached if len(reached) > 1 else view.objectives[starts]
        )
        landscape = self._landscape(view, self._warm, settings.kappa, scales, rng)
        Y = view.signed_Y[starts]
        Y = np.pad(Y, [(0, 0), (0, len(landscape.low) - Y.shape[1])])  # they did not fail
        with self._timed("search"), one_blas_thread():
            options = max(settings.pop_size, 2 * n), settings.n_generations, settings.local_search
            optima, leaps = search.candidates(landscape, view.cube[starts], Y, *options, rng)
            if view.pending:  # they count as reached, so that the batch goes elsewhere
                hopes = landscape.score(view.pending_cube)
                reached = np.vstack([reached, hopes.bounds[hopes.violation == 0]])
        with self._timed("selection"):
            if settings.ref_point is None:
                pools = [optima] if leaps is None else [optima, leaps]
                best = [pool.bounds[pool.violation == pool.violation.min()] for pool in pools]
                ref = selection.hopeful_reference_point(reached, np.vstack(best), scales)
            else:
                ref = view.outputs.read_ref_point(settings.ref_point)
            known = view.known_cube
            leapt = known[:0]
            if leaps is not None:
                n_leaps = int(_LEAP_SHARE * n + rng.random())
                leapt = _select(leaps.rows(leaps.violation == 0), n_leaps, known, reached, ref)
            chosen = _select(optima, n - len(leapt), np.vstack([known, leapt]), reached, ref)
        return np.vstack([chosen, leapt])

    def _landscape(
        self, view: View, models: Models, kappa: float, scales: np.ndarray, rng: np.random.Generator
    ) -> search.Landscape:
        low, high = view.outputs.signed_limits
        spreads = view.signed_Y[view.ok].std(axis=0)
        if not view.ok[view.trusted].all():
            with self._timed("fit"):
                data = view.cube[view.trusted], ~view.ok[view.trusted]
                models, limit = models.with_risk(*data, rng)
            low, high, spreads = np.r_[low, -np.inf], np.r_[high, limit], np.r_[spreads, 0.5]
        gradients = models.gradients if models.differentiable else None
        limits = low, high, np.where(spreads > 0, spreads, 1)
        return search.Landscape(view.domain, models.predict, gradients, kappa, scales, *limits)


def _recipe(estimator: Any) -> str:
    """Describe the estimator's parameters, to notice when they have been set anew."""
    if isinstance(estimator, list | tuple):
        return str([_recipe(one) for one in estimator])
    parameters = {} if estimator is None else estimator.get_params()
    # Addresses of functions change with pickling, which must not count as a change.
    return re.sub(r" at 0x\w+", "", f"{type(estimator)} {parameters}")


def _select(
    pool: search.Candidates, n: int, known: np.ndarray, reached: np.ndarray, ref: np.ndarray
) -> np.ndarray:
    pool = pool.rows(np.isfinite(pool.violation))
    pool = pool.rows(search.is_new(pool.X, known))
    if len(ref) == 1:
        pool = search.thinned(pool, known)
    return pool.X[selection.select_feasible_first(pool.bounds, pool.violation, reached, n, ref)]
