"""The scikit-learn estimator."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._utils._parameters import ParameterRule, at_least
from ..._utils._pickling import pickled_as
from ..._utils._threads import one_blas_thread
from .._base import BaseSurrogate, Data
from .._folds import Folds
from ._calibration import TrainingPoints
from ._output import BasisOutput
from ._scaling import BasisScaling


@pickled_as("BasisRegressor")
class BasisRegressor(BaseSurrogate):
    """Bayesian linear regression on lines, parabolas and waves of the inputs, and their products.

    A group of terms is kept only if it raises the marginal likelihood. The standard deviation
    includes the noise, is scaled to the errors of a four-fold cross-validation, and grows away
    from the data. It scales ``X`` and ``y`` itself, and does not need torch.

    Parameters
    ----------
    gradient_weight : float, default=1.0
        The share of an observation that each partial derivative counts as.
    warm_start : bool, default=False
        Start from the terms that the last ``fit`` chose.
    random_state : int, RandomState or None, default=None
        Seeds the folds.

    Attributes
    ----------
    noise_ : float or ndarray of shape (n_outputs,)
        The standard deviation of a repeated measurement, in the units of ``y``. It includes
        whatever the terms cannot express.
    n_features_in_, n_outputs_ : int
        Columns of ``X`` and of ``y``.

    Notes
    -----
    It is nearly exact on sums of curves of one variable, and on quadratics. It cannot learn steps,
    waves along oblique directions, or three variables that act together: use
    :class:`MCDropoutRegressor` or :class:`GPRegressor` for those. A wave may have up to 24 periods
    over a variable's range, but only 6 if it multiplies other variables: a faster one is missed
    altogether. Products of all pairs are tried up to 51 variables, and products of one variable
    with the rest up to 128. Beyond 1,000 variables, only the most correlated ones are used.

    Examples
    --------
    >>> X = np.linspace(0, 6, 25)[:, None]
    >>> BasisRegressor(random_state=0).fit(X, np.sin(X[:, 0])).predict([[np.pi / 2]]).round(2)
    array([1.])
    """

    _rules: ClassVar[dict[str, ParameterRule]] = {
        **BaseSurrogate._rules,
        "gradient_weight": at_least(0.0),
    }

    def __init__(
        self, *, gradient_weight: float = 1.0, warm_start: bool = False, random_state: Any = None
    ) -> None:
        self.gradient_weight = gradient_weight
        self.warm_start = warm_start
        self.random_state = random_state

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
    ) -> Self:
        """Choose the terms and fit their weights.

        Parameters
        ----------
        X, y, sample_weight, gradients : array-like
            As in :meth:`SobolevMCDropoutRegressor.fit`. A weight divides the row's noise variance.

        Returns
        -------
        self
        """
        return self._fit(X, y, sample_weight, gradients)

    @one_blas_thread()
    def _train(self, data: Data, rng: np.random.Generator, resume: bool) -> None:
        data = data._replace(gradients=data.usable_gradients() if self.gradient_weight else None)
        scaling = BasisScaling.of(data, self._scaling if resume else None)
        folds = Folds.of(data.X, self._folds if resume else None, rng)
        points, remoteness = TrainingPoints.of(scaling.inputs(data.X), folds.of_rows)
        self._outputs: list[BasisOutput] = [
            BasisOutput.fit(
                scaling.observations(data, column, self.gradient_weight, remoteness),
                folds.of_rows,
                self._outputs[column] if resume else None,
                rng,
            )
            for column in range(data.Y.shape[1])
        ]
        self._scaling: BasisScaling = scaling
        self._folds: Folds = folds
        self._points = points
        self._y_scale = scaling.y_scale * data.varies()  # a constant output is known exactly

    def _noise(self) -> np.ndarray:
        return self._y_scale * np.sqrt([output.noise for output in self._outputs])

    def _held_out_errors(self) -> np.ndarray:
        return self._y_scale * np.column_stack([output.errors for output in self._outputs])

    def _mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        U = self._scaling.inputs(X)
        remoteness = self._points.remoteness(U)
        mean, std = np.stack([one.mean_and_std(U, remoteness) for one in self._outputs], axis=2)
        return self._scaling.y_mean + self._y_scale * mean, self._y_scale * std

    def _mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scaling, shape = self._scaling, (len(X), len(self._outputs))
        U, mean, gradients = scaling.inputs(X), np.empty(shape), np.zeros((*shape, X.shape[1]))
        for column, output in enumerate(self._outputs):
            mean[:, column], slopes = output.basis.terms.weighted_sum(U, output.basis.weights)
            gradients[:, column, scaling.columns] = slopes / scaling.radius
        return scaling.y_mean + self._y_scale * mean, self._y_scale[:, None] * gradients
