"""An ensemble of regressors, weighted by how well each predicts points it has not seen."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from .._parameters import (
    NONE,
    Rule,
    draw_seed,
    instance_of,
)
from ._base import BaseSurrogate, Data
from .adapter._foreign import check_surrogate, fit_output, predict_with_std, seeded_clone
from .gaussian_process._regressor import GPRegressor

_MIN_ROWS_TO_HOLD_OUT = 10
_MIN_WEIGHT = 0.05


class HybridRegressor(BaseSurrogate):
    """Combine regressors that give a standard deviation, separately for each output.

    Each member is scored on a held-out fifth of the rows, then fitted on all of them. Its weight
    falls with the fourth power of its mean absolute error, and is dropped below 0.05. The
    standard deviation is that of the weighted mixture, so it grows where members disagree.

    Parameters
    ----------
    estimators : list of regressors, default=None
        Any with ``predict(X, return_std=True)``. None means a :class:`GPRegressor` and a
        :class:`SobolevMCDropoutRegressor`.
    warm_start : bool, default=False
        Continue this package's members from the last ``fit``. If rows were only appended since,
        the new ones are the held-out rows, which saves a fit of each member.
    random_state : int, RandomState or None, default=None
        Seeds the held-out rows, and the members that have no seed.

    Attributes
    ----------
    estimators_ : list of lists
        The fitted members, for each output.
    weights_ : ndarray of shape (n_outputs, n_members)
        Each row sums to 1. They are equal with fewer than 10 rows.
    n_features_in_, n_outputs_ : int
        Columns of ``X`` and of ``y``.

    Examples
    --------
    >>> X = np.linspace(0, 6, 30)[:, None]
    >>> HybridRegressor(random_state=0).fit(X, np.sin(X[:, 0])).weights_
    array([[1., 0.]])
    """

    _rules: ClassVar[dict[str, Rule]] = {
        **BaseSurrogate._rules,
        "estimators": instance_of("a list", list, tuple) | NONE,
    }

    def __init__(
        self,
        estimators: Sequence[Any] | None = None,
        *,
        warm_start: bool = False,
        random_state: Any = None,
    ) -> None:
        self.estimators = estimators
        self.warm_start = warm_start
        self.random_state = random_state

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
    ) -> Self:
        """Weigh and fit the members.

        Parameters
        ----------
        X, y, sample_weight, gradients : array-like
            As in :meth:`SobolevMCDropoutRegressor.fit`. Weights and gradients reach the members
            whose ``fit`` takes them.

        Returns
        -------
        self
        """
        return self._fit(X, y, sample_weight, gradients)

    def _members(self) -> Sequence[Any]:
        if self.estimators is None:
            from .network import SobolevMCDropoutRegressor

            return [GPRegressor(), SobolevMCDropoutRegressor()]
        return self.estimators

    def _train(self, data: Data, rng: np.random.Generator, resume: bool) -> None:
        if not self._members():
            raise ValueError("estimators is empty; give at least one regressor, or None.")
        for member in self._members():
            check_surrogate(member)
        n_seen = len(self._X) if resume else 0
        appended = resume and len(data.X) > n_seen and np.array_equal(data.X[:n_seen], self._X)
        fitted, errors = [], []
        for column in range(data.Y.shape[1]):
            one = data.output(column)
            members = [seeded_clone(member, draw_seed(rng)) for member in self._members()]
            if appended:
                old = self.estimators_[column]
                latest = _errors(old, one.rows(np.arange(n_seen, len(one.X))))
                errors.append((self._errors[column] + latest) / 2)
                members = [
                    deepcopy(was).set_params(warm_start=True, random_state=new.random_state)
                    if isinstance(was, BaseSurrogate)
                    else new
                    for was, new in zip(old, members, strict=True)
                ]
            elif len(one.X) >= _MIN_ROWS_TO_HOLD_OUT and len(members) > 1:
                held = rng.permutation(len(one.X)) < len(one.X) // 5
                trials = [_fitted(deepcopy(member), one.rows(~held)) for member in members]
                errors.append(_errors(trials, one.rows(held)))
            else:
                errors.append(np.zeros(len(members)))
            fitted.append([_fitted(member, one) for member in members])
        self.estimators_: list[list[Any]] = fitted
        self._X: np.ndarray = data.X.copy()
        self._errors: np.ndarray = np.array(errors) + np.finfo(float).tiny
        weights = (self._errors.min(axis=1, keepdims=True) / self._errors) ** 4
        weights[weights < _MIN_WEIGHT] = 0
        self.weights_ = weights / weights.sum(axis=1, keepdims=True)

    def _weighted(self) -> list[list[tuple[float, Any]]]:
        return [
            [(weight, member) for weight, member in zip(*row, strict=True) if weight]
            for row in zip(self.weights_, self.estimators_, strict=True)
        ]

    def _mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        columns = []
        for pairs in self._weighted():
            weights = np.array([weight for weight, _ in pairs])
            means, stds = np.stack([predict_with_std(member, X) for _, member in pairs], axis=1)
            mean = weights @ means
            columns.append([mean, np.sqrt(weights @ (stds**2 + (means - mean) ** 2))])
        mean, std = np.stack(columns, axis=2)
        return mean, std

    def _mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, slopes = np.zeros((len(X), self.n_outputs_)), []
        for column, pairs in enumerate(self._weighted()):
            slopes.append(np.zeros_like(X))
            for weight, member in pairs:
                values, gradients = member._mean_and_gradient(X)
                mean[:, column] += weight * values[:, 0]
                slopes[-1] += weight * gradients[:, 0]
        return mean, np.stack(slopes, axis=1)

    @available_if(lambda self: all(isinstance(one, BaseSurrogate) for one in self._members()))
    def predict_gradient(self, X: ArrayLike) -> np.ndarray:
        """Differentiate the predicted mean; available if all members are this package's.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The points.

        Returns
        -------
        ndarray of shape (n_samples, n_features) or (n_samples, n_outputs, n_features)
            The first shape for a 1-D ``y``.
        """
        return super().predict_gradient(X)


def _fitted(member: Any, data: Data) -> Any:
    gradients = None if data.gradients is None else data.gradients[:, 0]
    weights = data.weights if np.ptp(data.weights) else None
    return fit_output(member, data.X, data.Y[:, 0], gradients, weights)


def _errors(members: list[Any], data: Data) -> np.ndarray:
    misses = [np.abs(predict_with_std(member, data.X)[0] - data.Y[:, 0]) for member in members]
    return np.nan_to_num(np.average(misses, axis=1, weights=data.weights), nan=np.inf)
