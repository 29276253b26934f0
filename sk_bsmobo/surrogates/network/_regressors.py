"""Neural network regressors whose error bars come from Monte Carlo dropout."""

from collections.abc import Sequence
from copy import deepcopy
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import ArrayLike

from ..._parameters import (
    BOOLEAN,
    Rule,
    at_least,
    draw_seed,
    instance_of,
    number,
    one_of,
)
from .._base import BaseSurrogate, Data, spread
from ._module import ACTIVATIONS, DropoutNetwork, input_gradients
from ._training import Trainer


class MCDropoutRegressor(BaseSurrogate):
    """A neural network that keeps dropout on in prediction, to estimate its own uncertainty.

    It scales ``X`` and ``y`` itself. The dropout masks for prediction are drawn once, in ``fit``.

    Parameters
    ----------
    hidden_layer_sizes : sequence of int, default=(128, 128)
        Units in each hidden layer.
    activation : {"gelu", "relu", "silu", "tanh"}, default="gelu"
        Activation of the hidden layers.
    dropout : float, default=0.05
        Share of hidden units switched off in each pass.
    n_mc_samples : int, default=20
        Passes whose mean and standard deviation make the prediction.
    max_iter : int, default=600
        Most optimizer steps in one ``fit``. Steps are not epochs: the time hardly grows with
        the number of rows.
    learning_rate : float, default=0.005
        Adam's step size, which ends on a cosine decay.
    weight_decay : float, default=0.01
        Decoupled weight decay, as in AdamW.
    batch_size : int, default=128
        Rows in each step.
    early_stopping : bool, default=True
        With 30 rows or more, watch a sixth of them for overfitting, then finish on all.
    warm_start : bool, default=False
        Continue from the last ``fit``, with its weights and its scaling.
    device : str or torch.device, default="cpu"
        Where to train. Prediction runs on the CPU in double precision.
    random_state : int, RandomState or None, default=None
        Seeds the weights, the batches and the masks.

    Attributes
    ----------
    module_ : torch.nn.Module
        The trained network, which works on scaled data.
    n_iter_ : int
        Steps taken in the last ``fit``.
    n_features_in_, n_outputs_ : int
        Columns of ``X`` and of ``y``.

    See Also
    --------
    SobolevMCDropoutRegressor : Also learns from gradients.

    Examples
    --------
    >>> X = np.linspace(0, 6, 25)[:, None]
    >>> model = MCDropoutRegressor(random_state=0).fit(X, np.sin(X[:, 0]))
    >>> mean, std = model.predict([[np.pi / 2]], return_std=True)
    >>> bool(abs(mean[0] - 1) < 0.1)
    True
    """

    _rules: ClassVar[dict[str, Rule]] = {
        **BaseSurrogate._rules,
        "hidden_layer_sizes": Rule("a sequence", np.iterable) | at_least(1),
        "activation": one_of(ACTIVATIONS),
        "dropout": number("a number from 0 to below 1", lambda share: 0 <= share < 1),
        "n_mc_samples": at_least(1),
        "max_iter": at_least(1),
        "learning_rate": number("a positive number", lambda rate: rate > 0),
        "weight_decay": at_least(0.0),
        "batch_size": at_least(1),
        "early_stopping": BOOLEAN,
        "device": instance_of("a string or a torch.device", str, torch.device),
    }

    def __init__(
        self,
        hidden_layer_sizes: Sequence[int] = (128, 128),
        *,
        activation: str = "gelu",
        dropout: float = 0.05,
        n_mc_samples: int = 20,
        max_iter: int = 600,
        learning_rate: float = 0.005,
        weight_decay: float = 0.01,
        batch_size: int = 128,
        early_stopping: bool = True,
        warm_start: bool = False,
        device: str | torch.device = "cpu",
        random_state: Any = None,
    ) -> None:
        self.hidden_layer_sizes = hidden_layer_sizes
        self.activation = activation
        self.dropout = dropout
        self.n_mc_samples = n_mc_samples
        self.max_iter = max_iter
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.batch_size = batch_size
        self.early_stopping = early_stopping
        self.warm_start = warm_start
        self.device = device
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Train the network.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The points.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Their values.
        sample_weight : array-like of shape (n_samples,), default=None
            Weight of each point in the loss.

        Returns
        -------
        self
        """
        return self._fit(X, y, sample_weight, None)

    def sample_y(self, X: ArrayLike, n_samples: int = 1, random_state: Any = 0) -> np.ndarray:
        """Draw whole functions from the model: each is one dropout mask, shared by all rows.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features)
            Where to evaluate the functions.
        n_samples : int, default=1
            How many functions to draw.
        random_state : int, RandomState or None, default=0
            Seeds the masks.

        Returns
        -------
        ndarray of shape (n_points, n_samples) or (n_points, n_outputs, n_samples)
            The first shape for a 1-D ``y``.
        """
        chunks = self._chunks(X)
        if not isinstance(n_samples, Integral) or n_samples < 1:
            raise ValueError(f"n_samples must be a whole number, 1 or more; got {n_samples!r}.")
        generator = torch.Generator().manual_seed(draw_seed(random_state))
        masks = self.module_.draw_masks(n_samples, self.dropout, generator)
        return self._join([self._passes(chunk, masks).transpose(1, 2, 0) for chunk in chunks])

    def _train(self, data: Data, rng: np.random.Generator, resume: bool) -> None:
        widths = np.atleast_1d(self.hidden_layer_sizes)
        if widths.ndim != 1 or widths.dtype.kind not in "iu" or (widths < 1).any():
            raise ValueError(
                f"hidden_layer_sizes must be positive whole numbers; got {self.hidden_layer_sizes}."
            )
        try:
            torch.empty(0, device=self.device)
        except (RuntimeError, AssertionError) as error:
            raise ValueError(f"device={self.device!r} cannot be used: {error}") from error
        sizes = [data.X.shape[1], *widths.tolist(), data.Y.shape[1]]
        generator = torch.Generator().manual_seed(draw_seed(rng))
        if resume:
            if (sizes, self.activation) != (self.module_.sizes, self.module_.activation):
                raise ValueError("warm_start cannot continue with other layers or activation.")
            module = deepcopy(self.module_).float().requires_grad_(True)
        else:
            module = DropoutNetwork(sizes, self.activation, generator)
            self._x_mean, self._x_scale = spread(data.X, data.weights)
            self._y_mean, self._y_scale = spread(data.Y, data.weights)
        trainer = Trainer(
            module,
            self.dropout,
            self.learning_rate,
            self.weight_decay,
            int(self.batch_size),
            self.device,
            generator,
        )
        target = {
            name: torch.tensor(array, dtype=torch.float32, device=self.device)
            for name, array in self._target(data).items()
        }
        X = self._scaled(data.X).to(self.device, torch.float32)
        with torch.enable_grad():
            self.n_iter_ = trainer.train(X, target, self.max_iter, self.early_stopping)
        module.zero_grad()
        self.module_: DropoutNetwork = module.cpu().double().requires_grad_(False)
        self._masks = self.module_.draw_masks(self.n_mc_samples, self.dropout, generator)
        # A constant output is known exactly, whatever the untidy weights say.
        self._y_gain = np.where(np.ptp(data.Y, axis=0) > 0, self._y_scale, 0)
        if resume or data.gradients is not None:
            self._y_gain = self._y_scale

    def _target(self, data: Data) -> dict[str, np.ndarray]:
        return {"y": (data.Y - self._y_mean) / self._y_scale, "weight": data.weights}

    def _scaled(self, X: np.ndarray) -> torch.Tensor:
        return torch.from_numpy((X - self._x_mean) / self._x_scale)

    def _passes(self, X: np.ndarray, masks: list[torch.Tensor]) -> np.ndarray:
        # A few rows at a time stay in the processor's cache.
        passes = [self.module_.passes(rows, masks) for rows in self._scaled(X).split(20)]
        return self._y_mean + self._y_gain * torch.cat(passes, dim=1).numpy()

    def _mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        passes = self._passes(X, self._masks)
        return passes.mean(axis=0), passes.std(axis=0)

    def _mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with torch.enable_grad():
            x = self._scaled(X).requires_grad_()
            mean = self.module_.passes(x, self._masks).mean(0)
            slopes = input_gradients(mean, x).numpy()
        return (
            self._y_mean + self._y_gain * mean.detach().numpy(),
            slopes * self._y_gain[:, None] / self._x_scale,
        )


class SobolevMCDropoutRegressor(MCDropoutRegressor):
    """An :class:`MCDropoutRegressor` that learns from gradients as well as values.

    Behind a scaler, fit it with :func:`fit_with_gradients`: a plain ``Pipeline.fit`` scales
    ``X`` but not the gradients.

    Parameters
    ----------
    hidden_layer_sizes, activation, dropout, n_mc_samples, max_iter, learning_rate
        As in :class:`MCDropoutRegressor`.
    weight_decay, batch_size, early_stopping, warm_start, device, random_state
        As in :class:`MCDropoutRegressor`.
    gradient_weight : float, default=1.0
        Weight of the gradients' squared error against that of the values, on scaled data.

    Examples
    --------
    >>> X = np.linspace(0, 6, 5)[:, None]
    >>> model = SobolevMCDropoutRegressor(random_state=0)
    >>> model = model.fit(X, np.sin(X[:, 0]), gradients=np.cos(X))
    >>> bool(abs(model.predict_gradient([[3.0]])[0, 0] - np.cos(3)) < 0.2)
    True
    """

    _rules: ClassVar[dict[str, Rule]] = {
        **MCDropoutRegressor._rules,
        "gradient_weight": at_least(0.0),
    }

    def __init__(
        self,
        hidden_layer_sizes: Sequence[int] = (128, 128),
        *,
        activation: str = "gelu",
        dropout: float = 0.05,
        n_mc_samples: int = 20,
        max_iter: int = 600,
        learning_rate: float = 0.005,
        weight_decay: float = 0.01,
        batch_size: int = 128,
        early_stopping: bool = True,
        gradient_weight: float = 1.0,
        warm_start: bool = False,
        device: str | torch.device = "cpu",
        random_state: Any = None,
    ) -> None:
        super().__init__(
            hidden_layer_sizes,
            activation=activation,
            dropout=dropout,
            n_mc_samples=n_mc_samples,
            max_iter=max_iter,
            learning_rate=learning_rate,
            weight_decay=weight_decay,
            batch_size=batch_size,
            early_stopping=early_stopping,
            warm_start=warm_start,
            device=device,
            random_state=random_state,
        )
        self.gradient_weight = gradient_weight

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
    ) -> Self:
        """Train the network on values and gradients.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The points.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Their values.
        sample_weight : array-like of shape (n_samples,), default=None
            Weight of each point in the loss.
        gradients : array-like, default=None
            Shape (n_samples, n_features) for a 1-D ``y``, else (n_samples, n_outputs,
            n_features), in the units of ``X`` and ``y``. A non-finite entry means "not known".

        Returns
        -------
        self
        """
        return self._fit(X, y, sample_weight, gradients)

    def _target(self, data: Data) -> dict[str, np.ndarray]:
        target = super()._target(data)
        if data.gradients is None or self.gradient_weight == 0:
            return target
        # The slope along a constant column has no scale, and cannot matter to the fit.
        known = ~np.isnan(data.gradients) & ((np.ptp(data.X, axis=0) > 0) | (len(data.X) == 1))
        slopes = np.where(known, data.gradients, 0) * self._x_scale / self._y_scale[:, None]
        slopes = slopes.clip(-1e12, 1e12)
        norms = np.ma.masked_array(np.linalg.norm(slopes, axis=2), ~known.any(axis=2))
        typical = np.maximum(1, np.ma.median(norms, axis=0).filled(1))[:, None]
        # Beyond three typical norms an entry's pull fades, so a few huge ones cannot rule.
        weight = known / np.maximum(typical, np.abs(slopes) / 3) ** 2
        weight *= self.gradient_weight * data.weights[:, None, None]
        return {**target, "gradient": slopes, "gradient_weight": weight}
