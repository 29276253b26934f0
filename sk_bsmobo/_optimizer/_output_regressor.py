"""What a study has learnt about one output, as a scikit-learn regressor."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags

from .._proposal import Planner, Settings
from .._utils._pickling import pickled_as
from ..study import Formula, View
from ..study.space._unit_cube import Space
from ..surrogates import Surrogates


@pickled_as("OutputRegressor")
class OutputRegressor(RegressorMixin, BaseEstimator):
    """The model of one output, which takes points and gives values as the user writes them.

    It stays as it was when it was taken from ``BatchMOBO.regressors_``.
    """

    output_: str
    _space: Space
    _typical: np.ndarray
    _model: Surrogates | Formula
    _column: int
    _sign: float

    @classmethod
    def for_each_output(cls, view: View, planner: Planner, settings: Settings) -> dict[str, Self]:
        surrogates, typical = planner.models(view, settings), view.space.typical(view.X)
        regressors = {}
        for column, name in enumerate(view.outputs.names):
            regressors[name] = one = cls()
            one.output_, one._space, one._typical = name, view.space, typical
            one._model = view.formulas.get(column, surrogates)
            one._column, one._sign = column, float(view.outputs.signs[column])
        return regressors

    @property
    def n_features_in_(self) -> int:
        return len(self._space.names)

    @property
    def feature_names_in_(self) -> np.ndarray:
        if not self._space.named:
            raise AttributeError("The variables of this study have no names.")
        return np.array(self._space.names, dtype=object)

    def fit(self, X: Any, y: Any) -> Self:
        """Do nothing, as scikit-learn's ``FrozenEstimator`` does: only the study teaches it."""
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the output, and with ``return_std`` its standard deviation, at any points.

        scikit-learn's inspection tools make up points that no study has. So an Integer may lie
        between whole values, and a blank in a conditional variable stands for its typical value.
        """
        space = self._space
        points = space.read_made_up(space.table(X, rows=None), self._typical)
        if isinstance(self._model, Formula):
            mean = self._model.values(np.where(space.whole, points.round(), points))
            std = np.zeros(len(points))
        else:
            means, stds = self._model.predict_as_measured(space.encode(points))
            mean, std = self._sign * means[:, self._column], stds[:, self._column]
        return (mean, std) if return_std else mean

    def __sklearn_clone__(self) -> Self:
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.categorical = True
        return tags

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        return f"<OutputRegressor of {self.output_!r}>"
