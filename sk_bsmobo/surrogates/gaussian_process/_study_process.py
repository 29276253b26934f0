"""The Gaussian process as a study uses it: with choices, known errors and every row."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._utils._pickling import pickled_as
from .._base import Data, is_counted
from .._choices import OneHotBlock
from ._columns import Columns
from ._embedding import Embedding
from ._regressor import GPRegressor
from ._sample import Sample

_MAX_CENTRES = 2000


@pickled_as("StudyProcess")
class StudyProcess(GPRegressor):
    """A :class:`GPRegressor` of one output on the unit cube, whose mean learns from every row.

    Parameters
    ----------
    categories : sequence, default=()
        The one-hot blocks of the cube, with their descriptors.
    n_related : int, default=0
        How many of the last columns are not variables, but standardised predictions of related
        studies. The output is expected to follow them, in either direction.
    max_points, max_iter, warp, warm_start, random_state
        As in :class:`GPRegressor`, but ``max_points`` limits only the standard deviation's rows.
    """

    _warns_of_wrong_gradients = False  # a study carries them through its own scaling
    n_related = 0  # older pickles lack it

    def __init__(
        self,
        categories: Sequence[OneHotBlock] = (),
        *,
        n_related: int = 0,
        max_points: int = 600,
        max_iter: int = 48,
        warp: bool = True,
        warm_start: bool = True,
        random_state: Any = None,
    ) -> None:
        super().__init__(
            max_points=max_points,
            max_iter=max_iter,
            warp=warp,
            warm_start=warm_start,
            random_state=random_state,
        )
        self.categories = categories
        self.n_related = n_related

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
        std: np.ndarray | None = None,
    ) -> Self:
        """Fit the process; ``std`` holds the standard errors of ``y``, NaN where unknown."""
        self._std = np.zeros(np.shape(y)) if std is None else np.nan_to_num(std)
        if sample_weight is not None:
            self._std = self._std[is_counted(np.asarray(sample_weight))]
        return self._fit(X, y, sample_weight, gradients)

    def _train(self, data: Data, rng: np.random.Generator, resume: bool) -> None:
        self._embedding = embedding = Embedding(self.categories, data.X.shape[1], self.n_related)
        gradients = None if data.gradients is None else embedding.place_gradients(data.gradients)
        super()._train(data._replace(X=embedding.place(data.X), gradients=gradients), rng, resume)

    def _columns(self, n_features: int) -> Columns:
        return self._embedding.columns

    def _known_noise(self, y: np.ndarray) -> np.ndarray:
        return self._std.ravel() ** 2 / (y.var() or 1)

    def _use_other_rows(
        self, samples: list[Sample], kept: np.ndarray, rng: np.random.Generator
    ) -> None:
        others = rng.permutation(np.setdiff1d(np.arange(len(samples[0].X)), kept))
        for posterior, sample in zip(self._posteriors, samples, strict=True):
            posterior.learn_from_all(sample.rows(np.r_[kept, others]), _MAX_CENTRES)

    def _mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return super()._mean_and_std(self._embedding.place(X))

    def _mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, slopes = super()._mean_and_gradient(self._embedding.place(X))
        return mean, self._embedding.gradients_by_cube(slopes)

    def explained_variance(self, y: np.ndarray) -> float:
        """Return the R² of each row's prediction from all the others, on the warped scale."""
        posterior = self._posteriors[0]
        return float(1 - np.mean(posterior.solution.errors**2) / posterior.warp.forward(y).var())
