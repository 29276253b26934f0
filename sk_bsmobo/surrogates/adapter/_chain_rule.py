"""Carry gradients through the transformers around a regressor."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._base import check_gradients
from ._jacobian import jacobians


def is_search(estimator: Any) -> bool:
    return hasattr(estimator, "refit") and hasattr(estimator, "estimator")


def layers(estimator: Any) -> Iterator[Any]:
    """Yield it and what its pipelines, target transformers and searches wrap, inwards."""
    yield estimator
    if isinstance(estimator, Pipeline):
        yield from layers(estimator.steps[-1][1])
    elif isinstance(estimator, TransformedTargetRegressor):
        yield from layers(estimator.regressor)
    elif is_search(estimator):
        yield from layers(estimator.estimator)


def innermost(estimator: Any) -> Any:
    return list(layers(estimator))[-1]


def accepts_gradients(estimator: Any) -> bool:
    inner = innermost(estimator)
    return hasattr(inner, "fit") and has_fit_parameter(inner, "gradients")


def fit_with_gradients(estimator: Any, X: ArrayLike, y: ArrayLike, gradients: ArrayLike) -> Any:
    """Fit a regressor inside wrappers, applying the chain rule to the gradients.

    ``Pipeline.fit`` scales ``X`` and passes gradients on unscaled, which is wrong.
    This works with metadata routing on or off, and needs no ``set_fit_request``.

    Parameters
    ----------
    estimator : regressor
        One whose ``fit`` takes ``gradients``, alone or inside any ``Pipeline``,
        ``TransformedTargetRegressor`` and search CV. Transformers must be smooth and invertible.
    X : array-like of shape (n_samples, n_features)
        The points.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        Their values.
    gradients : array-like
        Shape (n_samples, n_features) for a 1-D ``y``, else (n_samples, n_outputs, n_features),
        in the units of ``X`` and ``y``. A non-finite entry means "not known".

    Returns
    -------
    regressor
        ``estimator`` itself, fitted.

    Raises
    ------
    ValueError
        If the regressor takes no gradients, or they cannot be carried through a step.
    """
    if not accepts_gradients(estimator):
        raise ValueError(
            f"{type(innermost(estimator)).__name__}.fit takes no gradients. "
            "Use SobolevMCDropoutRegressor, GPRegressor, BasisRegressor or HybridRegressor."
        )
    slopes = check_gradients(gradients, np.shape(X)[1], np.shape(y))
    with config_context(enable_metadata_routing=False):
        _fit(estimator, X, y, slopes)
    return estimator


def check_chain(estimator: Any, n_features: int) -> None:
    """Raise now, on made-up data, what :func:`fit_with_gradients` would about the transformers."""
    rng = np.random.default_rng(0)
    X = rng.random((n_features + 30, n_features))
    if is_search(estimator):
        check_chain(estimator.estimator, n_features)
    elif isinstance(estimator, TransformedTargetRegressor):
        check_chain(estimator.regressor, n_features)
    elif isinstance(estimator, Pipeline):
        _through_steps(clone(estimator), X, X[:, 0], np.ones((len(X), 1, n_features)))
        check_chain(estimator.steps[-1][1], n_features)


def _fit(model: Any, X: Any, y: Any, slopes: np.ndarray) -> None:
    if isinstance(model, Pipeline):
        X, slopes = _through_steps(model, X, y, slopes)
        _fit(model.steps[-1][1], X, y, slopes)
    elif isinstance(model, TransformedTargetRegressor):
        with _swapped(model, "regressor", DummyRegressor()):
            model.fit(X, y)
        columns = np.asarray(y, dtype=float).reshape(len(slopes), -1)
        jacobian = jacobians(model.transformer_, columns)
        slopes = jacobian[..., None] * slopes if jacobian.ndim == 2 else jacobian @ slopes
        transformed = np.asarray(model.transformer_.transform(columns))
        model.regressor_ = clone(model.regressor)
        _fit(model.regressor_, X, transformed[:, 0] if np.ndim(y) == 1 else transformed, slopes)
    elif is_search(model):
        with _swapped(model, "estimator", _Candidate(model.estimator)):
            model.fit(X, y, slopes=slopes)
        if model.refit:
            model.best_estimator_ = model.best_estimator_.regressor
    else:
        model.fit(X, y, gradients=slopes[:, 0] if np.ndim(y) == 1 else slopes)


def _through_steps(
    pipeline: Pipeline, X: Any, y: Any, slopes: np.ndarray
) -> tuple[Any, np.ndarray]:
    for _, step in pipeline.steps[:-1]:
        if step not in (None, "passthrough"):
            transformed = step.fit_transform(X, y)
            jacobian = jacobians(step, X)
            if jacobian.ndim == 2:
                slopes = slopes / jacobian[:, None]
            else:
                slopes = slopes @ np.linalg.inv(jacobian)
            X = transformed
    return X, slopes


@contextmanager
def _swapped(owner: Any, name: str, stand_in: Any) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, stand_in)
    try:
        yield
    finally:
        setattr(owner, name, original)


class _Candidate(RegressorMixin, BaseEstimator):
    """Stands in for a search's estimator, so that each fold applies the chain rule."""

    def __init__(self, regressor: Any) -> None:
        self.regressor = regressor

    def set_params(self, **params: Any) -> Self:
        self.regressor.set_params(**params)
        return self

    def fit(self, X: Any, y: Any, slopes: np.ndarray) -> Self:
        _fit(self.regressor, X, y, slopes)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.regressor.predict(X)
