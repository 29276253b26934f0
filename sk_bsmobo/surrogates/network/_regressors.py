"""Neural network regressors whose error bars come from Monte Carlo dropout."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted
from skorch.callbacks import Callback

from ..._utils._parameters import (
    BOOLEAN,
    NONE,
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
from ._fitting import NetworkFit
from ._module import ACTIVATIONS
from ._training import Recipe


@pickled_as("MCDropoutRegressor")
class MCDropoutRegressor(BaseSurrogate):
    """A neural network that keeps dropout on in prediction, with calibrated error bars.

    The mean is the average of the dropout passes. The variance is their variance times ``gain_``,
    plus the square of ``noise_``; both are found on held-out rows.

    The passes are shared among four small networks, which are trained side by side, each without
    a sixth of the rows, and then briefly on all. A network sees each input, its square and a learnt
    curve of it, through learnt gates. These, and products of inputs, also skip to its outputs.

    It scales ``X`` and ``y`` itself. The dropout masks for prediction are drawn once, in ``fit``.

    Parameters
    ----------
    hidden_layer_sizes : sequence of int, default=(64, 64)
        Units in each hidden layer.
    activation : {"gelu", "relu", "silu", "tanh"}, default="silu"
        Activation of the hidden layers.
    dropout : float, default=0.02
        Share of hidden units switched off in each pass.
    n_mc_samples : int, default=20
        Passes whose mean and spread go into the prediction. The four networks share them evenly,
        rounding up.
    max_iter : int, default=2000
        Most optimizer steps in one ``fit``. An epoch of ``history_`` is 20 steps.
    learning_rate : float, default=0.03
        Adam's greatest step size. It follows a short rise, and ends on a cosine decay.
    weight_decay : float, default=0.01
        Decoupled weight decay, as in AdamW.
    batch_size : int, default=128
        Rows in each step.
    early_stopping : bool, default=True
        Go back to the weights that were best on the held-out rows, and stop when these gain no
        more, or once the rows have been seen often enough: after 480 steps or 100 passes, whichever
        is later, or half that with gradients. A plain network has no such limit; given 30 rows or
        more, it watches a sixth of them, then finishes on all.
    plain : bool, default=False
        Use the paper's network: one perceptron on the inputs alone, without calibration. Its
        standard deviation is the spread of the passes, which is often smaller than its errors.
    warm_start : bool, default=False
        Continue from the last ``fit``, with its weights, its held-out rows and its scaling.
    callbacks : list of skorch callbacks, default=None
        They run beside ours, and see scaled data. An ``LRScheduler`` replaces our schedule. The
        finish on all rows is a second stage, which begins and ends training once more.
    device : str or torch.device, default="cpu"
        Where to train. Prediction runs on the CPU in double precision.
    random_state : int, RandomState or None, default=None
        Seeds the weights, the held-out rows, the batches and the masks.

    Attributes
    ----------
    module_ : torch.nn.Module
        The trained network, which works on scaled data.
    history_ : skorch.history.History
        The last ``fit``, epoch by epoch: ``train_loss``, and ``valid_loss`` if rows were held out.
        In the last epochs, up to a fifth of them, the network trains on those rows too.
    gain_ : float or ndarray of shape (n_outputs,)
        The factor on the variance of the passes; 1 for a plain network.
    noise_ : float or ndarray of shape (n_outputs,)
        The standard deviation of a repeated measurement, in the units of ``y``. It includes what
        the network cannot fit. A plain network takes measurements as exact, and has 0.
    n_iter_ : int
        Steps taken in the last ``fit``.
    n_features_in_, n_outputs_ : int
        Columns of ``X`` and of ``y``.

    See Also
    --------
    SobolevMCDropoutRegressor : Also learns from gradients.
    BasisRegressor : Quicker, and more exact on sums of smooth curves.

    References
    ----------
    Gal and Ghahramani (2016), "Dropout as a Bayesian Approximation", arXiv:1506.02142.

    Lin et al. (2018), "A Batched Scalable Multi-Objective Bayesian Optimization Algorithm",
    arXiv:1811.01323: Algorithms 3 (training) and 4 (prediction).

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
        "callbacks": instance_of("a list of skorch callbacks", list, tuple) | NONE,
        "device": instance_of("a string or a torch.device", str, torch.device),
    }

    def __init__(
        self,
        hidden_layer_sizes: Sequence[int] = (64, 64),
        *,
        activation: str = "silu",
        dropout: float = 0.02,
        n_mc_samples: int = 20,
        max_iter: int = 2000,
        learning_rate: float = 0.03,
        weight_decay: float = 0.01,
        batch_size: int = 128,
        early_stopping: bool = True,
        plain: bool = False,
        warm_start: bool = False,
        callbacks: Sequence[Any] | None = None,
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
        self.callbacks = callbacks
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
            Weight of each point in the loss. One below a ten-thousandth of the weights' upper
            decile counts as 0.

        Returns
        -------
        self
        """
        return self._fit(X, y, sample_weight, None)

    def sample_y(self, X: ArrayLike, n_samples: int = 1, random_state: Any = 0) -> np.ndarray:
        """Draw whole functions from the model: each has one dropout mask, shared by all rows.

        A draw's distance from the mean is stretched by the root of ``gain_``, and it gets a random
        offset of the size of ``noise_``. So at any point, the draws have the mean and standard
        deviation of ``predict``, up to the sampling error of its ``n_mc_samples`` passes.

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
        draw = self._network.predictor.samples
        return self._join([draw(chunk, int(n_samples), seed) for chunk in chunks])

    @property
    def gain_(self) -> Any:
        """The factor on the variance of the passes; one for each output of a 2-D ``y``."""
        check_is_fitted(self)
        gain = self._network.predictor.gain
        return gain if self._output_shape else float(gain[0])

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
        for one in self.callbacks or ():
            if not isinstance(one[-1] if isinstance(one, tuple) and one else one, Callback):
                raise ValueError(
                    "callbacks must hold skorch callbacks, such as EarlyStopping(), or pairs of a "
                    f"name and one; got {one!r}."
                )
        return Recipe(
            plain=bool(self.plain),
            widths=widths.tolist(),
            activation=self.activation,
            dropout=self.dropout,
            n_passes=self.n_mc_samples,
            max_steps=int(self.max_iter),
            learning_rate=self.learning_rate,
            weight_decay=self.weight_decay,
            batch_size=int(self.batch_size),
            early_stopping=bool(self.early_stopping),
            gradient_weight=getattr(self, "gradient_weight", 0.0),
            callbacks=self.callbacks or (),
            device=self.device,
        )

    @one_blas_thread()
    def _train(self, data: Data, rng: np.random.Generator, resume: bool) -> None:
        # A network of an older architecture predicts, but cannot be continued.
        previous = self._network if resume and isinstance(self._network, NetworkFit) else None
        network, self.history_ = NetworkFit.of(data, self._recipe(), rng, previous)
        self._network: NetworkFit = network
        self.module_ = network.predictor.module
        self.n_iter_ = sum(len(steps) for steps in self.history_[:, "batches", :, "train_loss"])

    def _mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._network.predictor.mean_and_std(X)

    def _mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._network.predictor.mean_and_gradient(X)

    def _noise(self) -> np.ndarray:
        return self._network.predictor.noise

    def _held_out_errors(self) -> np.ndarray | None:
        """Give each training row's error when it was held out, or NaN."""
        return self._network.held_out_errors


@pickled_as("SobolevMCDropoutRegressor")
class SobolevMCDropoutRegressor(MCDropoutRegressor):
    """An :class:`MCDropoutRegressor` that learns from gradients as well as values.

    Behind a scaler, fit it with :func:`fit_with_gradients`: a plain ``Pipeline.fit`` scales
    ``X`` but not the gradients.

    Parameters
    ----------
    hidden_layer_sizes, activation, dropout, n_mc_samples, max_iter, learning_rate
        As in :class:`MCDropoutRegressor`.
    weight_decay, batch_size, early_stopping, plain, warm_start, callbacks, device, random_state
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
        activation: str = "silu",
        dropout: float = 0.02,
        n_mc_samples: int = 20,
        max_iter: int = 2000,
        learning_rate: float = 0.03,
        weight_decay: float = 0.01,
        batch_size: int = 128,
        early_stopping: bool = True,
        gradient_weight: float = 1.0,
        plain: bool = False,
        warm_start: bool = False,
        callbacks: Sequence[Any] | None = None,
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
            callbacks=callbacks,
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
            Weight of each point in the loss. One below a ten-thousandth of the weights' upper
            decile counts as 0.
        gradients : array-like, default=None
            Shape (n_samples, n_features) for a 1-D ``y``, else (n_samples, n_outputs,
            n_features), in the units of ``X`` and ``y``. A non-finite entry means "not known".

        Returns
        -------
        self
        """
        return self._fit(X, y, sample_weight, gradients)
