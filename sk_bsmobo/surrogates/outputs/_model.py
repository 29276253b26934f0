"""The fitted surrogate of one output."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import has_fit_parameter

from ..._utils._pickling import pickled_as
from .._choices import OneHotBlock, with_descriptors
from ..adapter._capabilities import continued, is_differentiable, mean_and_gradient, mean_and_std
from ..adapter._foreign import Regressor, fit_output
from ._plateau import Plateau
from ._related import RelatedModel
from ._scale import OutputScale
from ._wild import WildValue


class Observed(NamedTuple):
    """One output at the points where it was measured, on its scale."""

    X: np.ndarray
    y: np.ndarray
    gradients: np.ndarray | None  # NaN where unknown, like the standard errors
    std: np.ndarray | None
    low: float  # its limits, if it is no objective
    high: float
    scale: OutputScale
    wild: WildValue | None  # its row counts the study's successes
    related: tuple[RelatedModel, ...]
    # For a regressor that picks columns by name, turns the cube into the user's table.
    as_table: Callable[[np.ndarray], Any] | None


@pickled_as("OutputModel")
@dataclass(frozen=True)
class OutputModel:
    estimator: Regressor | None  # None while the output has not been measured
    described: Sequence[OneHotBlock] = ()  # whose descriptors are appended to its inputs
    plateau: Plateau | None = None
    scale: OutputScale = field(default=OutputScale())
    related: tuple[RelatedModel, ...] = ()  # whose predictions are appended to its inputs
    as_table: Callable[[np.ndarray], Any] | None = None
    wild: WildValue | None = None
    # Without the tails of penalties that were left out, or a high prediction would become one.
    learnt_scale: OutputScale = field(default=OutputScale())

    @classmethod
    def fit(
        cls,
        estimator: Regressor,
        observed: Observed,
        categories: Sequence[OneHotBlock],
        last: "OutputModel | None",
    ) -> Self:
        """Fit ``estimator``, or continue from ``last`` if it has ``warm_start``."""
        X, y, gradients = observed.X, observed.y, observed.gradients
        if not len(y):
            return cls(None)
        if plateau := Plateau.find(y, observed.low, observed.high):
            if gradients is not None:
                gradients = np.where((y == plateau.level)[:, None], np.nan, gradients)
            y = plateau.continued(X, y)
        knows_choices = hasattr(estimator, "categories") and has_fit_parameter(estimator, "std")
        described = () if knows_choices else categories
        model = cls(
            None,
            described,
            plateau,
            observed.scale,
            observed.related,
            observed.as_table,
            observed.wild,
            observed.scale.reached_by(observed.y),
        )
        if last and last._layout == model._layout:
            estimator = continued(last.estimator, estimator)
        inputs = model._inputs(X)
        if knows_choices:
            estimator.fit(inputs, y, gradients=gradients, std=observed.std)
            return replace(model, estimator=estimator)
        if gradients is not None:
            padding = [(0, 0), (0, inputs.shape[1] - X.shape[1])]
            gradients = np.pad(gradients, padding, constant_values=np.nan)
        weights = _weights(estimator, y, observed.std)
        return replace(model, estimator=fit_output(estimator, inputs, y, gradients, weights))

    @property
    def _layout(self) -> tuple[int, bool]:
        return len(self.related), bool(self.scale.smallest)

    def _inputs(self, X: np.ndarray) -> Any:
        if self.as_table:
            return self.as_table(X)
        if self.related:
            X = np.column_stack([X, *(one.predict(X) for one in self.related)])
        return with_descriptors(X, self.described)

    def mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.estimator is None:
            return np.full(len(X), np.nan), np.full(len(X), np.nan)
        return mean_and_std(self.estimator, self._inputs(X))

    def as_measured(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Predict off the scale, with a clipped output clipped as it would be."""
        mean, std = self.mean_and_std(X)
        mean = self.learnt_scale.back(self.plateau.cut(mean) if self.plateau else mean)
        return mean, std / self.learnt_scale.slope(mean)

    @property
    def differentiable(self) -> bool:
        return is_differentiable(self.estimator) and not self.as_table

    def mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, slopes = mean_and_gradient(self.estimator, self._inputs(X))
        gradients = slopes[:, : X.shape[1]]
        for column, one in enumerate(self.related, start=X.shape[1]):
            gradients = gradients + slopes[:, [column]] * one.gradient(X)
        return mean, gradients

    @property
    def regressor(self) -> Any:
        """Return a regressor from the unit cube to the signed output."""
        return _WholeModel(self) if self.scale.smallest or self.related else self.estimator


@pickled_as("WholeModel")
class _WholeModel(RegressorMixin, BaseEstimator):
    """A fitted surrogate together with its logarithm and its models of related results."""

    def __init__(self, model: OutputModel) -> None:
        self.model = model

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not name.endswith("_"):
            raise AttributeError(name)
        return getattr(self.model.estimator, name)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        mean, std = self.model.as_measured(np.asarray(X, dtype=float))
        return (mean, std) if return_std else mean

    def predict_gradient(self, X: Any) -> np.ndarray:
        mean, gradients = self.model.mean_and_gradient(np.asarray(X, dtype=float))
        scale = self.model.learnt_scale
        return gradients / scale.slope(scale.back(mean))[:, None]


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
