"""Suit a user's regressor to what a study gives it: the unit cube, and signed outputs."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline

from ._chain_rule import innermost, layers
from ._foreign import Regressor, predict_with_std, seeded_clone

_JITTER = 1e-6  # an alpha up to this says nothing of the output's noise


def suited_clone(template: Regressor, seed: int, negated: bool) -> Regressor:
    """Return a clone to fit to one output."""
    estimator = seeded_clone(template, seed)
    if _assumes_standard_outputs(inner := innermost(estimator)):
        inner.set_params(normalize_y=True)
    if negated and not _transforms(estimator, -np.geomspace(0.1, 100, 20)):
        # Its target transformer, such as a logarithm, is given the output with the user's sign.
        return TransformedTargetRegressor(estimator, func=np.negative, inverse_func=np.negative)
    return estimator


def check_targets(estimator: Regressor, y: np.ndarray, name: str) -> None:
    if len(y) and not _transforms(estimator, y):
        raise ValueError(
            f"The target transformer of the surrogate for {name!r} cannot take all of its "
            "values, as a logarithm cannot take 0 or less. No result is lost: set another "
            "estimator with set_params, and go on."
        )


def has_steps(estimator: Regressor) -> bool:
    return _first_steps(estimator) is not None


def _first_steps(estimator: Regressor) -> Pipeline | None:
    pipelines = (one for one in layers(estimator) if isinstance(one, Pipeline))
    return next((one[:-1] for one in pipelines if len(one.steps) > 1), None)


def picks_columns_by_name(estimator: Regressor, cube: np.ndarray) -> bool:
    """Say whether the steps of its pipeline fail on an array, and so need the user's table."""
    if (steps := _first_steps(estimator)) is None:
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            seeded_clone(steps, 0).fit(cube, _made_up_values(len(cube)))
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        return True
    return False


def check_on_table(estimator: Regressor, first: Any, later: Any) -> None:
    """Fit it to made-up results at the first points of a study, and predict at later ones."""
    try:
        with warnings.catch_warnings(action="ignore"):
            fitted = seeded_clone(estimator, 0).fit(first, _made_up_values(len(first)))
            predict_with_std(fitted, later)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ValueError(
            "The surrogate's pipeline works neither on the unit cube nor on a table of the "
            f"variables {list(first.columns)}. On the table: {error}"
        ) from error


def _made_up_values(n: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(0.2, 0.8, n)


def _transforms(estimator: Any, y: np.ndarray) -> bool:
    """Say whether its target transformers, if it has any, give finite values for these."""
    values = y[:, None]
    for layer in layers(estimator):
        if isinstance(layer, TransformedTargetRegressor) and (layer.transformer or layer.func):
            transform = layer.func or clone(layer.transformer).fit_transform
            try:
                with warnings.catch_warnings(action="ignore"):
                    values = np.asarray(transform(values), dtype=float)
            except ValueError:
                return False
    return bool(np.isfinite(values).all())


def _assumes_standard_outputs(regressor: Any) -> bool:
    """scikit-learn's Gaussian process expects a mean of 0 and a spread near 1, unless told not to.

    A noise level or a fixed kernel is in the output's own units, so these are then left alone.
    """
    if getattr(regressor, "normalize_y", True):
        return False
    hyperparameters = getattr(getattr(regressor, "kernel", None), "hyperparameters", ())
    is_tuned = getattr(regressor, "optimizer", None) and not any(
        one.fixed for one in hyperparameters
    )
    return bool(is_tuned and np.all(getattr(regressor, "alpha", 0) <= _JITTER))
