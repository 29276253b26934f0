"""The default architecture: skip terms, dropout networks on what they leave, and a last layer."""

from dataclasses import dataclass, replace
from typing import Self
from zlib import crc32

import numpy as np

from .._base import Data, spread
from ._calibration import Anchors
from ._observations import EXACT, Observations, Response
from ._output_layer import OutputLayer, Prediction
from ._perceptron import N_FOLDS, Perceptron
from ._skip_fit import Estimate, SkipFit
from ._training import Recipe

_MAX_SKIP_VARIABLES = 1000
_TOKEN_STEPS = 5
_LITTLE_LEFT = 0.02  # of the variance


@dataclass(frozen=True)
class Frame:
    """Maps the variables that have skip terms to [-1, 1], and standardises the outputs."""

    columns: np.ndarray
    centre: np.ndarray
    radius: np.ndarray
    y_mean: np.ndarray
    y_scale: np.ndarray

    @classmethod
    def of(cls, data: Data, previous: "Frame | None") -> Self:
        x_mean, x_scale = spread(data.X, data.weights)
        y_mean, y_scale = spread(data.Y, data.weights)
        columns = np.arange(data.X.shape[1])
        if previous:
            columns = previous.columns
        elif len(columns) > _MAX_SKIP_VARIABLES:
            links = ((data.Y - y_mean) / y_scale).T @ (data.X - x_mean) / x_scale
            columns = np.sort(np.argsort(-(links**2).sum(axis=0))[:_MAX_SKIP_VARIABLES])
        low, radius = data.X.min(axis=0), np.ptp(data.X, axis=0) / 2
        centre, radius = low + radius, np.where(radius > 0, radius, x_scale)
        return cls(columns, centre[columns], radius[columns], y_mean=y_mean, y_scale=y_scale)

    def inputs(self, X: np.ndarray) -> np.ndarray:
        return (X[:, self.columns] - self.centre) / self.radius

    def observations(
        self, data: Data, output: int, gradient_weight: float, remoteness: np.ndarray
    ) -> Observations:
        values, slopes = (data.Y[:, output] - self.y_mean[output]) / self.y_scale[output], None
        if data.gradients is not None and not np.isnan(data.gradients[:, output]).all():
            slopes = data.gradients[:, output, self.columns] * self.radius / self.y_scale[output]
            slopes = slopes.clip(-1e12, 1e12)
        return Observations(
            self.inputs(data.X),
            target=Response(values, slopes),
            weights=data.weights,
            slope_weights=None,
            slope_trust=gradient_weight,
            remoteness=remoteness,
        )


@dataclass(frozen=True)
class SkipNetwork:
    frame: Frame
    hidden: Perceptron  # of the frame's standardised outputs
    layers: list[OutputLayer]
    anchors: Anchors
    gain: np.ndarray  # of the outputs: their scale, or 0 for a constant one
    fold_by_row: dict[int, int]  # by checksum, so that a warm start hides the same rows again

    @classmethod
    def fit(
        cls, data: Data, recipe: Recipe, rng: np.random.Generator, previous: "SkipNetwork | None"
    ) -> Self:
        frame = Frame.of(data, previous.frame if previous else None)
        checksums = [crc32(row.tobytes()) for row in data.X]
        folds = _deal(checksums, previous.fold_by_row if previous else {}, rng)
        anchors, remoteness = Anchors.of(frame.inputs(data.X), folds)
        outputs = [
            frame.observations(data, output, recipe.gradient_weight, remoteness)
            for output in range(data.Y.shape[1])
        ]
        fits = [
            SkipFit(one, folds, previous.layers[output].choices if previous else None, rng)
            for output, one in enumerate(outputs)
        ]
        left = [fit.data.residuals(fit.terms, fit.outline) for fit in fits]
        hidden = _fit_hidden(data, left, frame, recipe, rng, previous, folds)
        layers = [
            OutputLayer.fit(fit, unseen)
            for fit, unseen in zip(fits, _held_out(hidden, data, folds), strict=True)
        ]
        varies = (np.ptp(data.Y, axis=0) > 0) | [one.target.slopes is not None for one in outputs]
        fold_by_row = dict(zip(checksums, folds.tolist(), strict=True))
        return cls(frame, hidden, layers, anchors, frame.y_scale * varies, fold_by_row)

    @property
    def held_out_errors(self) -> np.ndarray:
        return self.gain * np.column_stack([layer.errors for layer in self.layers])

    def _predictions(self, X: np.ndarray) -> list[Prediction]:
        U, (mean, variance) = self.frame.inputs(X), self.hidden.centre_and_variance(X)
        remoteness = self.anchors.remoteness(U)
        return [
            layer.predict(U, Estimate(mean[:, output], variance[:, output]), remoteness)
            for output, layer in enumerate(self.layers)
        ]

    def mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, std = np.stack([(one.mean, one.std) for one in self._predictions(X)], axis=2)
        return self.frame.y_mean + self.gain * mean, self.gain * std

    def mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        U, (mean, gradients) = self.frame.inputs(X), self.hidden.mean_and_gradient(X, masked=False)
        for output, layer in enumerate(self.layers):
            values, slopes = layer.skips.terms.weighted_sum(U, layer.weights)
            mean[:, output] = layer.share * mean[:, output] + values
            gradients[:, output] *= layer.share
            gradients[:, output, self.frame.columns] += slopes / self.frame.radius
        return self.frame.y_mean + self.gain * mean, self.gain[:, None] * gradients

    def samples(self, X: np.ndarray, n_samples: int, seed: int) -> np.ndarray:
        """Draw a mask, skip weights and an offset each, and stretch their sum to the error bar."""
        rng, draws = np.random.default_rng(seed), []
        centre, deviation = self.hidden.mean_and_std(X)
        by_masks = self.hidden.samples(X, n_samples, seed) - centre[:, :, None]
        for output, (layer, one) in enumerate(zip(self.layers, self._predictions(X), strict=True)):
            loadings = np.vstack([one.loadings, np.full(len(X), layer.noise**0.5)])
            draw = loadings.T @ rng.standard_normal((len(loadings), n_samples))
            draw += layer.share * by_masks[:, output]
            variance = (loadings**2).sum(axis=0) + (layer.share * deviation[:, output]) ** 2
            draws.append(one.mean[:, None] + (one.std / np.sqrt(variance))[:, None] * draw)
        return self.frame.y_mean[:, None] + self.gain[:, None] * np.stack(draws, axis=1)


def _deal(checksums: list[int], known: dict[int, int], rng: np.random.Generator) -> np.ndarray:
    folds = np.array([known.get(checksum, -1) for checksum in checksums])
    new = np.flatnonzero(folds < 0)
    folds[rng.permutation(new)] = np.arange(len(folds) - len(new), len(folds)) % N_FOLDS
    return folds


def _fit_hidden(
    data: Data,
    left: list[Response],
    frame: Frame,
    recipe: Recipe,
    rng: np.random.Generator,
    previous: SkipNetwork | None,
    folds: np.ndarray,
) -> Perceptron:
    """Train the networks on what the skip terms leave."""
    Y, gradients = np.column_stack([one.values for one in left]), None
    if data.gradients is not None:
        gradients = data.gradients / frame.y_scale[:, None]
        for output, one in enumerate(left):
            if one.slopes is not None:
                gradients[:, output, frame.columns] = one.slopes / frame.radius
    residuals = data._replace(Y=Y, gradients=gradients)
    if recipe.early_stopping and np.abs(Y).max() < EXACT:
        recipe = replace(recipe, n_steps=min(recipe.n_steps, _TOKEN_STEPS))
    elif Y.var(axis=0).max() < _LITTLE_LEFT:
        recipe = replace(recipe, brief=True)
    start = None
    if previous:  # what is left now may be of quite another size
        y_mean, y_scale = spread(Y, data.weights)
        scaling = replace(previous.hidden.scaling, y_mean=y_mean, y_scale=y_scale)
        start = replace(previous.hidden, scaling=scaling)
    return Perceptron.fit(residuals, recipe, rng, start, folds)


def _held_out(hidden: Perceptron, data: Data, folds: np.ndarray) -> list[Estimate]:
    """Ask, for each row, the member that has not seen it."""
    mean, variance = np.empty_like(data.Y), np.empty_like(data.Y)
    for fold in np.unique(folds):
        rows = folds == fold
        mean[rows], variance[rows] = hidden.member(fold).centre_and_variance(data.X[rows])
    return list(map(Estimate, mean.T, variance.T))
