"""Turn related results into one more input of a surrogate: what a model of them predicts.

The surrogate learns how its output depends on that input, in whatever sign and scale. So a source
teaches it as far as the two prove to agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._utils._pickling import pickled_as
from .._choices import OneHotBlock
from ..adapter._capabilities import mean_and_gradient, mean_and_std
from ..gaussian_process._study_process import StudyProcess
from ._scale import OutputScale

_MIN_ROWS = 5
_MIN_EXPLAINED = 0.3  # of the variance, left out row by row; less is taken for noise


@pickled_as("RelatedModel")
@dataclass(frozen=True)
class RelatedModel:
    """One output of one source, standardised."""

    process: StudyProcess

    @classmethod
    def fit(
        cls, X: np.ndarray, y: np.ndarray, categories: Sequence[OneHotBlock], seed: int
    ) -> Self | None:
        """Return None if the rows cannot even predict one another."""
        X, y = X[~np.isnan(y)], y[~np.isnan(y)]
        if len(y) < _MIN_ROWS or not np.ptp(y):
            return None
        every = np.ones(len(y), dtype=bool)
        scale = OutputScale.logarithmic_if_spread(y, every, limits=())
        z = scale.with_tails(y, every, sides=[1], limits=()).forward(y)
        z = (z - z.mean()) / z.std()
        best_last = np.argsort(-z, kind="stable")  # of many rows, the process favours the last
        process = StudyProcess(categories, random_state=seed).fit(X[best_last], z[best_last])
        return cls(process) if process.explained_variance(z) >= _MIN_EXPLAINED else None

    def predict(self, X: np.ndarray) -> np.ndarray:
        return mean_and_std(self.process, X)[0]

    def gradient(self, X: np.ndarray) -> np.ndarray:
        return mean_and_gradient(self.process, X)[1]
