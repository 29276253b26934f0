"""Plan a study's next points: an initial design, then rounds of fit, search and select."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import search
from .._utils._parameters import draw_seed
from .._utils._pickling import pickled_as
from .._utils._warn import warn
from ..exceptions import SpaceExhaustedError
from ..study import Record, Study, View
from ..surrogates import Surrogates
from ._estimates import believed_front
from ._fitting import Fitting
from ._related import RelatedModels
from ._round import Round
from ._settings import Settings

_DESIGN, _FIT, _SEARCH, _RELATED = range(4)
_RECOMMENDED_SHARE = 0.6  # of the design. The rest shows whether the related results agree


@pickled_as("Fitted")
class Fitted(NamedTuple):
    digest: str  # of the results
    surrogates: Surrogates


@pickled_as("Planner")
@dataclass
class Planner:
    """Its choices depend on the seed, the study and the last round's surrogates alone."""

    seed: int
    random_state: Any  # where the seed came from
    _recipe: str = ""
    _warm: Surrogates | None = None
    _fitted: Fitted | None = None
    _related: RelatedModels | None = None
    _reported: frozenset[int] = frozenset()  # the ids of wild values

    def _rng(self, *keys: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *keys])

    def models(self, view: View, settings: Settings) -> Surrogates:
        """Fit to all successes. Looking at the result does not change any later round."""
        return _with_formulas(self._fit(view, settings), view)

    def _models_for_round(self, view: View, settings: Settings) -> Surrogates:
        """The next round's fit continues from these."""
        self._warm = self._fit(view, settings)
        return _with_formulas(self._warm, view)

    def _fit(self, view: View, settings: Settings) -> Surrogates:
        if (recipe := _recipe(settings.estimator)) != _without_places(self._recipe):
            self._recipe, self._warm, self._fitted = recipe, None, None
        digest = view.digest + "".join(f" {column}" for column in sorted(view.formulas))
        if self._fitted is None or self._fitted.digest != digest:
            fitting = Fitting(view, settings, self._related_models(view).by_output())
            fitted = fitting.run(self._warm, self._rng(_FIT, int(view.ok.sum())))
            self._fitted = Fitted(digest, fitted)
            self._report_wild_values(view, fitted)
        return self._fitted.surrogates

    def _related_models(self, view: View) -> RelatedModels:
        seed = draw_seed(self._rng(_RELATED))
        self._related = (self._related or RelatedModels({})).updated(view, seed)
        return self._related

    def _report_wild_values(self, view: View, surrogates: Surrogates) -> None:
        for column, model in enumerate(surrogates.outputs):
            if model.wild is None:
                continue
            row = np.flatnonzero(view.ok)[model.wild.row]
            if (eval_id := view.finished[row].id) in self._reported:
                continue
            self._reported |= {eval_id}
            use = "leaves it out" if model.wild.ignored else "will test it with points nearby"
            warn(
                f"The result with eval_id {eval_id} has {view.outputs.names[column]!r} = "
                f"{view.Y[row, column]:.6g}, far from all its other values. It is kept as it is, "
                f"but the search {use}. If it is a mistake, correct it or forget it."
            )

    def predict(
        self, view: View, settings: Settings, cube: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the signed means and the standard deviations."""
        return self.models(view, settings).predict_as_measured(cube)

    def believed_front(
        self, view: View, settings: Settings
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return its rows in the history, with their signed means and standard deviations."""
        rows = believed_front(view, self.models(view, settings))
        return rows, *self.predict(view, settings, view.cube[rows])

    def design_left(self, view: View, settings: Settings) -> int:
        return max(0, self._n_initial(view, settings) - int(view.trusted.sum()) - len(view.pending))

    def _n_initial(self, view: View, settings: Settings) -> int:
        guided = self._related_models(view).know_objectives(view)
        return settings.n_initial_if_related if guided else settings.n_initial

    def _design(self, view: View, settings: Settings, domain: search.Domain) -> np.ndarray:
        """Return a Latin hypercube, after the points that related results recommend."""
        n, rng = self._n_initial(view, settings), self._rng(_DESIGN)
        wanted = round(_RECOMMENDED_SHARE * n)
        recommended = self._related_models(view).recommended(view, domain, wanted, rng)
        return np.vstack([recommended, search.initial_design(domain, n - len(recommended), rng)])

    def propose(
        self,
        study: Study,
        settings: Settings,
        n: int,
        owner: str | None = None,
        budget: float = np.inf,
        *,
        fixed: Mapping[str, Any] | None = None,
        shared: Sequence[str] = (),
    ) -> list[Record]:
        """Choose up to ``n`` points and make them pending; fewer if budget or space run out."""
        while True:
            view = study.view()
            size = int(min(n, budget - view.n_finished - len(view.pending)))
            if size <= 0:
                return []
            domain = view.domain.holding(fixed) if fixed else view.domain
            batch = self._choose(view, settings, size, domain, shared)
            still_wanted = partial(_still_wanted, batch, view, budget)
            if records := study.reserve(batch, owner, still_wanted):
                return records

    def _choose(
        self, view: View, settings: Settings, n: int, domain: search.Domain, shared: Sequence[str]
    ) -> np.ndarray:
        known, rng = view.known_cube, self._rng(_SEARCH, view.n_records)
        if self.design_left(view, settings) or not _can_be_modelled(view):
            # By count: what was run may differ from its row of the design, by rounding or more.
            design = self._design(view, settings, domain)[view.n_records :]
            batch = design[search.is_new(design, known)][:n]
            if shared:
                domain, batch = _sharing(domain, shared, batch, known, rng)
        else:
            this_round = Round(view, settings, partial(self._models_for_round, view, settings), rng)
            domain, batch = this_round.run(domain, n, shared)
        if len(batch) < n:
            taken = np.vstack([known, batch])
            batch = np.vstack([batch, search.space_filling(domain, n - len(batch), taken, rng)])
        if not len(batch):
            raise _nothing_left(domain, len(known), held=domain is not view.domain)
        return batch


def _with_formulas(surrogates: Surrogates, view: View) -> Surrogates:
    """The user's functions stay out of the planner, which gets pickled."""
    return surrogates.with_formulas(view.formulas, view.space.continuous)


def _can_be_modelled(view: View) -> bool:
    return bool(view.ok.any() and (~np.isnan(view.Y)).sum(axis=0).min() >= 2)


def _sharing(
    domain: search.Domain,
    names: Sequence[str],
    design: np.ndarray,
    known: np.ndarray,
    rng: np.random.Generator,
) -> tuple[search.Domain, np.ndarray]:
    """Without surrogates no value promises more than another, so the design's next is taken."""
    first = design[:1] if len(design) else search.space_filling(domain, 1, known, rng)
    if not len(first):
        return domain, first
    domain = domain.holding_like(first[0], names)
    design, forbidden = domain.repair(np.vstack([first, design[1:]]), thorough=True)
    return domain, design[(forbidden == 0) & search.is_new(design, known, exact=True)]


def _still_wanted(batch: np.ndarray, then: View, budget: float, now: View) -> bool:
    """Another process may have proposed the same points meanwhile, or spent the budget."""
    if now.n_finished + len(now.pending) + len(batch) > budget:
        return False
    return now.n_records == then.n_records or bool(
        search.is_new(batch, now.known_cube, exact=True).all()
    )


def _nothing_left(domain: search.Domain, n_known: int, held: bool) -> Exception:
    listed = domain.all_points()
    if not n_known or (held and (listed is None or not len(listed))):
        return ValueError(domain.why_empty())
    if held:
        return SpaceExhaustedError("Every allowed point with these values is evaluated or pending.")
    return SpaceExhaustedError(
        f"The space is exhausted: all {n_known} allowed points are evaluated or pending."
    )


def _recipe(estimator: Any) -> str:
    """Describe the estimator's parameters, to notice when they have been set anew."""
    if isinstance(estimator, list | tuple):
        return str([_recipe(one) for one in estimator])
    if isinstance(estimator, Mapping):
        return str({name: _recipe(one) for name, one in estimator.items()})
    parameters = {} if estimator is None else estimator.get_params()
    return _without_places(f"{type(estimator)} {parameters}")


def _without_places(text: str) -> str:
    """Addresses change with pickling and our modules with releases; neither is a change."""
    return re.sub(r" at 0x\w+|sk_bsmobo\.(\w+\.)*", "", text)
