"""Fit a network from start to end: hold out rows, train (Algorithm 3), calibrate, finish."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from skorch.history import History

from ..._utils._parameters import draw_seed
from ..._utils._pickling import pickled_as
from .._base import Data
from .._folds import Folds
from ._gain import calibrated
from ._module import DropoutNetwork, GatedDropoutNetwork
from ._net import Inputs
from ._predictor import DropoutPredictor
from ._scaling import NetworkScaling
from ._shrinkage import Shrinkage
from ._training import Recipe, Trainer

_N_MEMBERS, _N_FOLDS, _N_PLAIN_FOLDS = 4, 12, 6
_FEW_ROWS = 50  # below it, twice the share is held out
_MIN_PLAIN_ROWS_TO_HOLD_OUT = 30


@pickled_as("NetworkFit")
@dataclass(frozen=True)
class NetworkFit:
    predictor: DropoutPredictor
    next_start: DropoutNetwork  # if calibrated, as it was before it saw the held-out rows
    folds: Folds | None = None
    held_out_errors: np.ndarray | None = None  # NaN where a row was not judged; None if plain

    @classmethod
    def of(
        cls, data: Data, recipe: Recipe, rng: np.random.Generator, previous: "NetworkFit | None"
    ) -> tuple[Self, History]:
        generator = torch.Generator().manual_seed(draw_seed(rng))
        module = _starting_module(data, recipe, generator, previous)
        scaling = previous.predictor.scaling if previous else NetworkScaling.of(data, recipe.plain)
        n_folds = _N_PLAIN_FOLDS if recipe.plain else _N_FOLDS
        folds = Folds.of(data.X, previous.folds if previous else None, rng, n_folds)
        held_out = _held_out(folds.of_rows, recipe)
        unexplained = previous.unexplained if previous else 1.0
        trainer = Trainer(
            module,
            _inputs(data, held_out, scaling, recipe),
            scaling.outputs(data.Y).to(recipe.device, torch.float32),
            recipe=recipe,
            penalties=[] if recipe.plain else [Shrinkage(len(data.X), unexplained)],
            warms_up=not recipe.plain and previous is None,
            generator=generator,
        )
        trainer.train_without_held_out_rows()

        n_outputs, errors = data.Y.shape[1], None
        predictor = DropoutPredictor(
            _frozen(module),
            masks=[],
            dropout=recipe.dropout,
            scaling=scaling,
            y_scale=scaling.y_scale * (data.varies() | (previous is not None)),
            gain=np.ones(n_outputs),
            noise=np.zeros(n_outputs),
        ).with_new_masks(recipe.n_passes, generator)
        if not recipe.plain:
            predictor, errors = calibrated(predictor, data, held_out)
        trainer.finish_on_all_rows()
        finished = replace(predictor, module=_frozen(module))
        start = finished.module if recipe.plain else predictor.module
        return cls(finished, start, folds, errors), trainer.history

    @property
    def unexplained(self) -> float:
        """The held-out errors' share of the outputs' variance."""
        if self.held_out_errors is None:
            return 1.0
        share = np.nanmean((self.held_out_errors / self.predictor.scaling.y_scale) ** 2)
        return float(share) or 1.0


def _starting_module(
    data: Data, recipe: Recipe, generator: torch.Generator, previous: NetworkFit | None
) -> DropoutNetwork:
    sizes = [data.X.shape[1], *recipe.widths, data.Y.shape[1]]
    kind, n_members = (DropoutNetwork, 1) if recipe.plain else (GatedDropoutNetwork, _N_MEMBERS)
    if previous is None:
        return kind(sizes, recipe.activation, n_members, generator)
    module = previous.next_start
    if type(module) is not kind:
        raise ValueError("warm_start cannot continue with another value of plain.")
    if (module.sizes, module.activation) != (sizes, recipe.activation):
        raise ValueError("warm_start cannot continue with other layers or activation.")
    return deepcopy(module).float().requires_grad_(True)


def _held_out(folds: np.ndarray, recipe: Recipe) -> np.ndarray:
    """Give (n_rows, n_members), marking the members that do not train on a row.

    Four of the folds are each held out from two members, whose disagreement there is as it will be
    on new rows.
    """
    if recipe.plain:
        watches = recipe.early_stopping and len(folds) >= _MIN_PLAIN_ROWS_TO_HOLD_OUT
        return (folds[:, None] == 0) & watches
    if len(folds) < _FEW_ROWS:
        folds = folds % (_N_FOLDS // 2)
    folds = (folds - folds.min())[:, None]  # a warm start may have kept none of the first folds
    return (folds < _N_MEMBERS) & ((folds - np.arange(_N_MEMBERS)) % _N_MEMBERS < 2)


def _inputs(data: Data, held_out: np.ndarray, scaling: NetworkScaling, recipe: Recipe) -> Inputs:
    inputs = {"x": scaling.inputs(data.X), "weight": torch.from_numpy(data.weights)}
    if recipe.gradient_weight and (gradients := data.usable_gradients()) is not None:
        scaled = scaling.gradients(gradients, recipe.gradient_weight)
        inputs["gradient"], inputs["gradient_weight"] = scaled
    inputs = {name: tensor.to(recipe.device, torch.float32) for name, tensor in inputs.items()}
    return inputs | {"held_out": torch.from_numpy(held_out).to(recipe.device)}


def _frozen(module: DropoutNetwork) -> DropoutNetwork:
    """In single precision, a row's prediction would vary with the rows beside it."""
    module.zero_grad()
    return deepcopy(module).cpu().double().requires_grad_(False)
