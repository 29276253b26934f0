"""The surrogate of a study that names none."""

from copy import copy

import numpy as np

from ..._utils._parameters import draw_seed
from ..._utils._pickling import pickled_as
from .._base import BaseSurrogate, Data
from .._choices import with_descriptors
from ..gaussian_process._sample import Sample
from ..gaussian_process._study_process import StudyProcess

_MIN_ROWS_FOR_NETWORK = 2000
_GROWTH_BEFORE_CONTEST = 1.5
_MAX_HELD_OUT = 500
_GOOD_ENOUGH = 0.05  # a held-out error, as a share of the spread, that no network is tried against
_SHARES = np.linspace(0, 1, 5)


@pickled_as("DefaultRegressor")
class DefaultRegressor(StudyProcess):
    """A Gaussian process which, on thousands of rows, mixes in a network that predicts better.

    Its parameters are those of its base class.

    Attributes
    ----------
    network_ : SobolevMCDropoutRegressor or None
        None unless it has a share.
    network_share_ : float
        Its share of the prediction: the one that was best on held-out rows.
    """

    network_: BaseSurrogate | None = None
    network_share_ = 0.0
    _n_contested = 0  # rows when the share was last chosen

    def _train(self, data: Data, rng: np.random.Generator, resume: bool) -> None:
        n_rows = len(data.X)
        if not resume or n_rows < _MIN_ROWS_FOR_NETWORK:
            self.network_, self.network_share_, self._n_contested = None, 0.0, 0
        if n_rows >= max(_MIN_ROWS_FOR_NETWORK, _GROWTH_BEFORE_CONTEST * self._n_contested):
            self._contest(data, rng, resume)
            resume = True  # the kernel that was just fitted serves
        super()._train(data, rng, resume)
        if self.network_ is not None:
            self.network_ = self._fitted_network(data, rng, self.network_)

    def _contest(self, data: Data, rng: np.random.Generator, resume: bool) -> None:
        held = rng.permutation(len(data.X)) < min(_MAX_HELD_OUT, len(data.X) // 10)
        self.network_, self.network_share_, self._n_contested = None, 0.0, len(data.X)
        std, self._std = self._std, self._std[~held]
        super()._train(data.rows(~held), rng, resume)
        self._std = std
        X, Y = data.X[held], data.Y[held]
        process = self._mean_and_std(X)[0]
        if np.sqrt(np.mean((process - Y) ** 2)) <= _GOOD_ENOUGH * data.Y.std():
            return
        network = self._fitted_network(data.rows(~held), rng, None)
        step = network._mean_and_std(self._described(X))[0] - process
        share = _SHARES[((process + _SHARES * step - Y) ** 2).mean(axis=0).argmin()]
        self.network_, self.network_share_ = network if share else None, float(share)

    def _use_other_rows(
        self, samples: list[Sample], kept: np.ndarray, rng: np.random.Generator
    ) -> None:
        if self.network_share_ < 1:
            super()._use_other_rows(samples, kept, rng)

    def _fitted_network(
        self, data: Data, rng: np.random.Generator, last: BaseSurrogate | None
    ) -> BaseSurrogate:
        from ..network import SobolevMCDropoutRegressor

        network = SobolevMCDropoutRegressor(warm_start=True) if last is None else copy(last)
        X, gradients = self._described(data.X), data.gradients
        if gradients is not None:
            padding = [(0, 0), (0, 0), (0, X.shape[1] - data.X.shape[1])]
            gradients = np.pad(gradients, padding, constant_values=np.nan)
        network.set_params(random_state=draw_seed(rng))
        return network._fit(X, data.Y, data.weights, gradients)

    def _described(self, X: np.ndarray) -> np.ndarray:
        return with_descriptors(X, self.categories)

    def _mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.network_ is None:
            return super()._mean_and_std(X)
        return self._mixed(
            super()._mean_and_std(X), self.network_._mean_and_std(self._described(X))
        )

    def _mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.network_ is None:
            return super()._mean_and_gradient(X)
        mean, slopes = self.network_._mean_and_gradient(self._described(X))
        return self._mixed(super()._mean_and_gradient(X), (mean, slopes[..., : X.shape[1]]))

    def _mixed(
        self, process: tuple[np.ndarray, np.ndarray], network: tuple[np.ndarray, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        first, second = (
            own + self.network_share_ * (other - own)
            for own, other in zip(process, network, strict=True)
        )
        return first, second
