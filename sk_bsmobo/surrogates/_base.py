"""What our regressors share: input checks and the shapes of their results."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import Tags, gen_batches
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .._utils._parameters import (
    BOOLEAN,
    SEED,
    ParameterRule,
    check_parameters,
    draw_seed,
)
from .._utils._pickling import Upgradable
from ._gradient_check import warn_of_mismatch

_ROWS_AT_ONCE = 512  # bounds the memory of a prediction
_MAX_SPARSE_CELLS = 100_000_000
_NEGLIGIBLE_WEIGHT = 1e-4
_USUAL_WEIGHT = 0.2  # a lighter row says little about the errors that new rows will have


class Data(NamedTuple):
    X: np.ndarray  # (n, d)
    Y: np.ndarray  # (n, m)
    weights: np.ndarray  # (n,), positive, mean 1
    gradients: np.ndarray | None  # (n, m, d), NaN where unknown

    def rows(self, index: np.ndarray) -> Data:
        gradients = None if self.gradients is None else self.gradients[index]
        return Data(self.X[index], self.Y[index], self.weights[index], gradients)

    def output(self, column: int) -> Data:
        gradients = None if self.gradients is None else self.gradients[:, [column]]
        return Data(self.X, self.Y[:, [column]], self.weights, gradients)

    def varies(self) -> np.ndarray:
        """Mark the outputs that are not known to be constant."""
        if self.gradients is None:
            return np.ptp(self.Y, axis=0) > 0
        return (np.ptp(self.Y, axis=0) > 0) | ~np.isnan(self.gradients).all(axis=(0, 2))

    def usable_gradients(self) -> np.ndarray | None:
        """The slope along a constant column has no scale, and cannot matter to the fit."""
        if self.gradients is None or len(self.X) == 1:
            return self.gradients
        return np.where(np.ptp(self.X, axis=0) > 0, self.gradients, np.nan)


def check_gradients(gradients: ArrayLike, n_features: int, y_shape: tuple[int, ...]) -> np.ndarray:
    """Return gradients as (n_samples, n_outputs, n_features), with NaN for unknown entries."""
    if isinstance(gradients, pd.DataFrame | pd.Series):  # NumPy cannot read pandas' own blanks
        gradients = gradients.to_numpy(dtype=float, na_value=np.nan)
    array = np.asarray(gradients, dtype=float)
    n_samples, n_outputs = y_shape[0], int(np.prod(y_shape[1:]))
    full = (n_samples, n_outputs, n_features)
    if array.shape != full and (n_outputs > 1 or array.shape != (n_samples, n_features)):
        raise ValueError(
            f"gradients has shape {array.shape}, but X and y call for {(*y_shape, n_features)}: "
            "(n_samples, n_features) for a 1-D y, else (n_samples, n_outputs, n_features)."
        )
    return np.where(np.isfinite(array), array, np.nan).reshape(full)


def _dense(table: np.ndarray | csr_array) -> np.ndarray:
    if isinstance(table, np.ndarray):
        return table
    n_rows, n_columns = table.shape
    if n_rows * n_columns > _MAX_SPARSE_CELLS:
        raise ValueError(
            f"A sparse table is made dense, and {n_rows} rows of {n_columns} columns are past the "
            f"limit of {_MAX_SPARSE_CELLS} cells. Reduce the columns first, as with TruncatedSVD."
        )
    return table.toarray()


def _checked_weights(sample_weight: ArrayLike | None, n_samples: int) -> np.ndarray:
    if sample_weight is None or isinstance(sample_weight, Real):
        sample_weight = np.full(n_samples, 1 if sample_weight is None else sample_weight)
    weights = check_array(
        sample_weight,
        ensure_2d=False,
        ensure_non_negative=True,
        dtype=np.float64,
        input_name="sample_weight",
    )
    if weights.shape != (n_samples,):
        raise ValueError(f"sample_weight has shape {weights.shape}; expected {(n_samples,)}.")
    if not weights.any():
        raise ValueError("sample_weight is zero for every sample; one must be positive.")
    return weights


def has_usual_weight(weights: np.ndarray, least: float = _USUAL_WEIGHT) -> np.ndarray:
    """Compare with the upper decile, so that a few heavy rows do not outweigh all the others."""
    return weights >= least * np.quantile(weights[weights > 0], 0.9, method="lower")


def is_counted(weights: np.ndarray) -> np.ndarray:
    """Rows of almost no weight are dropped, or they would still set scales and noise levels."""
    return has_usual_weight(weights, least=_NEGLIGIBLE_WEIGHT)


def spread(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's mean and standard deviation; a constant column gets its own size."""
    mean = np.average(values, axis=0, weights=weights)
    std = np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
    return mean, np.where(std > 1e-14 * np.abs(mean), std, np.where(mean == 0, 1, np.abs(mean)))


class BaseSurrogate(Upgradable, MultiOutputMixin, RegressorMixin, BaseEstimator, ABC):
    """Subclasses see checked float arrays, with a column for each output."""

    _rules: ClassVar[dict[str, ParameterRule]] = {
        "warm_start": BOOLEAN,
        "random_state": SEED,
    }
    _warns_of_wrong_gradients: ClassVar[bool] = True
    warm_start: bool
    random_state: Any

    @abstractmethod
    def _train(self, data: Data, rng: np.random.Generator, resume: bool) -> None: ...

    @abstractmethod
    def _mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    @abstractmethod
    def _mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    @abstractmethod
    def _noise(self) -> np.ndarray: ...

    @property
    def noise_(self) -> Any:
        """The standard deviation of a repeated measurement; one for each output of a 2-D ``y``."""
        check_is_fitted(self)
        return self._noise() if self._output_shape else float(self._noise()[0])

    def _check_parameters(self) -> None:
        check_parameters(self, self._rules)

    def _fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        gradients: ArrayLike | None,
    ) -> Self:
        self._check_parameters()
        resume = self.warm_start and self.__sklearn_is_fitted__()
        points, targets = validate_data(
            self,
            X,
            y,
            reset=not resume,
            accept_sparse="csr",
            dtype=np.float64,
            multi_output=True,
            y_numeric=True,
        )
        points, targets = _dense(points), _dense(targets)
        Y = np.asarray(targets, dtype=float).reshape(len(points), -1)
        if resume and Y.shape[1] != self.n_outputs_:
            raise ValueError(
                f"y has {Y.shape[1]} outputs, but warm_start continues from {self.n_outputs_}."
            )
        weights = _checked_weights(sample_weight, len(points))
        slopes = None
        if gradients is not None:
            # Not feature_names_in_, which older scikit-learn does not set for a newer polars.
            names = [name for name in getattr(X, "columns", []) if isinstance(name, str)]
            if names and set(getattr(gradients, "columns", [])) == set(names):
                gradients = gradients[names]  # type: ignore[index]
            slopes = check_gradients(gradients, points.shape[1], targets.shape)
            slopes = None if np.isnan(slopes).all() else slopes
        counted = is_counted(weights)
        data = Data(points, Y, weights / weights[counted].mean(), slopes).rows(counted)
        if self._warns_of_wrong_gradients and data.gradients is not None:
            warn_of_mismatch(data.X, data.Y, data.gradients)
        self._train(data, np.random.default_rng(draw_seed(self.random_state)), resume)
        self.n_outputs_: int = Y.shape[1]
        self._output_shape = targets.shape[1:]
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_outputs_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _chunks(self, X: ArrayLike) -> Iterator[np.ndarray]:
        check_is_fitted(self)
        points = validate_data(self, X, reset=False, accept_sparse="csr", dtype=np.float64)
        return (_dense(points[rows]) for rows in gen_batches(points.shape[0], _ROWS_AT_ONCE))

    def _join(self, chunks: Any) -> np.ndarray:
        joined = np.concatenate(chunks)
        return joined.reshape(len(joined), *self._output_shape, *joined.shape[2:])

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predict the outputs. A row's result depends on no other row and no earlier call.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The points.
        return_std : bool, default=False
            Whether to return the standard deviation too.

        Returns
        -------
        mean : ndarray of shape (n_samples,) or (n_samples, n_outputs)
            The prediction, shaped like the ``y`` of ``fit``.
        std : ndarray of the same shape
            Only if ``return_std`` is true.
        """
        means, stds = zip(*map(self._mean_and_std, self._chunks(X)), strict=True)
        return (self._join(means), self._join(stds)) if return_std else self._join(means)

    def predict_gradient(self, X: ArrayLike) -> np.ndarray:
        """Differentiate the predicted mean, in the units of ``X`` and ``y``.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The points.

        Returns
        -------
        ndarray of shape (n_samples, n_features) or (n_samples, n_outputs, n_features)
            The first shape for a 1-D ``y``.
        """
        return self._join([self._mean_and_gradient(chunk)[1] for chunk in self._chunks(X)])
