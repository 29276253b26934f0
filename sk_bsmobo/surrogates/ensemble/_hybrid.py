"""An ensemble of regressors, weighted by how well each predicts points it has not seen."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from ..._utils._parameters import (
    NONE,
    ParameterRule,
    draw_seed,
    instance_of,
)
from ..._utils._pickling import pickled_as
from .._base import BaseSurrogate, Data
from ..adapter._capabilities import can_continue, continued, is_differentiable
from ..adapter._checks import check_surrogate
from ..adapter._foreign import Regressor, predict_with_std, seeded_clone
from ..gaussian_process._study_process import StudyProcess
from ._blend import Blend, fitted
from ._second_member import blend_with_process

_MIN_ROWS_TO_HOLD_OUT = 10
_JUDGED_ROWS = 300  # the last ones: the process always keeps them, and a study is busy there


@pickled_as("HybridRegressor")
class HybridRegressor(BaseSurrogate):
    """Combine regressors that give a standard deviation, separately for each output.

    A member's weight falls with the fourth power of its mean absolute error on rows that it has
    not seen, and is dropped below 0.05. The standard deviation is that of the weighted mixture,
    so it grows where members disagree.

    Parameters
    ----------
    estimators : list of regressors, default=None
        Any with ``predict(X, return_std=True)``. Each is scored on a held-out fifth of the rows,
        then fitted on all. None means a :class:`GPRegressor` and a :class:`BasisRegressor`,
        which know their held-out errors from one fit. From 1,000 rows, a
        :class:`SobolevMCDropoutRegressor` takes the second place if it predicts better. Each is
        fitted only where the others leave it something to gain.
    warm_start : bool, default=False
        Continue the members that can from the last ``fit``. If rows were only appended since,
        the new ones are the held-out rows of ``estimators``, which saves a fit of each. With
        None, a model that has lost is tried again only once the rows have grown by a third.
    random_state : int, RandomState or None, default=None
        Seeds the held-out rows, and the members that have no seed.

    Attributes
    ----------
    estimators_ : list of lists
        The fitted members, for each output. A default member without weight may be unfitted.
    weights_ : ndarray of shape (n_outputs, n_members)
        Each row sums to 1. Those of given ``estimators`` are equal with fewer than 10 rows.
    noise_ : float or ndarray of shape (n_outputs,)
        The standard deviation of a repeated measurement, in the units of ``y``: the root of the
        weighted mean variance, over the members that have a ``noise_``. NaN if none has.
    n_features_in_, n_outputs_ : int
        Columns of ``X`` and of ``y``.

    Examples
    --------
    >>> X = np.linspace(0, 6, 30)[:, None]
    >>> HybridRegressor(random_state=0).fit(X, np.sin(X[:, 0])).weights_
    array([[1., 0.]])
    """

    _rules: ClassVar[dict[str, ParameterRule]] = {
        **BaseSurrogate._rules,
        "estimators": instance_of("a list", list, tuple) | NONE,
    }

    def __init__(
        self,
        estimators: Sequence[Regressor] | None = None,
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

    def _train(self, data: Data, rng: np.random.Generator, resume: bool) -> None:
        if self.estimators is not None and not self.estimators:
            raise ValueError("estimators is empty; give at least one regressor, or None.")
        for member in self.estimators or ():
            check_surrogate(member)
        n_seen = len(self._X) if resume else 0
        appended = resume and len(data.X) > n_seen and np.array_equal(data.X[:n_seen], self._X)
        blends = []
        for column in range(data.Y.shape[1]):
            one, last = data.output(column), self._blends[column] if resume else None
            if self.estimators is None:
                blends.append(_default_blend(one, last, rng))
                continue
            members = [seeded_clone(member, draw_seed(rng)) for member in self.estimators]
            if last and appended and list(map(type, last.members)) == list(map(type, members)):
                blends.append(_continued(members, one, last, n_seen))
            else:
                blends.append(_tried(members, one, rng))
        self._blends: list[Blend] = blends
        self._X: np.ndarray = data.X.copy()
        self.estimators_ = [blend.members for blend in blends]
        self.weights_ = np.array([blend.weights for blend in blends])

    def _noise(self) -> np.ndarray:
        return np.array([blend.noise() for blend in self._blends])

    def _mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, std = np.stack([blend.mean_and_std(X) for blend in self._blends], axis=2)
        return mean, std

    def _mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, slopes = zip(*(blend.mean_and_gradient(X) for blend in self._blends), strict=True)
        return np.stack(means, axis=1), np.stack(slopes, axis=1)

    @available_if(lambda self: all(map(is_differentiable, self.estimators or ())))
    def predict_gradient(self, X: ArrayLike) -> np.ndarray:
        """Differentiate the predicted mean; available if every member has this method.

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


def _default_blend(data: Data, last: Blend | None, rng: np.random.Generator) -> Blend:
    fresh = StudyProcess(random_state=draw_seed(rng))
    process: Any = fitted(continued(last.members[0], fresh) if last else fresh, data)
    posterior, rows = process._posteriors[0], slice(-_JUDGED_ROWS, None)
    errors = np.full(len(data.X), np.nan)  # each row is left out in turn
    errors[rows] = posterior.solution.errors[rows, 0] / posterior.warp.slope(data.Y[rows, 0])
    return blend_with_process(process, errors, data, last, rng)


def _tried(members: list[Regressor], data: Data, rng: np.random.Generator) -> Blend:
    errors = np.zeros(len(members))
    if len(data.X) >= _MIN_ROWS_TO_HOLD_OUT and len(members) > 1:
        held = rng.permutation(len(data.X)) < len(data.X) // 5
        trials = [fitted(deepcopy(member), data.rows(~held)) for member in members]
        errors = _errors(trials, data.rows(held))
    return Blend([fitted(member, data) for member in members], errors)


def _continued(members: list[Regressor], data: Data, last: Blend, n_seen: int) -> Blend:
    latest = _errors(last.members, data.rows(np.arange(n_seen, len(data.X))))
    members = [
        continued(was, new.set_params(warm_start=True)) if can_continue(new) else new
        for was, new in zip(last.members, members, strict=True)
    ]
    return Blend([fitted(member, data) for member in members], (last.errors + latest) / 2)


def _errors(members: list[Regressor], data: Data) -> np.ndarray:
    misses = [np.abs(predict_with_std(member, data.X)[0] - data.Y[:, 0]) for member in members]
    return np.nan_to_num(np.average(misses, axis=1, weights=data.weights), nan=np.inf)
