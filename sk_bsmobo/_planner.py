"""Plan a study's next points: an initial design, then rounds of fit, search and select."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import search, selection
from ._round import Round, Settings
from ._threads import one_blas_thread
from .exceptions import SpaceExhaustedError
from .study import Record, Study, View
from .surrogates import Models, default_estimator

_DESIGN, _FIT, _SEARCH = range(3)


@dataclass
class Planner:
    """Its choices depend on the seed, the study and the last round's surrogates alone."""

    seed: int
    random_state: Any  # where the seed came from
    _recipe: str = ""
    _warm: Models | None = None
    _fitted: tuple[int, Models] | None = None

    def _rng(self, *keys: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *keys])

    def models(self, view: View, settings: Settings) -> Models:
        """Fit to all successes. Looking at the result does not change any later round."""
        rows = np.flatnonzero(view.ok)
        if (recipe := _recipe(settings.estimator)) != _without_places(self._recipe):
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
            models = Models.fit(
                templates,
                X=view.cube[rows],
                Y=view.signed_Y[rows],
                gradients=view.cube_gradients(rows),
                previous=self._warm,
                rng=self._rng(_FIT, len(rows)),
            )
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
        with one_blas_thread():
            return Round(view, settings, self._warm, rng).choose(n)


def _recipe(estimator: Any) -> str:
    """Describe the estimator's parameters, to notice when they have been set anew."""
    if isinstance(estimator, list | tuple):
        return str([_recipe(one) for one in estimator])
    parameters = {} if estimator is None else estimator.get_params()
    return _without_places(f"{type(estimator)} {parameters}")


def _without_places(text: str) -> str:
    """Addresses change with pickling and our modules with releases; neither is a change."""
    return re.sub(r" at 0x\w+|sk_bsmobo\.(\w+\.)*", "", text)
