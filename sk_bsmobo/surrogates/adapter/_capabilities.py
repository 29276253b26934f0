"""What more a regressor of one output can do. It is asked here, and never of its class.

Ours have private twins of their methods, without the input checks that would cost as much as the
prediction itself in a search.
"""

from copy import copy, deepcopy
from typing import Any

import numpy as np

from ._foreign import Regressor, predict_with_std


def mean_and_std(model: Any, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return two arrays of shape (n,). ``X`` is not checked."""
    if not hasattr(model, "_mean_and_std"):
        return predict_with_std(model, X)
    mean, std = model._mean_and_std(X)
    return mean[:, 0], std[:, 0]


def is_differentiable(model: Any) -> bool:
    return hasattr(model, "predict_gradient")


def mean_and_gradient(model: Any, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return arrays of shapes (n,) and (n, d). ``X`` is not checked."""
    if not hasattr(model, "_mean_and_gradient"):
        return np.reshape(model.predict(X), len(X)), np.reshape(model.predict_gradient(X), X.shape)
    mean, slopes = model._mean_and_gradient(X)
    return mean[:, 0], slopes[:, 0]


def can_continue(model: Any) -> bool:
    """Say whether ``warm_start`` makes it go on from its last fit.

    An ensemble's ``warm_start`` only adds members, so it would learn nothing from new rows.
    """
    return hasattr(model, "warm_start") and not hasattr(model, "n_estimators")


def continued(last: Any, fresh: Any) -> Regressor:
    """Return a copy of ``last`` with the parameters of ``fresh``, if that asks for a warm start."""
    if type(last) is not type(fresh) or not can_continue(last) or not fresh.warm_start:
        return fresh
    # Fitting replaces our regressors' state and never edits it, so a shallow copy will do.
    twin = copy(last) if hasattr(last, "_mean_and_std") else deepcopy(last)
    return twin.set_params(**fresh.get_params(deep=False))
