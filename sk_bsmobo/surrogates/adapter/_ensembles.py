"""Give a forest or a bagging ensemble a standard deviation: the spread of its members."""

from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data


def averages_members(estimator: Any) -> bool:
    """Boosting has ``n_estimators`` too, but it draws no bootstrap, and its members are steps."""
    return all(hasattr(estimator, name) for name in ("n_estimators", "bootstrap", "estimator"))


def predict_by_members(ensemble: Any, X: Any) -> tuple[np.ndarray, np.ndarray]:
    members = ensemble.estimators_
    X = validate_data(ensemble, X, reset=False, accept_sparse="csr", ensure_all_finite=False)
    if hasattr(ensemble, "estimators_features_"):  # each has seen some of the columns
        pairs = zip(members, ensemble.estimators_features_, strict=True)
        predictions = [member.predict(X[:, columns]) for member, columns in pairs]
    else:
        predictions = [member.predict(X) for member in members]
    return np.mean(predictions, axis=0).ravel(), np.std(predictions, axis=0).ravel()
