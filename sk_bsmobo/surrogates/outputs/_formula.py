"""An output that is known without an experiment."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._utils._pickling import pickled_as
from ._scale import OutputScale

_STEP = 1e-5
_MAX_VARIABLES_DIFFERENCED = 100


@pickled_as("FormulaModel")
@dataclass(frozen=True)
class FormulaModel:
    """Stands in for a fitted model, and is never unsure."""

    function: Callable[[np.ndarray], np.ndarray]
    continuous: np.ndarray  # marks the columns that it has a slope in
    regressor = wild = None
    scale = OutputScale()

    def mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.function(X), np.zeros(len(X))

    as_measured = mean_and_std

    @property
    def differentiable(self) -> bool:
        return bool(self.continuous.sum() <= _MAX_VARIABLES_DIFFERENCED)

    def mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take finite differences towards the centre, so as to stay inside the bounds."""
        steps = np.where(X < 0.5, _STEP, -_STEP)
        moved = X + steps * np.eye(X.shape[1])[self.continuous, None]
        values = self.function(np.vstack([X, *moved])).reshape(-1, len(X))
        slopes = np.zeros_like(X)
        slopes[:, self.continuous] = (values[1:] - values[0]).T / steps[:, self.continuous]
        return values[0], np.nan_to_num(slopes)
