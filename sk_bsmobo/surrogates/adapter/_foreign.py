"""Treat any regressor with a standard deviation, in any usual wrapper, alike."""

from collections.abc import Callable
from inspect import signature
from typing import Any, Protocol, Self

import numpy as np
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ._chain_rule import accepts_gradients, fit_with_gradients, is_search
from ._ensembles import averages_members, predict_by_members


class Regressor(Protocol):
    """A scikit-learn regressor that, inside any wrappers, has ``predict(X, return_std=True)``."""

    fit: Callable[..., Any]
    predict: Callable[..., Any]

    def get_params(self, deep: bool = True) -> dict[str, Any]: ...

    def set_params(self, **params: Any) -> Self: ...


def seeded_clone(estimator: Regressor, seed: int) -> Regressor:
    """Clone, and seed every part that would otherwise draw from the global generator."""
    copy = clone(estimator)
    unseeded = [
        name
        for name, value in copy.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return copy.set_params(**dict.fromkeys(unseeded, seed))


def fit_output(
    estimator: Regressor,
    X: np.ndarray,
    y: np.ndarray,
    gradients: np.ndarray | None,
    weights: np.ndarray | None = None,
) -> Regressor:
    """Fit one output, with its gradients and weights where the estimator takes them."""
    if gradients is not None and (np.isnan(gradients).all() or not accepts_gradients(estimator)):
        gradients = None
    if weights is not None and has_fit_parameter(estimator, "sample_weight"):
        extra = {} if gradients is None else {"gradients": gradients}
        return estimator.fit(X, y, sample_weight=weights, **extra)
    if gradients is not None:
        return fit_with_gradients(estimator, X, y, gradients)
    estimator.fit(X, y)
    return estimator


def predict_with_std(model: Any, X: Any) -> tuple[np.ndarray, np.ndarray]:
    """Predict one output, unwrapping by hand what would not pass ``return_std`` on."""
    if isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            X = X if step in (None, "passthrough") else step.transform(X)
        return predict_with_std(model.steps[-1][1], X)
    if is_search(model):
        return predict_with_std(model.best_estimator_, X)
    if isinstance(model, TransformedTargetRegressor):
        mean, std = predict_with_std(model.regressor_, X)
        with np.errstate(all="ignore"):
            levels = np.concatenate([mean, mean - std, mean + std])[:, None]
            mean, *ends = np.reshape(model.transformer_.inverse_transform(levels), (3, -1))
        # One end may lie outside the inverse's domain; then the other alone gives the width.
        widths = np.ma.masked_invalid(np.abs(np.array(ends) - mean))
        return mean, widths.mean(axis=0).filled(0)
    if averages_members(model) and "return_std" not in signature(model.predict).parameters:
        return predict_by_members(model, X)
    mean, std = model.predict(X, return_std=True)
    return np.reshape(mean, len(X)), np.reshape(std, len(X))
