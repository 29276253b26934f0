"""A Gaussian process that stays fast with many points and variables."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._utils._parameters import (
    BOOLEAN,
    ParameterRule,
    at_least,
)
from ..._utils._pickling import pickled_as
from ..._utils._threads import one_blas_thread
from .._base import BaseSurrogate, Data
from ._columns import Columns
from ._posterior import Posterior
from ._sample import Sample
from ._warp import Warp

_MAX_TUNING_ROWS = 400
_GROWTH_BEFORE_TUNING = 1.1


@pickled_as("GPRegressor")
class GPRegressor(BaseSurrogate):
    """A Gaussian process with a length scale for each variable, which can learn from gradients.

    Each output gets its own Matern 5/2 kernel with linear, squared and product terms, its own
    noise, and its own warp against heavy tails, all fitted to the data. Memory grows with the
    square of the points, and not with the variables.

    Parameters
    ----------
    max_points : int, default=1000
        With more rows than this, it keeps the last ``max_points / 2`` and draws the rest at
        random. The kernel is fitted on at most 400, chosen likewise.
    max_iter : int, default=48
        Evaluations of the likelihood from each of two starting points.
    warp : bool, default=True
        Compress large values logarithmically, as far as that makes the data more likely. The
        prediction is then a median.
    warm_start : bool, default=False
        Start from the last ``fit``'s kernel, and keep it until there are a tenth more rows.
    random_state : int, RandomState or None, default=None
        Seeds the choice of rows.
    predict_noise : bool, default=False
        Whether the standard deviation includes the noise, as that of the networks does. Without
        it, it is the uncertainty of the function itself.

    Attributes
    ----------
    length_scales_ : ndarray of shape (n_outputs, n_features)
        In the units of ``X``.
    noise_ : float or ndarray of shape (n_outputs,)
        The standard deviation of a repeated measurement of average weight, in the units of ``y``.
        Under a warp it grows with ``y``, and this is its size at the median.
    n_iter_ : int
        ``max_iter``, or 0 if a warm start kept the kernel.
    n_features_in_, n_outputs_ : int
        Columns of ``X`` and of ``y``.

    Examples
    --------
    >>> X = np.linspace(0, 6, 12)[:, None]
    >>> GPRegressor().fit(X, np.sin(X[:, 0])).predict([[np.pi / 2]]).round(2)
    array([1.])
    """

    _rules: ClassVar[dict[str, ParameterRule]] = {
        **BaseSurrogate._rules,
        "max_points": at_least(2),
        "max_iter": at_least(1),
        "warp": BOOLEAN,
        "predict_noise": BOOLEAN,
    }
    predict_noise = False  # for subclasses that do not take it, and for older pickles
    _n_tuned: int  # rows when the kernel was last fitted

    def __init__(
        self,
        *,
        max_points: int = 1000,
        max_iter: int = 48,
        warp: bool = True,
        warm_start: bool = False,
        random_state: Any = None,
        predict_noise: bool = False,
    ) -> None:
        self.max_points = max_points
        self.max_iter = max_iter
        self.warp = warp
        self.warm_start = warm_start
        self.random_state = random_state
        self.predict_noise = predict_noise

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
    ) -> Self:
        """Fit the process.

        Parameters
        ----------
        X, y, sample_weight, gradients : array-like
            As in :meth:`SobolevMCDropoutRegressor.fit`. A weight divides the row's noise
            variance. Gradients are used where they lower the leave-one-out error of the values.

        Returns
        -------
        self
        """
        return self._fit(X, y, sample_weight, gradients)

    @one_blas_thread()
    def _train(self, data: Data, rng: np.random.Generator, resume: bool) -> None:
        n_rows, columns = len(data.X), self._columns(data.X.shape[1])
        numeric = np.arange(data.X.shape[1]) < columns.n_numeric
        extent = np.where(numeric, np.ptp(data.X, axis=0), 1)
        self._centre = np.where(numeric, data.X.min(axis=0) + extent / 2, 0)
        self._width = np.where(extent > 0, extent, np.inf)
        X = self._scaled(data.X)
        samples = [
            Sample(columns, X, y[:, None], data.weights, self._known_noise(y)) for y in data.Y.T
        ]
        kept = _subset(n_rows, self.max_points, rng)
        few = _subset(len(kept), _MAX_TUNING_ROWS, rng)
        if resume and self._n_tuned < n_rows < _GROWTH_BEFORE_TUNING * self._n_tuned:
            self.n_iter_ = 0
        else:
            self.n_iter_, self._n_tuned = self.max_iter, n_rows
        previous = self._posteriors if resume else [None] * len(samples)
        self._posteriors: list[Posterior] = [
            Posterior(
                sample.rows(kept),
                None if data.gradients is None else data.gradients[kept, output] * extent,
                few=few,
                previous=previous[output],
                n_steps=self.n_iter_,
                typical_warp=Warp.of(sample.Z),
                fit_warp=self.warp and not sample.known_noise.any(),
            )
            for output, sample in enumerate(samples)
        ]
        if len(kept) < n_rows:
            self._use_other_rows(samples, kept, rng)
        self.length_scales_ = self._width * [one.kernel.length_scales for one in self._posteriors]

    def _noise(self) -> np.ndarray:
        return np.array([posterior.typical_noise() for posterior in self._posteriors])

    def _columns(self, n_features: int) -> Columns:
        return Columns(n_features)

    def _known_noise(self, y: np.ndarray) -> np.ndarray:
        return np.zeros(len(y))

    def _use_other_rows(
        self, samples: list[Sample], kept: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Rows past ``max_points`` are left out."""

    def _scaled(self, X: np.ndarray) -> np.ndarray:
        return (X - self._centre) / self._width

    def _mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        X = self._scaled(X)
        pairs = [posterior.mean_and_std(X, self.predict_noise) for posterior in self._posteriors]
        mean, std = np.stack(pairs, axis=2)
        return mean, std

    def _mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pairs = [posterior.mean_and_gradient(self._scaled(X)) for posterior in self._posteriors]
        means, slopes = zip(*pairs, strict=True)
        return np.stack(means, axis=1), np.stack(slopes, axis=1) / self._width


def _subset(n_rows: int, size: int, rng: np.random.Generator) -> np.ndarray:
    if n_rows <= size:
        return np.arange(n_rows)
    first_kept = n_rows - size // 2
    return np.r_[rng.choice(first_kept, size - size // 2, replace=False), first_kept:n_rows]
