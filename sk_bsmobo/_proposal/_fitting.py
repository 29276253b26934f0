"""Fit the surrogates of a round: one for each output of the study."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import selection, surrogates
from .._utils._parameters import draw_seed
from .._utils._pickling import pickled_as
from ..study import View
from ..surrogates import Observed, OutputModel, OutputScale, RelatedModel, Surrogates, WildValue
from ._settings import Settings

_MIN_FIRST_RESULTS = 10
_FAR, _VAST = 10, 300  # times the range of an objective's other values


@pickled_as("AsTable")
@dataclass(frozen=True)
class AsTable:
    """Turns rows of the cube into a table of the variables, in the user's units."""

    space: Any

    def __call__(self, cube: np.ndarray) -> Any:
        return self.space.frame(self.space.decode(cube))


class _ScaledRows(NamedTuple):
    order: np.ndarray  # of the successes that an output is learnt from
    scale: OutputScale
    wild: WildValue | None


@dataclass
class Fitting:
    view: View
    settings: Settings
    related: Mapping[int, tuple[RelatedModel, ...]]  # by the output's column

    def run(self, previous: Surrogates | None, rng: np.random.Generator) -> Surrogates:
        """Fit a clone of each estimator, or continue from ``previous`` if it has ``warm_start``."""
        models = [
            self._fit(column, template, previous, draw_seed(rng))
            for column, template in enumerate(self._templates)
        ]
        return Surrogates(models, self._used, tuple(np.flatnonzero(self._penalised).tolist()))

    def _fit(
        self, column: int, template: Any, previous: Surrogates | None, seed: int
    ) -> OutputModel:
        view, categories = self.view, self.view.space.categories
        if column in view.formulas:
            return OutputModel(None)
        observed = self._observed(column, template)
        if template is None:
            template = surrogates.DefaultRegressor(categories, n_related=len(observed.related))
        estimator = surrogates.suited_clone(template, seed, negated=view.outputs.signs[column] < 0)
        surrogates.check_targets(estimator, observed.y, view.outputs.names[column])
        last: Any = previous.outputs[column] if previous else None
        return OutputModel.fit(estimator, observed, categories, last)

    @cached_property
    def _templates(self) -> list[Any]:
        return self.settings.estimators_for(self.view.outputs.names)

    def _scaled_rows(self, column: int, template: Any) -> _ScaledRows:
        # The default surrogate favours the last rows when there are many.
        order = self._best_last if template is None else np.arange(len(self._rows))
        order = order[~np.isnan(self._Y[order, column])]
        scale, limits = OutputScale(), self._limits(column)
        if not len(order):
            return _ScaledRows(order, scale, None)
        y, first = self._Y[:, column], self._first
        # A regressor that the user has chosen gets the values, and any transformer of theirs.
        if template is None and not self._has_target(column):
            scale = OutputScale.logarithmic_if_spread(y[order], first[order], limits)
        if wild := surrogates.find_wild(self._X[order], scale.forward(y[order]), first[order]):
            wild = wild._replace(row=int(order[wild.row]))
            order = order[order != wild.row] if wild.ignored else order
        scale = scale.with_tails(y[order], first[order], self._bad_sides(column), limits)
        return _ScaledRows(order, scale, wild)

    @cached_property
    def _scaled(self) -> dict[int, _ScaledRows]:
        """Return the rows and the scale of each output that has to be learnt."""
        return {
            column: self._scaled_rows(column, template)
            for column, template in enumerate(self._templates)
            if column not in self.view.formulas
        }

    @cached_property
    def _penalised(self) -> np.ndarray:
        """Mark the rows that are far worse than the rest in all objectives, or vastly so in one.

        They say no more than a failure does, and their jump would blur the surrogates. A row that
        is merely bad in some objectives may still belong to the front.
        """
        distances = np.zeros((len(self._rows), self.view.outputs.n_objectives))
        for column in self._scaled.keys() & range(distances.shape[1]):
            order, scale, _ = self._scaled[column]
            distances[order, column] = scale.distance_beyond(self._Y[order, column])
        return (distances.min(axis=1) > _FAR) | (distances.max(axis=1) > _VAST)

    def _observed(self, column: int, template: Any) -> Observed:
        view, (order, scale, wild) = self.view, self._scaled[column]
        order = order[
            ~self._penalised[order] | (scale.distance_beyond(self._Y[order, column]) == 0)
        ]
        X, y = self._X[order], self._Y[order, column]
        slope = scale.slope(y)
        low, high = (-np.inf, np.inf)
        if column >= view.outputs.n_objectives:
            low, high = scale.forward(view.outputs.signed_limits[:, column])
        gradients = self._gradients(order, column)
        by_name = template is not None and surrogates.picks_columns_by_name(template, X)
        return Observed(
            X=X,
            y=scale.forward(y),
            gradients=None if gradients is None or by_name else gradients * slope[:, None],
            std=None if view.std is None else view.std[self._rows[order], column] * slope,
            low=low,
            high=high,
            scale=scale,
            wild=wild,
            # With one more input, the gradients would no longer be partial derivatives.
            related=self.related.get(column, ()) if gradients is None and not by_name else (),
            as_table=AsTable(view.space) if by_name else None,
        )

    def _gradients(self, order: np.ndarray, column: int) -> np.ndarray | None:
        if self._all_gradients is None or np.isnan(self._all_gradients[:, column]).all():
            return None
        return self._all_gradients[order, column]

    def _has_target(self, column: int) -> bool:
        return not np.isnan(self.view.outputs.targets[column : column + 1]).all()

    def _limits(self, column: int) -> list[float]:
        """Return the values that matter to the user, which no scale may blur."""
        outputs = self.view.outputs
        values = np.r_[outputs.signed_limits[:, column], outputs.targets[column : column + 1]]
        return values[np.isfinite(values)].tolist()

    def _bad_sides(self, column: int) -> list[int]:
        """An objective's best values are never compressed: they may be a narrow peak."""
        is_objective = column < self.view.outputs.n_objectives
        return [1] if is_objective and not self._has_target(column) else [1, -1]

    @cached_property
    def _rows(self) -> np.ndarray:
        """Return the successes. The arrays below have a row for each."""
        return np.flatnonzero(self.view.ok)

    @cached_property
    def _used(self) -> np.ndarray:
        return ~self.view.space.identifier_columns

    @cached_property
    def _X(self) -> np.ndarray:
        return self.view.cube[self._rows] * self._used

    @cached_property
    def _Y(self) -> np.ndarray:
        return self.view.signed_Y[self._rows]

    @cached_property
    def _all_gradients(self) -> np.ndarray | None:
        return self.view.cube_gradients(self._rows)

    @cached_property
    def _first(self) -> np.ndarray:
        """Mark the initial design, or what was told in its place, in whole batches."""
        batches = np.array([self.view.finished[row].batch for row in self._rows])
        n_first = max(_MIN_FIRST_RESULTS, self.settings.n_initial)
        return batches <= np.sort(batches)[:n_first].max(initial=0)

    @cached_property
    def _best_last(self) -> np.ndarray:
        objectives = np.nan_to_num(self.view.objectives[self._rows], nan=np.finfo(float).max)
        return np.lexsort([-selection.ranks(objectives), self.view.feasible[self._rows]])
