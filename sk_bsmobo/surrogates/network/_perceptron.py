"""The trained dropout network, in the units of its data. Alone, it is the paper's surrogate."""

from copy import deepcopy
from dataclasses import dataclass, replace
from math import ceil
from typing import Self

import numpy as np
import torch

from ..._utils._parameters import draw_seed
from .._base import Data, spread
from ._module import Batch, DropoutNetwork, input_gradients
from ._training import Recipe, Rows, Trainer

N_FOLDS = 4
_CACHED_UNITS = 100_000  # so many activations at a time stay in the processor's cache


@dataclass(frozen=True)
class Scaling:
    x_mean: np.ndarray
    x_scale: np.ndarray
    y_mean: np.ndarray
    y_scale: np.ndarray

    @classmethod
    def of(cls, data: Data) -> Self:
        x_mean, x_scale = spread(data.X, data.weights)
        y_mean, y_scale = spread(data.Y, data.weights)
        return cls(x_mean=x_mean, x_scale=x_scale, y_mean=y_mean, y_scale=y_scale)

    def inputs(self, X: np.ndarray) -> torch.Tensor:
        return torch.from_numpy((X - self.x_mean) / self.x_scale)

    def target(self, data: Data, gradient_weight: float) -> dict[str, np.ndarray]:
        target = {"y": (data.Y - self.y_mean) / self.y_scale, "weight": data.weights[:, None]}
        if data.gradients is None:
            return target
        known = ~np.isnan(data.gradients)
        slopes = np.where(known, data.gradients, 0) * self.x_scale / self.y_scale[:, None]
        slopes = slopes.clip(-1e12, 1e12)
        norms = np.ma.masked_array(np.linalg.norm(slopes, axis=2), ~known.any(axis=2))
        typical = np.maximum(1, np.ma.median(norms, axis=0).filled(1))[:, None]
        # Beyond three typical norms an entry's pull fades, so a few huge ones cannot rule.
        weight = gradient_weight * known / np.maximum(typical, np.abs(slopes) / 3) ** 2
        return target | {"gradient": slopes, "gradient_weight": weight}


@dataclass(frozen=True)
class Perceptron:
    module: DropoutNetwork
    masks: list[torch.Tensor]  # drawn once, so that a row's prediction never changes
    dropout: float
    scaling: Scaling
    gain: np.ndarray  # of the outputs: their scale, or 0 for a constant one
    n_steps: int

    @classmethod
    def fit(
        cls,
        data: Data,
        recipe: Recipe,
        rng: np.random.Generator,
        previous: "Perceptron | None",
        folds: np.ndarray | None = None,
    ) -> Self:
        """Train one network, or, given each row's fold, one without each fold."""
        sizes = [data.X.shape[1], *recipe.widths, data.Y.shape[1]]
        n_members = 1 if folds is None else N_FOLDS
        generator = torch.Generator().manual_seed(draw_seed(rng))
        if previous is None:
            module = DropoutNetwork(sizes, recipe.activation, n_members, generator)
            if folds is None:
                module.align_with_inputs(generator)
            scaling = Scaling.of(data)
        elif (sizes, recipe.activation) == (previous.module.sizes, previous.module.activation):
            module = deepcopy(previous.module).float().requires_grad_(True)
            scaling = previous.scaling
        else:
            raise ValueError("warm_start cannot continue with other layers or activation.")
        target: Batch = {
            name: torch.tensor(array, dtype=torch.float32, device=recipe.device)
            for name, array in scaling.target(data, recipe.gradient_weight).items()
        }
        rows = Rows(scaling.inputs(data.X).to(recipe.device, torch.float32), target)
        trainer = Trainer(module, recipe, generator)
        with torch.enable_grad():
            if folds is None:
                n_steps = trainer.train_plain(rows)
            else:
                hidden = torch.tensor(folds[:, None] == np.arange(N_FOLDS), device=recipe.device)
                n_steps = trainer.train_folds(rows, hidden)
        module.zero_grad()
        module = module.cpu().double().requires_grad_(False)
        masks = module.draw_masks(ceil(recipe.n_passes / n_members), recipe.dropout, generator)
        # A constant output is known exactly, whatever the untidy weights say.
        varies = (np.ptp(data.Y, axis=0) > 0) | (previous is not None or data.gradients is not None)
        return cls(module, masks, recipe.dropout, scaling, scaling.y_scale * varies, n_steps)

    def member(self, index: int) -> Self:
        module = deepcopy(self.module)
        module.n_members = 1
        for parameter in module.parameters():
            parameter.data = parameter.data[[index]]
        return replace(self, module=module, masks=[mask[[index]] for mask in self.masks])

    def with_new_masks(self, n: int, seed: int) -> Self:
        """Draw at least ``n`` masks among the members."""
        generator = torch.Generator().manual_seed(seed)
        each = ceil(n / self.module.n_members)
        return replace(self, masks=self.module.draw_masks(each, self.dropout, generator))

    def _pieces(self, X: np.ndarray, masked: bool = True) -> list[torch.Tensor]:
        units = max(((mask if masked else mask[:, 0]).numel() for mask in self.masks), default=1)
        pieces = self.scaling.inputs(X).split(max(1, _CACHED_UNITS // units))
        return [self.module.for_each_member(piece) for piece in pieces]

    def passes(self, X: np.ndarray) -> np.ndarray:
        """Give (n_members, n_masks, n_rows, n_outputs)."""
        passes = [self.module.passes(piece, self.masks) for piece in self._pieces(X)]
        return self.scaling.y_mean + self.gain * torch.cat(passes, dim=2).numpy()

    def mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        passes = self.passes(X)
        return passes.mean(axis=(0, 1)), passes.std(axis=(0, 1))

    def centre_and_variance(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the output under the masks' expectation, and its variance under the masks."""
        centre = self.module(self.module.for_each_member(self.scaling.inputs(X))).mean(0).numpy()
        return self.scaling.y_mean + self.gain * centre, self.passes(X).var(axis=1).mean(axis=0)

    def mean_and_gradient(
        self, X: np.ndarray, masked: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Differentiate the mean of the passes or, if not ``masked``, the centre."""
        means, slopes = [], []
        with torch.enable_grad():
            for piece in self._pieces(X, masked):
                piece.requires_grad_()
                mean = (
                    self.module.passes(piece, self.masks).mean(1) if masked else self.module(piece)
                )
                means.append(mean.detach().mean(0))
                slopes.append(input_gradients(mean, piece).mean(0))
        return (
            self.scaling.y_mean + self.gain * torch.cat(means).numpy(),
            torch.cat(slopes).numpy() * self.gain[:, None] / self.scaling.x_scale,
        )

    def samples(self, X: np.ndarray, n_samples: int, seed: int) -> np.ndarray:
        """Give (n_rows, n_outputs, n_samples); the members take turns."""
        passes = self.with_new_masks(n_samples, seed).passes(X).transpose(2, 3, 1, 0)
        return passes.reshape(len(X), len(self.gain), -1)[:, :, :n_samples]
