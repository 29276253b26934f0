"""The surrogate of a study that names none."""

from copy import copy
from dataclasses import replace

import numpy as np

from ..._utils._pickling import pickled_as
from .._base import Data
from ..gaussian_process._sample import Sample
from ..gaussian_process._study_process import StudyProcess
from ._blend import Blend
from ._second_member import blend_with_process, described, is_due, refitted

_MIN_ROWS_TO_BLEND = 2000
_MAX_HELD_OUT = 500


@pickled_as("DefaultRegressor")
class DefaultRegressor(StudyProcess):
    """A Gaussian process which, on thousands of rows, is blended with a model that may do better.

    That is a :class:`BasisRegressor` or a :class:`SobolevMCDropoutRegressor`, whichever predicts
    held-out rows better. Its parameters are those of its base class.

    Attributes
    ----------
    network_ : regressor or None
        The second model. None unless it has a share.
    network_share_ : float
        Its share of the prediction.
    """

    _blend: Blend | None = None

    @property
    def network_share_(self) -> float:
        return float(self._blend.weights[1]) if self._blend else 0.0

    @property
    def network_(self) -> object:
        return self._blend.members[1] if self._blend and self.network_share_ else None

    def _train(self, data: Data, rng: np.random.Generator, resume: bool) -> None:
        last = self._blend if resume else None
        if len(data.X) < _MIN_ROWS_TO_BLEND:
            self._blend = None
            super()._train(data, rng, resume)
        elif last is None or is_due(last, len(data.X)):
            self._blend = None
            errors = self._errors_of_process(data, rng, resume)
            super()._train(data, rng, True)  # the kernel that was just fitted serves
            blend = blend_with_process(self._process(), errors, data, last, rng)
            self._blend = replace(blend, n_rows_tried=len(data.X))
        else:  # the weights stay, since judging the process costs a second fit of it
            super()._train(data, rng, resume)
            second = last.members[1]
            if last.weights[1]:
                second = refitted(copy(second), described(data, self), rng)
            self._blend = replace(last, members=[self._process(), second])

    def _process(self) -> StudyProcess:
        process = copy(self)
        process._blend = None
        return process

    def _errors_of_process(self, data: Data, rng: np.random.Generator, resume: bool) -> np.ndarray:
        """Fit it without some rows. Return its errors on those, and NaN for the rest."""
        held = rng.permutation(len(data.X)) < min(_MAX_HELD_OUT, len(data.X) // 10)
        std, self._std = self._std, self._std[~held]
        super()._train(data.rows(~held), rng, resume)
        self._std = std
        errors = np.full(len(data.X), np.nan)
        errors[held] = (data.Y[held] - super()._mean_and_std(data.X[held])[0])[:, 0]
        return errors

    def _use_other_rows(
        self, samples: list[Sample], kept: np.ndarray, rng: np.random.Generator
    ) -> None:
        if self.network_share_ < 1:
            super()._use_other_rows(samples, kept, rng)

    def _noise(self) -> np.ndarray:
        return np.array([self._blend.noise()]) if self._blend else super()._noise()

    def _mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._blend is None:
            return super()._mean_and_std(X)
        mean, std = self._blend.mean_and_std(X)
        return mean[:, None], std[:, None]

    def _mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._blend is None:
            return super()._mean_and_gradient(X)
        mean, slopes = self._blend.mean_and_gradient(X)
        return mean[:, None], slopes[:, None]
