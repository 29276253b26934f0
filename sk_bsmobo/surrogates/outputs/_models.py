"""A fitted surrogate for each output, and one for the risk of failure."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from sklearn.utils.validation import has_fit_parameter

from ..._utils._parameters import draw_seed
from ..._utils._pickling import pickled_as
from .._choices import OneHotBlock, with_descriptors
from ..adapter._capabilities import continued, is_differentiable, mean_and_gradient, mean_and_std
from ..adapter._foreign import Regressor, fit_output, seeded_clone
from ..gaussian_process._study_process import StudyProcess
from ._plateau import Plateau

_EXTRA_RISK = 0.2
_ROWS_AT_ONCE = 1000


class Observed(NamedTuple):
    """One output, at the points where it was measured."""

    X: np.ndarray
    y: np.ndarray
    gradients: np.ndarray | None = None  # NaN where unknown, like the standard errors
    std: np.ndarray | None = None
    low: float = -np.inf  # its limits
    high: float = np.inf


@pickled_as("OutputModel")
@dataclass(frozen=True)
class OutputModel:
    estimator: Regressor | None  # None while the output has not been measured
    described: Sequence[OneHotBlock] = ()  # whose descriptors are appended to its inputs
    plateau: Plateau | None = None

    @classmethod
    def fit(
        cls, estimator: Regressor, observed: Observed, categories: Sequence[OneHotBlock]
    ) -> "OutputModel":
        X, y, gradients = observed.X, observed.y, observed.gradients
        if not len(y):
            return cls(None)
        if plateau := Plateau.find(y, observed.low, observed.high):
            if gradients is not None:
                gradients = np.where((y == plateau.level)[:, None], np.nan, gradients)
            y = plateau.continued(X, y)
        if has_fit_parameter(estimator, "std") and hasattr(estimator, "categories"):
            return cls(estimator.fit(X, y, gradients=gradients, std=observed.std), (), plateau)
        described = with_descriptors(X, categories)
        if gradients is not None:
            padding = [(0, 0), (0, described.shape[1] - X.shape[1])]
            gradients = np.pad(gradients, padding, constant_values=np.nan)
        weights = _weights(estimator, y, observed.std)
        return cls(fit_output(estimator, described, y, gradients, weights), categories, plateau)

    def mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.estimator is None:
            return np.full(len(X), np.nan), np.full(len(X), np.nan)
        return mean_and_std(self.estimator, with_descriptors(X, self.described))

    @property
    def differentiable(self) -> bool:
        return is_differentiable(self.estimator)

    def mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, slopes = mean_and_gradient(self.estimator, with_descriptors(X, self.described))
        return mean, slopes[:, : X.shape[1]]


@pickled_as("Surrogates")
@dataclass(frozen=True)
class Surrogates:
    outputs: list[OutputModel]
    used: np.ndarray  # marks the columns of the cube that say something about a point

    @classmethod
    def fit(
        cls,
        templates: Sequence[Regressor],
        observed: Sequence[Observed],
        *,
        categories: Sequence[OneHotBlock],
        used: np.ndarray,
        previous: "Surrogates | None",
        rng: np.random.Generator,
    ) -> "Surrogates":
        """Fit a clone of each template, or continue from ``previous`` if it has ``warm_start``."""
        fitted = []
        for column, (template, output) in enumerate(zip(templates, observed, strict=True)):
            estimator = seeded_clone(template, draw_seed(rng))
            last = previous.outputs[column].estimator if previous else None
            estimator = continued(last, estimator)
            fitted.append(
                OutputModel.fit(estimator, output._replace(X=output.X * used), categories)
            )
        return cls(fitted, used)

    @property
    def estimators(self) -> list[Regressor | None]:
        return [output.estimator for output in self.outputs]

    def with_risk(
        self,
        X: np.ndarray,
        failed: np.ndarray,
        categories: Sequence[OneHotBlock],
        rng: np.random.Generator,
    ) -> tuple["Surrogates", float]:
        """Add the chance of failure as a last output, and return the most that is acceptable."""
        model = StudyProcess(categories, max_iter=24, warp=False, random_state=draw_seed(rng))
        X = X * self.used
        risk = model.fit(X, failed.astype(float)).predict(X[~failed][-600:])
        # Failures that strike anywhere raise the risk everywhere, and must forbid nothing.
        most = float(np.median(risk)) + _EXTRA_RISK
        return replace(self, outputs=[*self.outputs, OutputModel(model)]), most

    @property
    def differentiable(self) -> bool:
        return all(output.differentiable for output in self.outputs)

    def predict(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return means and standard deviations, each of shape (n, n_outputs)."""
        mean, std = np.empty((2, len(X), len(self.outputs)))
        for first in range(0, len(X), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            for column, output in enumerate(self.outputs):
                mean[rows, column], std[rows, column] = output.mean_and_std(X[rows] * self.used)
        return mean, std

    def predict_as_measured(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Predict, with clipped outputs clipped as they would be."""
        mean, std = self.predict(X)
        for column, output in enumerate(self.outputs):
            if output.plateau:
                mean[:, column] = output.plateau.cut(mean[:, column])
        return mean, std

    def gradients(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return means of shape (n, n_outputs) and their gradients, (n, n_outputs, d)."""
        means, slopes = zip(
            *(one.mean_and_gradient(X * self.used) for one in self.outputs), strict=True
        )
        return np.column_stack(means), np.stack(slopes, axis=1)


def check_std_use(estimator: Regressor) -> bool:
    """Say whether it can weigh points, with a warning if not."""
    if not (can := has_fit_parameter(estimator, "sample_weight")):
        warnings.warn(
            f"{estimator!r} takes no sample_weight, so it cannot use std: the standard errors "
            "are kept, but ignored. Leave the estimator as None to use them.",
            stacklevel=2,
        )
    return can


def _weights(estimator: Regressor, y: np.ndarray, std: np.ndarray | None) -> np.ndarray | None:
    if std is None or np.isnan(std).all() or not check_std_use(estimator):
        return None
    # No surrogate is exact, so neither a tiny nor an unknown error outweighs all others.
    weights = 1 / (np.nan_to_num(std) ** 2 + 1e-3 * (y.var() or 1))
    return weights / weights.mean()
