"""The skorch net: the loss of the paper's Algorithm 3, and the batches that it is trained on."""

from collections.abc import Iterator
from traceback import walk_tb
from typing import Any

import torch
from skorch import NeuralNetRegressor
from skorch.callbacks import Callback
from skorch.dataset import Dataset
from torch import Tensor

STEPS_PER_EPOCH = 20
_VALIDATED_AT_ONCE = 256

# "x" is (n_rows, n_inputs) and "weight" (n_rows,). "held_out" is (n_rows, n_members), and marks
# the members that do not train on a row. "gradient" and "gradient_weight", if they are there, are
# (n_rows, n_outputs, n_inputs).
Inputs = dict[str, Tensor]
Batch = tuple[Inputs, Tensor]


def rows_of(dataset: Dataset, index: Tensor | slice) -> Batch:
    return {name: tensor[index] for name, tensor in dataset.X.items()}, dataset.y[index]


class RandomBatches:
    """Epochs of a fixed number of steps, so that their cost does not grow with the data."""

    def __init__(
        self, dataset: Dataset, batch_size: int, n_steps: int, generator: torch.Generator
    ) -> None:
        self.dataset, self.batch_size = dataset, batch_size
        self.n_steps_left, self.generator = n_steps, generator

    def __iter__(self) -> Iterator[Batch]:
        for _ in range(min(STEPS_PER_EPOCH, self.n_steps_left)):
            self.n_steps_left -= 1
            order = torch.randperm(len(self.dataset), generator=self.generator)
            yield rows_of(self.dataset, order[: self.batch_size])


def _in_order(dataset: Dataset, batch_size: int) -> list[Batch]:
    starts = range(0, len(dataset), _VALIDATED_AT_ONCE)
    return [rows_of(dataset, slice(start, start + _VALIDATED_AT_ONCE)) for start in starts]


class SobolevNet(NeuralNetRegressor):
    """Minimises the squared error of the values, plus that of the gradients where they are known.

    Attributes
    ----------
    stopped_by_ : Callback or None
        The callback that ended the last ``partial_fit`` early.
    """

    def __init__(
        self,
        *args: Any,
        dropout: float,
        generator: torch.Generator,
        n_warm_up_epochs: int,
        **kwargs: Any,
    ) -> None:
        super().__init__(
            *args, **{"iterator_train": RandomBatches, "iterator_valid": _in_order} | kwargs
        )
        self.dropout, self.generator = dropout, generator
        self.n_warm_up_epochs = n_warm_up_epochs

    @property
    def warming_up(self) -> bool:
        """At first only the skip connections learn, or the hidden layers would take their part."""
        return len(self.history) <= self.n_warm_up_epochs

    def get_default_callbacks(self) -> list[Any]:
        return [pair for pair in super().get_default_callbacks() if pair[0] != "print_log"]

    def partial_fit(self, X: Inputs, y: Tensor) -> None:
        """Let Ctrl-C through to the user's script, where skorch's own would swallow it."""
        self.stopped_by_ = None
        self.notify("on_train_begin", X=X, y=y)
        try:
            self.fit_loop(X, y)
        except KeyboardInterrupt as interrupt:
            self.stopped_by_ = _raising_callback(interrupt)
            if self.stopped_by_ is None:
                raise
        self.notify("on_train_end", X=X, y=y)

    def train_step_single(self, batch: Batch, **fit_params: Any) -> dict[str, Tensor]:
        inputs, y = batch
        # A new mask for each row and step. The members never meet, so they can share it.
        masks = self.module_.draw_masks((1, len(y)), self.dropout, self.generator)
        if self.warming_up:
            masks[-1].zero_()
        if "gradient" in inputs:
            outputs, slopes = self.module_.with_gradients(inputs["x"], masks)
            slope_errors = inputs["gradient_weight"] * (slopes - inputs["gradient"]).square()
            errors = (outputs - y).square() + slope_errors.sum(3)
        else:
            outputs = self.module_(inputs["x"], masks)
            errors = (outputs - y).square()
        loss = ((inputs["weight"] * ~inputs["held_out"].T)[:, :, None] * errors).mean()
        loss.backward(inputs=list(self.module_.parameters()))
        return {"loss": loss, "y_pred": outputs.detach().mean(0)}

    def validation_step(self, batch: Batch, **fit_params: Any) -> dict[str, Tensor]:
        """Ask, for each row, the members that have not seen it, without dropout."""
        inputs, y = batch
        with torch.no_grad():
            unseen = inputs["held_out"].T[:, :, None]
            outputs = (self.module_(inputs["x"]) * unseen).sum(0) / unseen.sum(0)
        errors = inputs["weight"][:, None] * (outputs - y).square()
        return {"loss": errors.mean(), "y_pred": outputs}


def _raising_callback(interrupt: KeyboardInterrupt) -> Callback | None:
    """skorch's callbacks stop training by raising this error, which Ctrl-C raises anywhere."""
    *_, (frame, _) = walk_tb(interrupt.__traceback__)
    owner = frame.f_locals.get("self")
    on_purpose = isinstance(owner, Callback) and "KeyboardInterrupt" in frame.f_code.co_names
    return owner if on_purpose else None
