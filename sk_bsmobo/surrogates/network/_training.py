"""The networks' training schedule, with early stopping."""

from copy import deepcopy
from dataclasses import dataclass
from math import ceil, cos, inf, pi

import torch
from torch import Tensor

from ._module import Batch, DropoutNetwork, RandomBatches, SobolevNet, value_loss

_STEPS_PER_EPOCH = 10
_PATIENCE = 15  # epochs
_MIN_ROWS_TO_HOLD_OUT = 30


@dataclass
class Trainer:
    module: DropoutNetwork
    dropout: float
    learning_rate: float
    weight_decay: float
    batch_size: int
    device: str | torch.device
    generator: torch.Generator

    def train(self, X: Tensor, target: Batch, n_steps: int, early_stopping: bool) -> int:
        """Train the module in place, and return the number of steps taken."""
        if not early_stopping or len(X) < _MIN_ROWS_TO_HOLD_OUT or n_steps < 5 * _STEPS_PER_EPOCH:
            return self._anneal(X, target, n_steps)
        order = torch.randperm(len(X), generator=self.generator)
        held, kept = (
            (X[rows], {name: tensor[rows] for name, tensor in target.items()})
            for rows in order.tensor_split([len(X) // 6])
        )
        net = self._net()
        best_loss, best_epoch, best_state = inf, 0, self.module.state_dict()
        for epoch in range(1, n_steps * 3 // 5 // _STEPS_PER_EPOCH + 1):
            net.partial_fit(*kept)
            with torch.no_grad():
                loss = float(value_loss(self.module(held[0]), held[1]))
            if loss < best_loss:
                best_loss, best_epoch, best_state = loss, epoch, deepcopy(self.module.state_dict())
            if epoch - best_epoch >= _PATIENCE:
                break
        taken = epoch * _STEPS_PER_EPOCH
        # The held-out rows are costly data too, so training ends on all rows.
        if loss < 1.1 * best_loss or best_loss < 0.02:
            return taken + self._anneal(X, target, n_steps - taken)
        self.module.load_state_dict(best_state)
        return taken + self._anneal(X, target, max(1, best_epoch) * _STEPS_PER_EPOCH // 2)

    def _anneal(self, X: Tensor, target: Batch, n_steps: int) -> int:
        net = self._net()
        n_epochs = ceil(n_steps / _STEPS_PER_EPOCH)
        for epoch in range(n_epochs):
            rate = self.learning_rate * (1 + cos(pi * (epoch + 0.5) / n_epochs)) / 2
            net.optimizer_.param_groups[0]["lr"] = rate
            net.iterator_train__n_steps = min(_STEPS_PER_EPOCH, n_steps - epoch * _STEPS_PER_EPOCH)
            net.partial_fit(X, target)
        return n_steps

    def _net(self) -> SobolevNet:
        return SobolevNet(
            self.module,
            criterion=torch.nn.MSELoss,
            dropout=self.dropout,
            generator=self.generator,
            optimizer=torch.optim.AdamW,
            optimizer__weight_decay=self.weight_decay,
            optimizer__fused=True,
            lr=self.learning_rate,
            max_epochs=1,
            batch_size=self.batch_size,
            iterator_train=RandomBatches,
            iterator_train__n_steps=_STEPS_PER_EPOCH,
            iterator_train__generator=self.generator,
            train_split=None,
            device=self.device,
            verbose=0,
        ).initialize()
