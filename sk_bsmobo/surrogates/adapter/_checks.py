"""Refuse a regressor that cannot be a surrogate, before it costs an evaluation."""

import inspect
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from ._chain_rule import innermost, is_search
from ._ensembles import averages_members
from ._foreign import predict_with_std, seeded_clone


def check_surrogate(estimator: Any) -> None:
    inner = innermost(estimator)
    if isinstance(estimator, type) or not all(
        hasattr(estimator, method) for method in ("fit", "get_params")
    ):
        raise TypeError(f"A surrogate must be a scikit-learn regressor object; got {estimator!r}.")
    if isinstance(inner, FrozenEstimator):
        raise ValueError(
            "A FrozenEstimator cannot be a surrogate, because it never learns from the results. "
            "If it predicts an output well enough, give its predict method in formulas. If it is "
            "only a rough guide, tell its predictions with source=."
        )
    if hasattr(inner, "_check_parameters"):
        inner._check_parameters()
    elif hasattr(inner, "_parameter_constraints") and hasattr(inner, "_validate_params"):
        # Private to scikit-learn. Without it, a bad parameter is found only at the first fit.
        inner._validate_params()
    if is_search(estimator) and not estimator.refit:
        raise ValueError(f"{type(estimator).__name__} cannot predict unless refit=True.")
    name = type(inner).__name__
    if averages_members(inner) and not _members_differ(inner):
        raise ValueError(
            f"{name} gives no standard deviation: its members would all be the same. Give it "
            "several members and bootstrap=True."
        )
    if not averages_members(inner) and not _has_return_std(inner):
        raise ValueError(
            f"{name} gives no standard deviation: its predict has no return_std. Wrap it as in "
            f"BaggingRegressor({name}()), whose members' spread serves as one. Or use a forest, "
            "MCDropoutRegressor or another regressor with predict(X, return_std=True), or leave "
            "the estimator as None."
        )


def _members_differ(ensemble: Any) -> bool:
    if ensemble.n_estimators < 2:
        return False
    parameters = ensemble.get_params()
    sizes = [parameters.get(name) for name in ("max_samples", "max_features")]
    member = ensemble.estimator
    return (
        ensemble.bootstrap
        or parameters.get("bootstrap_features", False)
        or any(size not in (None, 1.0) or isinstance(size, int) for size in sizes)
        or member is None
        or any(name.endswith("random_state") for name in member.get_params())
    )


def _has_return_std(regressor: Any) -> bool:
    if not hasattr(regressor, "predict"):
        return False
    arguments = inspect.signature(regressor.predict).parameters
    if "return_std" in arguments:
        return True
    if not any(one.kind is one.VAR_KEYWORD for one in arguments.values()):
        return False
    X = np.random.default_rng(0).random((20, 2))
    try:
        predict_with_std(seeded_clone(regressor, 0).fit(X, X[:, 0]), X)
    except (TypeError, ValueError, AttributeError):
        return False
    return True
