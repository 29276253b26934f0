"""The networks' training schedule, with early stopping."""

from copy import deepcopy
from dataclasses import dataclass
from math import ceil, cos, inf, pi
from typing import NamedTuple

import torch
from torch import Tensor

from ._module import Batch, DropoutNetwork, RandomBatches, SobolevNet, value_loss

_STEPS_PER_EPOCH = 10
_MIN_ROWS_TO_HOLD_OUT = 30
_MIN_ROWS_TO_WATCH, _MAX_ROWS_WATCHED = 12, 1024
_PLAIN_PATIENCE = 15  # epochs
_LEAST_PROGRESS = 0.02  # of the watched loss


class _Effort(NamedTuple):
    """The longer of the two ends the training on folds; a sixth of it without progress does too."""

    steps: int
    passes: int  # over the rows


_THOROUGH, _BRIEF = _Effort(steps=500, passes=70), _Effort(steps=100, passes=15)


class _Lasso(NamedTuple):
    strength: float  # as a share of the step size
    rows: int  # beyond so many, it weakens in proportion


_LASSO, _GROUP_LASSO = _Lasso(strength=0.5, rows=1000), _Lasso(strength=0.1, rows=300)


@dataclass(frozen=True)
class Recipe:
    """The regressor's parameters that say how to build and train its hidden layers."""

    widths: list[int]
    activation: str
    dropout: float
    n_passes: int
    n_steps: int
    learning_rate: float
    weight_decay: float
    batch_size: int
    early_stopping: bool
    gradient_weight: float
    device: str | torch.device
    brief: bool = False  # there is little to learn, so early stopping is less patient


@dataclass(frozen=True)
class Rows:
    X: Tensor
    target: Batch

    def __getitem__(self, index: Tensor) -> "Rows":
        return Rows(self.X[index], {name: one[index] for name, one in self.target.items()})

    def weighted(self, by_member: Tensor) -> "Rows":
        return Rows(self.X, self.target | {"weight": self.target["weight"] * by_member})


@dataclass
class Trainer:
    """Its methods train the module in place, and return the number of steps taken."""

    module: DropoutNetwork
    recipe: Recipe
    generator: torch.Generator

    def train_plain(self, rows: Rows) -> int:
        """Watch a sixth of the rows for overfitting. They are costly too, so finish on all."""
        n_steps = self.recipe.n_steps
        n_epochs = self._n_watched_epochs(n_steps)
        if not n_epochs or len(rows.X) < _MIN_ROWS_TO_HOLD_OUT:
            return self._anneal(rows, n_steps)
        order = torch.randperm(len(rows.X), generator=self.generator)
        held, kept = (rows[part] for part in order.tensor_split([len(order) // 6]))
        net = self._net()
        best_loss, best_epoch, best_state = inf, 0, self.module.state_dict()
        for epoch in range(1, n_epochs + 1):
            net.partial_fit(kept.X, kept.target)
            self._thin(self.recipe.learning_rate, len(rows.X))
            if (loss := self._loss(held)) < best_loss:
                best_loss, best_epoch, best_state = loss, epoch, deepcopy(self.module.state_dict())
            if epoch - best_epoch >= _PLAIN_PATIENCE:
                break
        taken = epoch * _STEPS_PER_EPOCH
        if loss < 1.1 * best_loss or best_loss < 0.02:
            return taken + self._anneal(rows, n_steps - taken)
        self.module.load_state_dict(best_state)
        return taken + self._anneal(rows, max(1, best_epoch) * _STEPS_PER_EPOCH // 2)

    def train_folds(self, rows: Rows, hidden: Tensor) -> int:
        """Train each member without the rows ``hidden`` from it, until it gains little on them."""
        kept = rows.weighted(~hidden)
        effort = _BRIEF if self.recipe.brief else _THOROUGH
        steps_per_pass = len(rows.X) / self.recipe.batch_size
        n_steps = self.recipe.n_steps
        if self.recipe.early_stopping:
            n_steps = min(n_steps, max(effort.steps, int(effort.passes * steps_per_pass)))
        n_epochs = self._n_watched_epochs(n_steps)
        if not n_epochs or len(rows.X) < _MIN_ROWS_TO_WATCH:
            return self._anneal(kept, n_steps)
        watched = torch.randperm(len(rows.X), generator=self.generator)[:_MAX_ROWS_WATCHED]
        held = rows.weighted(hidden)[watched]
        patience = max(effort.steps, effort.passes * steps_per_pass) / _STEPS_PER_EPOCH / 6
        net = self._net()
        best_loss, best_epoch, best_state = inf, 0, self.module.state_dict()
        for epoch in range(1, n_epochs + 1):
            net.partial_fit(kept.X, kept.target)
            self._thin(self.recipe.learning_rate, len(rows.X))
            if (loss := self._loss(held)) < (1 - _LEAST_PROGRESS) * best_loss:
                best_loss, best_epoch, best_state = loss, epoch, deepcopy(self.module.state_dict())
            if epoch - best_epoch >= max(patience, best_epoch / 3):
                break
        if loss > 1.05 * best_loss:
            self.module.load_state_dict(best_state)
        return epoch * _STEPS_PER_EPOCH + self._anneal(kept, best_epoch * _STEPS_PER_EPOCH * 2 // 3)

    def _n_watched_epochs(self, n_steps: int) -> int:
        """Leave two fifths of the steps for the rate to decay in."""
        n_epochs = n_steps * 3 // 5 // _STEPS_PER_EPOCH
        return n_epochs if self.recipe.early_stopping and n_epochs >= 3 else 0

    def _loss(self, rows: Rows) -> float:
        with torch.no_grad():
            return float(value_loss(self.module(self.module.for_each_member(rows.X)), rows.target))

    def _anneal(self, rows: Rows, n_steps: int) -> int:
        net = self._net()
        n_epochs = ceil(n_steps / _STEPS_PER_EPOCH)
        for epoch in range(n_epochs):
            rate = self.recipe.learning_rate * (1 + cos(pi * (epoch + 0.5) / n_epochs)) / 2
            net.optimizer_.param_groups[0]["lr"] = rate
            net.iterator_train__n_steps = min(_STEPS_PER_EPOCH, n_steps - epoch * _STEPS_PER_EPOCH)
            net.partial_fit(rows.X, rows.target)
            self._thin(rate, len(rows.X))
        return n_steps

    def _thin(self, rate: float, n_rows: int) -> None:
        """Shrink the first layer's weights, so that those which only fit noise vanish.

        A plain network's shrink one by one (a lasso); the others' by input (a group lasso).
        """
        weights, plain = self.module.weights[0].data, self.module.n_members == 1
        sizes = weights.abs() if plain else weights.square().mean(dim=2, keepdim=True).sqrt()
        lasso = _LASSO if plain else _GROUP_LASSO
        pull = lasso.strength * min(1, lasso.rows / n_rows) * _STEPS_PER_EPOCH * rate
        weights *= (1 - pull / (sizes + 1e-12)).clamp(min=0)

    def _net(self) -> SobolevNet:
        return SobolevNet(
            self.module,
            criterion=torch.nn.MSELoss,
            dropout=self.recipe.dropout,
            generator=self.generator,
            optimizer=torch.optim.AdamW,
            optimizer__weight_decay=self.recipe.weight_decay,
            optimizer__fused=True,
            lr=self.recipe.learning_rate,
            max_epochs=1,
            batch_size=self.recipe.batch_size,
            iterator_train=RandomBatches,
            iterator_train__n_steps=_STEPS_PER_EPOCH,
            iterator_train__generator=self.generator,
            train_split=None,
            device=self.recipe.device,
            verbose=0,
        ).initialize()
