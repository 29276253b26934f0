"""Turn a model's own variance into that of its errors, judged on rows that it has not seen."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.utils import gen_batches

from ..._utils._pickling import pickled_as
from ._evidence import Channel, WeightPrior, maximise_evidence

_MAX_POINTS = 1000
_MIN_ROWS_FOR_TRENDS = 30
_MAX_VARIABLES_FOR_TRENDS = 200
_PRIOR_ROWS = 3  # the model's own variance counts as so many rows that confirm it
_SCORING_STEPS = 4
_WILD = 8.0  # squared errors beyond so many variances pull only by their logarithm
_WITHIN_TWO = 0.9545  # of a normal distribution


@dataclass(frozen=True)
class RawPrediction:
    """What a model says of one standardised output, at points scaled to [-1, 1]."""

    U: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    remoteness: np.ndarray

    def features(self) -> list[np.ndarray]:
        """List, in groups, what the size of an error may depend on."""
        groups = [
            np.log(self.variance)[:, None],
            np.log(self.remoteness + 1e-4)[:, None],
            np.column_stack([self.mean, np.abs(self.mean)]),
        ]
        if self.U.shape[1] <= _MAX_VARIABLES_FOR_TRENDS:
            groups.append(np.hstack([self.U, self.U**2]))
        return groups


@pickled_as("TrainingPoints")
@dataclass(frozen=True)
class TrainingPoints:
    """Some of the training rows, to tell how far a point is from the data."""

    U: np.ndarray
    reach: float  # the squared distance from the others within which most of them lie

    @classmethod
    def of(cls, U: np.ndarray, folds: np.ndarray) -> tuple[Self, np.ndarray]:
        """Also give each row's remoteness from the other folds."""
        chosen = np.linspace(0, len(U) - 1, min(len(U), _MAX_POINTS)).astype(int)
        nearest = np.empty(len(U))
        for rows in gen_batches(len(U), _MAX_POINTS):
            distances = _squared_distances(U[rows], U[chosen])
            distances[folds[rows, None] == folds[chosen]] = np.inf
            nearest[rows] = distances.min(axis=1, initial=4.0 * U.shape[1])
        apart = nearest[nearest > 1e-12]
        reach = float(np.quantile(apart, 0.9)) if len(apart) else 1.0
        return cls(U[chosen], reach), nearest / reach

    def remoteness(self, U: np.ndarray) -> np.ndarray:
        return _squared_distances(U, self.U).min(axis=1) / self.reach


def _squared_distances(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    distances = A @ (-2 * B.T)
    distances += (B**2).sum(axis=1)
    distances += (A**2).sum(axis=1)[:, None]
    return distances.clip(0, out=distances)


def _ridge(design: np.ndarray, target: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    rows = Channel.of(np.arange(design.shape[1]), design.copy(), target, np.ones(len(design)))
    prior = WeightPrior(sizes, variances=0.1 / sizes, floors=1e-6 / sizes, noises=np.ones(1))
    return maximise_evidence([rows], prior, n_steps=3).weights


def _level(ratios: np.ndarray) -> float:
    """Scale for likelihood, or for coverage if that takes more; a few wild rows rule neither."""
    mean = ratios.clip(max=np.quantile(ratios, 0.98)).mean() / 0.96  # what is left of a normal's
    return max(mean, np.quantile(ratios, _WITHIN_TWO) / 4)


@pickled_as("VarianceTrend")
@dataclass(frozen=True)
class VarianceTrend:
    """The logarithm of a factor on the variance: linear in the features, within their range."""

    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    slopes: np.ndarray

    @classmethod
    def fit(cls, raw: RawPrediction, ratios: np.ndarray) -> Self:
        groups = raw.features()
        features = np.hstack(groups)
        low, high = np.quantile(features, [0.01, 0.99], axis=0)
        features = features.clip(low, high)
        centre, scale = features.mean(axis=0), features.std(axis=0) + 1e-6
        if len(features) < _MIN_ROWS_FOR_TRENDS:
            return cls(low, high, centre, np.zeros_like(centre))
        design, sizes = (features - centre) / scale, np.array([one.shape[1] for one in groups])
        # Begin on logarithms, with an offset that keeps lucky zeros from ruling them.
        target = np.log(ratios + 0.01 * np.median(ratios) + 1e-30)
        for _ in range(_SCORING_STEPS):
            slopes = _ridge(design, target - target.mean(), sizes)
            # Fisher's scoring for a normal likelihood, with the pull of wild errors limited.
            left = ratios / np.exp(design @ slopes)
            left = left / (_level(left) + 1e-300)
            target = design @ slopes + np.where(
                left < _WILD, left, _WILD + np.log(left.clip(_WILD) / _WILD)
            )
        return cls(low, high, centre, slopes / scale)

    def factor(self, raw: RawPrediction) -> np.ndarray:
        features = np.hstack(raw.features()).clip(self.low, self.high)
        return np.exp((features - self.centre) @ self.slopes)


@pickled_as("Calibration")
@dataclass(frozen=True)
class Calibration:
    trend: VarianceTrend
    level: float
    usual: float  # a calibrated variance that is usual at the edge of the data

    @classmethod
    def fit(cls, held_out: RawPrediction, errors: np.ndarray, optimism: float) -> Self:
        """``optimism`` is by how much the held-out errors understate the variance of new ones."""
        ratios = errors**2 / held_out.variance
        trend = VarianceTrend.fit(held_out, ratios)
        ratios = ratios / (factor := trend.factor(held_out))
        n_rows = len(ratios)
        level = optimism * (n_rows * _level(ratios) + _PRIOR_ROWS) / (n_rows + _PRIOR_ROWS)
        return cls(trend, level, usual=level * np.mean(factor * held_out.variance))

    def variance(self, raw: RawPrediction) -> np.ndarray:
        whole = 1 + raw.mean**2  # the output's own variance, and more for a bold prediction
        near = self.level * self.trend.factor(raw) * raw.variance
        near = np.minimum(near, np.maximum(raw.variance, 4 * whole))
        # No held-out row speaks for points beyond their reach, so the variance grows to that.
        beyond = self.usual * (raw.remoteness - 1).clip(0) ** 2
        return near + whole * beyond / (1 + beyond)
