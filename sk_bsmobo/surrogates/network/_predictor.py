"""Predict with a trained network, in the units of its data: the paper's Algorithm 4."""

from dataclasses import dataclass, replace
from math import ceil
from typing import Self

import numpy as np
import torch

from ..._utils._pickling import pickled_as
from ._module import N_FREQUENCIES, DropoutNetwork, jacobians
from ._scaling import NetworkScaling

_CACHED_UNITS = 100_000  # so many activations at a time stay in the processor's cache


@pickled_as("DropoutPredictor")
@dataclass(frozen=True)
class DropoutPredictor:
    """The mean is that of the passes. The variance is theirs times ``gain``, plus the noise's."""

    module: DropoutNetwork
    masks: list[torch.Tensor]  # drawn once, so that a row's prediction never changes
    dropout: float
    scaling: NetworkScaling
    y_scale: np.ndarray  # the scaling's, or 0 for a constant output, which is known exactly
    gain: np.ndarray
    noise: np.ndarray  # a standard deviation

    def with_new_masks(self, n_passes: int, generator: torch.Generator) -> Self:
        """Share the passes evenly among the members, rounding up."""
        shape = self.module.n_members, ceil(n_passes / self.module.n_members)
        return replace(self, masks=self.module.draw_masks(shape, self.dropout, generator))

    def _pieces(self, X: np.ndarray) -> tuple[torch.Tensor, ...]:
        units = max(N_FREQUENCIES * X.shape[1], *(mask.numel() for mask in self.masks))
        return self.scaling.inputs(X).split(max(1, _CACHED_UNITS // units))

    def passes(self, X: np.ndarray) -> np.ndarray:
        """Give (n_members, n_masks, n_rows, n_outputs)."""
        passes = [self.module.passes(piece, self.masks) for piece in self._pieces(X)]
        return self.scaling.y_mean + self.y_scale * torch.cat(passes, dim=2).numpy()

    def mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        passes = self.passes(X)
        variance = self.gain * passes.var(axis=(0, 1)) + self.noise**2
        return passes.mean(axis=(0, 1)), np.sqrt(variance)

    def mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, slopes = [], []
        with torch.enable_grad():
            for piece in self._pieces(X):
                mean = self.module.passes(piece.requires_grad_(), self.masks).mean(dim=(0, 1))
                means.append(mean.detach())
                slopes.append(jacobians(mean, [piece])[0])
        return (
            self.scaling.y_mean + self.y_scale * torch.cat(means).numpy(),
            torch.cat(slopes).numpy() * self.y_scale[:, None] / self.scaling.x_scale,
        )

    def samples(self, X: np.ndarray, n_samples: int, seed: int) -> np.ndarray:
        """Give (n_rows, n_outputs, n_samples); the members take turns."""
        drawn = self.with_new_masks(n_samples, torch.Generator().manual_seed(seed)).passes(X)
        drawn = drawn.swapaxes(0, 1).reshape(-1, *drawn.shape[2:])[:n_samples]
        mean = self.passes(X).mean(axis=(0, 1))
        offsets = np.random.default_rng(seed).standard_normal((n_samples, 1, len(self.noise)))
        return np.moveaxis(mean + self.gain**0.5 * (drawn - mean) + self.noise * offsets, 0, 2)
