"""Predict with the default network of 3bb8465: a basis regression, and networks on what it left.

It cannot be trained any more. Its parts that live on in the basis regression are read as those.
"""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.linalg.blas import dtrmm

from .._utils._pickling import State
from ..surrogates.basis._calibration import Calibration, RawPrediction, TrainingPoints
from ..surrogates.basis._scaling import BasisScaling
from ..surrogates.basis._selection import Basis
from ..surrogates.network._module import jacobians
from ..surrogates.network._predictor import DropoutPredictor


@dataclass(frozen=True)
class _PredictionWithDropout(RawPrediction):
    dropout_variance: np.ndarray

    def features(self) -> list[np.ndarray]:
        first, *others = super().features()
        return [first, np.log(self.dropout_variance + 1e-30)[:, None], *others]


class ChosenBases:
    on_all: Basis


class OutputLayer:
    """A blend of the terms alone, and of the networks with the terms' ``outline`` weights."""

    choices: ChosenBases
    root: np.ndarray
    outline: np.ndarray
    share: float
    noise: float
    calibration: Calibration

    def weighted_sum(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        basis = self.choices.on_all
        weights = basis.weights + self.share * (self.outline - basis.weights)
        return basis.terms.weighted_sum(U, weights)

    def loadings(self, U: np.ndarray) -> np.ndarray:
        """Say how independent unit draws move the terms' sum and the noise."""
        design = self.choices.on_all.terms.values(U)
        return np.vstack([dtrmm(1.0, self.root, design.T, lower=True), [self.noise**0.5] * len(U)])


class SkipNetwork:
    """Stands in for both a fit and its predictor."""

    frame: BasisScaling
    hidden: DropoutPredictor
    layers: list[OutputLayer]
    anchors: TrainingPoints
    y_scale: np.ndarray

    def __setstate__(self, state: State) -> None:
        vars(self).update({"y_scale" if key == "gain" else key: one for key, one in state.items()})

    @property
    def predictor(self) -> "SkipNetwork":
        return self

    @property
    def noise(self) -> np.ndarray:
        return self.y_scale * np.sqrt([layer.noise for layer in self.layers])

    def _without_dropout(self, x: torch.Tensor) -> torch.Tensor:
        y_mean, y_scale = map(torch.tensor, (self.hidden.scaling.y_mean, self.hidden.y_scale))
        return y_mean + y_scale * self.hidden.module(x).mean(0)

    def _standardised(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        U, mean = self.frame.inputs(X), self._without_dropout(self.hidden.scaling.inputs(X)).numpy()
        by_dropout = self.hidden.passes(X).var(axis=1).mean(axis=0)
        remoteness, std = self.anchors.remoteness(U), np.empty_like(mean)
        for k, layer in enumerate(self.layers):
            mean[:, k] = layer.share * mean[:, k] + layer.weighted_sum(U)[0]
            variance = (layer.loadings(U) ** 2).sum(axis=0) + layer.share**2 * by_dropout[:, k]
            raw = _PredictionWithDropout(U, mean[:, k], variance, remoteness, by_dropout[:, k])
            std[:, k] = np.sqrt(layer.calibration.variance(raw))
        return mean, std

    def mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, std = self._standardised(X)
        return self.frame.y_mean + self.y_scale * mean, self.y_scale * std

    def mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        U, x = self.frame.inputs(X), self.hidden.scaling.inputs(X).requires_grad_()
        with torch.enable_grad():
            hidden = self._without_dropout(x)
            gradients = jacobians(hidden, [x])[0].numpy() / self.hidden.scaling.x_scale
        mean = hidden.detach().numpy()
        for k, layer in enumerate(self.layers):
            values, slopes = layer.weighted_sum(U)
            mean[:, k] = layer.share * mean[:, k] + values
            gradients[:, k] *= layer.share
            gradients[:, k, self.frame.columns] += slopes / self.frame.radius
        return self.frame.y_mean + self.y_scale * mean, self.y_scale[:, None] * gradients

    def samples(self, X: np.ndarray, n_samples: int, seed: int) -> np.ndarray:
        """Draw a mask, weights and an offset each, and stretch their sum to the error bar."""
        rng, U, draws = np.random.default_rng(seed), self.frame.inputs(X), []
        (mean, std), (centre, deviation) = self.mean_and_std(X), self.hidden.mean_and_std(X)
        by_masks = self.hidden.samples(X, n_samples, seed) - centre[:, :, None]
        for k, layer in enumerate(self.layers):
            loadings = layer.loadings(U)
            draw = loadings.T @ rng.standard_normal((len(loadings), n_samples))
            variance = (loadings**2).sum(axis=0) + (layer.share * deviation[:, k]) ** 2
            draws.append((draw + layer.share * by_masks[:, k]) / np.sqrt(variance)[:, None])
        return mean[:, :, None] + std[:, :, None] * np.stack(draws, axis=1)
