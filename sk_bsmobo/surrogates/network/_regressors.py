"""Neural network regressors whose error bars come from Monte Carlo dropout."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import ArrayLike

from ..._utils._parameters import (
    BOOLEAN,
    ParameterRule,
    at_least,
    draw_seed,
    instance_of,
    number,
    one_of,
)
from ..._utils._pickling import pickled_as
from ..._utils._threads import one_blas_thread
from .._base import BaseSurrogate, Data
from ._module import ACTIVATIONS, DropoutNetwork
from ._perceptron import Perceptron
from ._skip_network import SkipNetwork
from ._training import Recipe


@pickled_as("MCDropoutRegressor")
class MCDropoutRegressor(BaseSurrogate):
    """A neural network that keeps dropout on in prediction, with calibrated error bars.

    Four dropout networks are trained side by side, each without a quarter of the rows. Lines,
    parabolas and waves of the inputs, and such products of them as the data support, skip the
    hidden layers and enter a Bayesian last layer. Errors on the held-out quarters decide how far
    the hidden layers are trusted, and scale the standard deviation, which includes the noise.

    It scales ``X`` and ``y`` itself. The dropout masks for prediction are drawn once, in ``fit``.

    Parameters
    ----------
    hidden_layer_sizes : sequence of int, default=(64, 64)
        Units in each hidden layer.
    activation : {"gelu", "relu", "silu", "tanh"}, default="gelu"
        Activation of the hidden layers.
    dropout : float, default=0.05
        Share of hidden units switched off in each pass.
    n_mc_samples : int, default=20
        Passes whose mean and spread go into the prediction. The four networks share them evenly,
        rounding up.
    max_iter : int, default=2000
        Most optimizer steps in one ``fit``. Steps are not epochs.
    learning_rate : float, default=0.02
        Adam's step size, which ends on a cosine decay.
    weight_decay : float, default=0.01
        Decoupled weight decay, as in AdamW.
    batch_size : int, default=128
        Rows in each step.
    early_stopping : bool, default=True
        Stop when the held-out rows gain no more, or once the rows have been seen often enough.
        A plain network, given 30 rows or more, watches a sixth of them, then finishes on all.
    plain : bool, default=False
        Use the paper's network alone: one perceptron, without skip terms or calibration. Its
        standard deviation is the spread of the passes, which is far smaller than its errors.
    warm_start : bool, default=False
        Continue from the last ``fit``, with its weights, its skip terms and its inputs' scaling.
    device : str or torch.device, default="cpu"
        Where to train the hidden layers. The rest runs on the CPU in double precision.
    random_state : int, RandomState or None, default=None
        Seeds the weights, the held-out rows, the batches and the masks.

    Attributes
    ----------
    module_ : torch.nn.Module
        The trained hidden layers, which work on scaled data.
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

    _rules: ClassVar[dict[str, ParameterRule]] = {
        **BaseSurrogate._rules,
        "hidden_layer_sizes": ParameterRule("a sequence", np.iterable) | at_least(1),
        "activation": one_of(ACTIVATIONS),
        "dropout": number("a number from 0 to below 1", lambda share: 0 <= share < 1),
        "n_mc_samples": at_least(1),
        "max_iter": at_least(1),
        "learning_rate": number("a positive number", lambda rate: rate > 0),
        "weight_decay": at_least(0.0),
        "batch_size": at_least(1),
        "early_stopping": BOOLEAN,
        "plain": BOOLEAN,
        "device": instance_of("a string or a torch.device", str, torch.device),
    }

    def __init__(
        self,
        hidden_layer_sizes: Sequence[int] = (64, 64),
        *,
        activation: str = "gelu",
        dropout: float = 0.05,
        n_mc_samples: int = 20,
        max_iter: int = 2000,
        learning_rate: float = 0.02,
        weight_decay: float = 0.01,
        batch_size: int = 128,
        early_stopping: bool = True,
        plain: bool = False,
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
        self.plain = plain
        self.warm_start = warm_start
        self.device = device
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Train the network.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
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
        """Draw whole functions from the model: each has one dropout mask, shared by all rows.

        Unless the network is plain, each also draws its last layer. At any point, the draws have
        the mean and standard deviation that ``predict`` gives.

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
        seed = draw_seed(random_state)
        return self._join([self._network.samples(chunk, int(n_samples), seed) for chunk in chunks])

    def _recipe(self) -> Recipe:
        widths = np.atleast_1d(self.hidden_layer_sizes)
        if widths.ndim != 1 or widths.dtype.kind not in "iu" or (widths < 1).any():
            raise ValueError(
                f"hidden_layer_sizes must be positive whole numbers; got {self.hidden_layer_sizes}."
            )
        try:
            torch.empty(0, device=self.device)
        except (RuntimeError, AssertionError) as error:
            raise ValueError(f"device={self.device!r} cannot be used: {error}") from error
        return Recipe(
            widths=widths.tolist(),
            activation=self.activation,
            dropout=self.dropout,
            n_passes=self.n_mc_samples,
            n_steps=self.max_iter,
            learning_rate=self.learning_rate,
            weight_decay=self.weight_decay,
            batch_size=int(self.batch_size),
            early_stopping=self.early_stopping,
            gradient_weight=getattr(self, "gradient_weight", 0.0),
            device=self.device,
        )

    @one_blas_thread()
    def _train(self, data: Data, rng: np.random.Generator, resume: bool) -> None:
        recipe, previous = self._recipe(), self._network if resume else None
        data = data._replace(gradients=_usable_gradients(data) if recipe.gradient_weight else None)
        if self.plain and not isinstance(previous, SkipNetwork):
            hidden = Perceptron.fit(data, recipe, rng, previous)
            self._network: Perceptron | SkipNetwork = hidden
        elif not self.plain and not isinstance(previous, Perceptron):
            self._network = SkipNetwork.fit(data, recipe, rng, previous)
            hidden = self._network.hidden
        else:
            raise ValueError("warm_start cannot continue with another value of plain.")
        self.module_: DropoutNetwork = hidden.module
        self.n_iter_ = hidden.n_steps

    def _mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._network.mean_and_std(X)

    def _mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._network.mean_and_gradient(X)

    def _noise(self) -> np.ndarray:
        if isinstance(self._network, Perceptron):
            return np.full(self.n_outputs_, np.nan)
        return self._network.gain * np.sqrt([layer.noise for layer in self._network.layers])

    def _held_out_errors(self) -> np.ndarray:
        """Give each training row's error when it was held out, or NaN."""
        assert isinstance(self._network, SkipNetwork)
        return self._network.held_out_errors


def _usable_gradients(data: Data) -> np.ndarray | None:
    """The slope along a constant column has no scale, and cannot matter to the fit."""
    if data.gradients is None or len(data.X) == 1:
        return data.gradients
    return np.where(np.ptp(data.X, axis=0) > 0, data.gradients, np.nan)


@pickled_as("SobolevMCDropoutRegressor")
class SobolevMCDropoutRegressor(MCDropoutRegressor):
    """An :class:`MCDropoutRegressor` that learns from gradients as well as values.

    Behind a scaler, fit it with :func:`fit_with_gradients`: a plain ``Pipeline.fit`` scales
    ``X`` but not the gradients.

    Parameters
    ----------
    hidden_layer_sizes, activation, dropout, n_mc_samples, max_iter, learning_rate
        As in :class:`MCDropoutRegressor`.
    weight_decay, batch_size, early_stopping, plain, warm_start, device, random_state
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

    _rules: ClassVar[dict[str, ParameterRule]] = {
        **MCDropoutRegressor._rules,
        "gradient_weight": at_least(0.0),
    }

    def __init__(
        self,
        hidden_layer_sizes: Sequence[int] = (64, 64),
        *,
        activation: str = "gelu",
        dropout: float = 0.05,
        n_mc_samples: int = 20,
        max_iter: int = 2000,
        learning_rate: float = 0.02,
        weight_decay: float = 0.01,
        batch_size: int = 128,
        early_stopping: bool = True,
        gradient_weight: float = 1.0,
        plain: bool = False,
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
            plain=plain,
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
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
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
