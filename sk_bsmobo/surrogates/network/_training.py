"""Set up skorch to train a network: its schedule, its early stopping and its other callbacks."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, cos, pi
from typing import Any

import torch
from skorch.callbacks import Callback, EarlyStopping, LRScheduler
from skorch.dataset import Dataset
from skorch.helper import predefined_split
from skorch.history import History
from torch import Tensor
from torch.optim.lr_scheduler import LambdaLR

from ._module import DropoutNetwork
from ._net import STEPS_PER_EPOCH, Inputs, SobolevNet, rows_of

_ENOUGH_STEPS, _ENOUGH_PASSES = 480, 100  # with early stopping, the longer of the two is planned
_MIN_ROWS_TO_STOP_EARLY, _MAX_ROWS_VALIDATED = 12, 1024
_PATIENCE = 0.5  # of the planned steps: the error may stall until the step size has fallen
# Shares of the steps. Few rows are learnt by heart within an epoch at the full step size, before
# early stopping can see it, so they get a longer rise.
_LEAST_RISE, _MOST_RISE, _RISE_ROWS = 0.05, 0.3, 30
_WARM_UP_EPOCHS = 4  # and at most half of them
_FINISHING_STEPS, _FINISHING_RATE = 0.2, 0.3  # as shares


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The regressor's parameters that say how to build and train its network."""

    plain: bool
    widths: list[int]
    activation: str
    dropout: float
    n_passes: int
    max_steps: int
    learning_rate: float
    weight_decay: float
    batch_size: int
    early_stopping: bool
    gradient_weight: float
    callbacks: Sequence[Any]
    device: str | torch.device

    def planned_steps(self, n_rows: int, has_gradients: bool) -> int:
        if self.plain or not self.early_stopping:
            return self.max_steps
        enough = max(_ENOUGH_STEPS, _ENOUGH_PASSES * n_rows // self.batch_size)
        if has_gradients and n_rows > self.batch_size:
            enough //= 2  # such a step costs twice as much, and teaches more than twice as much
        return min(self.max_steps, enough)


@dataclass
class _Schedule:
    """The factor on the step size: a rise to ``peak``, then a cosine decay to 0 at ``n_steps``."""

    n_steps: int
    peak: float
    n_rising_steps: float

    def rise(self, step: int) -> float:
        return min(1, (step + 1) / (self.n_rising_steps + 1)) ** 2

    def __call__(self, step: int) -> float:
        return self.peak * min(self.rise(step), (1 + cos(pi * step / self.n_steps)) / 2)


class Trainer:
    """Trains a module in place: first without its held-out rows, then on all."""

    def __init__(
        self,
        module: DropoutNetwork,
        inputs: Inputs,
        y: Tensor,
        *,
        recipe: Recipe,
        penalties: Sequence[Callback],
        warms_up: bool,
        generator: torch.Generator,
    ) -> None:
        self._inputs, self._y = inputs, y
        planned = recipe.planned_steps(len(y), "gradient" in inputs)
        validated = _validation_rows(Dataset(inputs, y), generator)
        self._n_finishing_steps = int(_FINISHING_STEPS * planned) if validated else 0
        n_steps, rise = planned - self._n_finishing_steps, _LEAST_RISE
        stops_early = recipe.early_stopping and validated and len(y) >= _MIN_ROWS_TO_STOP_EARLY
        if stops_early:
            rise = min(max(_RISE_ROWS / len(y), _LEAST_RISE), _MOST_RISE)
        self._schedule = _Schedule(n_steps, 1.0, rise * n_steps)
        own, self._stopper = list(penalties), None
        given = [one[1] if isinstance(one, tuple) else one for one in recipe.callbacks]
        if not any(isinstance(one, LRScheduler) for one in given):
            own.append(
                LRScheduler(LambdaLR, lr_lambda=self._schedule, step_every="batch", last_epoch=-1)
            )
        if stops_early:
            patience = ceil(_PATIENCE * planned / STEPS_PER_EPOCH)
            self._stopper = EarlyStopping(patience=patience, load_best=True, sink=lambda _: None)
        self._net = SobolevNet(
            module,
            dropout=recipe.dropout,
            generator=generator,
            n_warm_up_epochs=warms_up * min(_WARM_UP_EPOCHS, n_steps // STEPS_PER_EPOCH // 2),
            optimizer=torch.optim.AdamW,
            optimizer__betas=(0.9, 0.99),
            optimizer__weight_decay=recipe.weight_decay,
            optimizer__fused=True,
            lr=recipe.learning_rate,
            batch_size=recipe.batch_size,
            iterator_train__generator=generator,
            train_split=predefined_split(validated) if validated else None,
            # The user's see every epoch, also the one after which training stops.
            callbacks=[*own, *recipe.callbacks, *filter(None, [self._stopper])],
            device=recipe.device,
        ).initialize()

    @property
    def history(self) -> History:
        return self._net.history

    def train_without_held_out_rows(self) -> None:
        self._run(self._inputs)

    def finish_on_all_rows(self) -> None:
        """Train briefly on the held-out rows too, unless the user's callback has said to stop."""
        n_steps, peak = self._n_finishing_steps, _FINISHING_RATE
        if self._stopper:  # the sooner the best weights came, the less they should move
            best_step = self._stopper.best_epoch_ * STEPS_PER_EPOCH
            n_steps, peak = min(n_steps, best_step // 2), peak * self._schedule.rise(best_step)
        if n_steps and self._net.stopped_by_ in (None, self._stopper):
            self._schedule.n_steps, self._schedule.peak = n_steps, peak
            self._schedule.n_rising_steps = n_steps / 10
            self._run(self._inputs | {"held_out": torch.zeros_like(self._inputs["held_out"])})

    def _run(self, inputs: Inputs) -> None:
        self._net.max_epochs = ceil(self._schedule.n_steps / STEPS_PER_EPOCH)
        self._net.iterator_train__n_steps = self._schedule.n_steps
        with torch.enable_grad():
            self._net.partial_fit(inputs, self._y)


def _validation_rows(dataset: Dataset, generator: torch.Generator) -> Dataset | None:
    rows = dataset.X["held_out"].any(dim=1).nonzero()[:, 0]
    rows = rows[torch.randperm(len(rows), generator=generator)[:_MAX_ROWS_VALIDATED]]
    return Dataset(*rows_of(dataset, rows)) if len(rows) else None
