"""Ask ``sklearn.inspection`` about the models of a study."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.inspection import partial_dependence, permutation_importance

from .. import BatchMOBO
from ._common import axes, explain_empty, write_instead
from ._table import PlottedColumn, StudyTable

_FEWEST_VALUES = 3  # of an output, for its model to be worth a picture
_MOST_OUTPUTS = 6
_N_SHUFFLED, _N_AVERAGED = 300, 60  # rows
# With a largest value this many times the 90th percentile, an average shows that row alone.
_HEAVY_TAIL = 100


class Effect(NamedTuple):
    """In the units of an output: a figure for each variable or value, and the model's doubt."""

    mean: np.ndarray
    std: np.ndarray
    is_log: bool  # whether they are those of the output's base-10 logarithm


class _NumericRegressor(RegressorMixin, BaseEstimator):
    """Takes labels by position, so that any of them can go through scikit-learn's arrays.

    It predicts two columns: the mean and the standard deviation. With a positive ``floor``, these
    are of the logarithm of the prediction, or of the floor if that is higher.
    """

    def __init__(self, regressor: Any, columns: list[PlottedColumn], floor: float = 0) -> None:
        self.regressor = regressor
        self.columns = columns
        self.floor = floor

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def fit(self, X: Any, y: Any) -> Self:
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        points: Any = X
        if hasattr(self.regressor, "feature_names_in_"):
            pairs = zip(self.columns, X.T, strict=True)
            points = pd.DataFrame({column.name: column.cells(values) for column, values in pairs})
        mean, std = self.regressor.predict(points, return_std=True)
        if self.floor:
            mean = mean.clip(min=self.floor)
            mean, std = np.log10(mean), np.log10(1 + std / mean)
        return np.column_stack([mean, std])


class Inspector:
    """Looks at the models around the successful evaluations. It gives the same answer each time."""

    def __init__(self, opt: BatchMOBO, table: StudyTable) -> None:
        self.columns = {name: table.column(name) for name in table.variables}
        self._regressors = opt.regressors_
        self._models: dict[str, _NumericRegressor] = {}
        rng = np.random.default_rng(0)
        order = rng.permutation(len(table.succeeded))
        self._X = np.column_stack([one.numbers for one in self.columns.values()])[order]
        self._active = ~np.isnan(self._X)
        # An inactive variable needs a likely value, for when a change of its parent wakes it.
        for values, active in zip(self._X.T, self._active.T, strict=True):
            if active.any():
                values[~active] = rng.choice(values[active], (~active).sum())

    def _model(self, output: str) -> _NumericRegressor:
        if output not in self._models:
            model = _NumericRegressor(self._regressors[output], list(self.columns.values()))
            values = model.predict(self._X[:_N_SHUFFLED])[:, 0]
            if values.min() > 0 and values.max() > _HEAVY_TAIL * np.quantile(values, 0.9):
                model.floor = values.min()
            self._models[output] = model
        return self._models[output]

    def importance(self, output: str) -> Effect:
        """Return the root mean square of the change in the prediction, for each variable."""
        # Rows repeat in a small study, which does the work of several shuffles in one.
        X, model = np.resize(self._X, (_N_SHUFFLED, self._X.shape[1])), self._model(output)
        before = model.predict(X)

        def scores(model: _NumericRegressor, X: np.ndarray, y: np.ndarray) -> dict[str, float]:
            mean, std = model.predict(X).T
            return {"change": -_root_mean_square(mean - y), "std": -_root_mean_square(std)}

        found = permutation_importance(
            model, X, before[:, 0], scoring=scores, n_repeats=1, random_state=0
        )
        std = found["std"].importances_mean + _root_mean_square(before[:, 1])
        return Effect(found["change"].importances_mean, std.clip(min=0), bool(model.floor))

    def dependence(self, output: str, variable: str, grid: np.ndarray) -> Effect:
        """Average the predictions at each value, over evaluations that have the variable."""
        j = list(self.columns).index(variable)
        X, model = self._X[self._active[:, j]][:_N_AVERAGED], self._model(output)
        mean, std = partial_dependence(model, X, [j], custom_values={j: grid}).average
        return Effect(mean, std, bool(model.floor))


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def ranking(importances: list[Effect]) -> np.ndarray:
    """Order the variables by the largest share that each has in any output's importances."""
    shares = [one.mean / (one.mean.sum() or 1) for one in importances]
    return np.argsort(-np.max(shares, axis=0), kind="stable")


def inspected_outputs(table: StudyTable, output: str | None) -> tuple[list[str], list[str]]:
    """Return the outputs to draw, and a note for the title if there are others."""
    chosen = table.chosen_outputs(output)
    names = [name for name in chosen if table.succeeded[name].count() >= _FEWEST_VALUES]
    names = names[:_MOST_OUTPUTS]
    return names, [f"{len(names)} of {len(chosen)} outputs"] * (names != chosen)


def explain_inspection(ax: Any, table: StudyTable) -> Any:
    """Write on the axes why no output has a model to inspect."""
    first = np.ravel(ax := axes(ax))[0]
    if not explain_empty(first, table, needed=_FEWEST_VALUES):
        write_instead(first, f"Needs {_FEWEST_VALUES} measured values of an output")
    return ax
