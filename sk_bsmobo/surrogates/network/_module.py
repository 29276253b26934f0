"""The dropout network and the skorch net that trains it, on scaled data."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import torch
from skorch import NeuralNet
from skorch.dataset import Dataset
from torch import Tensor, nn

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "relu": nn.functional.relu,
    "gelu": nn.functional.gelu,
    "silu": nn.functional.silu,
    "tanh": torch.tanh,
}
Batch = dict[str, Tensor]


class DropoutNetwork(nn.Module):
    """Perceptrons side by side, handed their dropout masks so that they need no global generator.

    Small members cost little more together than one alone, since a step is mostly overhead.
    """

    def __init__(
        self, sizes: list[int], activation: str, n_members: int, generator: torch.Generator
    ) -> None:
        super().__init__()
        self.sizes, self.activation, self.n_members = sizes, activation, n_members
        self.weights, self.biases = nn.ParameterList(), nn.ParameterList()
        for n_in, n_out in pairwise(sizes):
            start = torch.rand(n_members, n_in + 1, n_out, generator=generator, dtype=torch.float32)
            start = (2 * start - 1) / n_in**0.5
            self.weights.append(start[:, 1:].clone())
            self.biases.append(start[:, :1].clone())

    def align_with_inputs(self, generator: torch.Generator) -> None:
        """Start each unit of the first layer on one input, with its bend among the data.

        From random directions, a few hundred rows are learnt by heart before any curvature is.
        """
        weight, bias = self.weights[0].data, self.biases[0].data
        units = torch.arange(weight.shape[2])
        turn, inputs = units // self.sizes[0], units % self.sizes[0]
        weight.zero_()[:, inputs, units] = 1.0 - 2 * (turn % 2)
        bias.uniform_(-1, 1, generator=generator)

    def draw_masks(self, n: int, dropout: float, generator: torch.Generator) -> list[Tensor]:
        """Draw ``n`` masks for each member: (n_members, n, width) for each hidden layer."""
        widths = self.sizes[1:-1]
        kept = torch.rand(self.n_members, n, sum(widths), generator=generator) >= dropout
        return list((kept.to(self.biases[0]) / (1 - dropout)).split(widths, dim=2))

    def forward(self, x: Tensor, masks: list[Tensor] | None = None) -> Tensor:
        """Map (n_members, n_rows, n_inputs) to outputs, with a mask for each row or with none."""
        *hidden, (last_bias, last_weight) = zip(self.biases, self.weights, strict=True)
        for depth, (bias, weight) in enumerate(hidden):
            x = ACTIVATIONS[self.activation](torch.baddbmm(bias, x, weight))
            if masks is not None:
                x = x * masks[depth]
        return torch.baddbmm(last_bias, x, last_weight)

    def for_each_member(self, x: Tensor) -> Tensor:
        return x.expand(self.n_members, *x.shape)

    def passes(self, x: Tensor, masks: list[Tensor]) -> Tensor:
        """Run every row under every mask, giving (n_members, n_masks, n_rows, n_outputs)."""
        n_rows = x.shape[1]
        (first_bias, first_weight), *later = zip(self.biases, self.weights, strict=True)
        x = torch.baddbmm(first_bias, x, first_weight)[:, None]
        for mask, (bias, weight) in zip(masks, later, strict=True):
            x = ACTIVATIONS[self.activation](x) * mask[:, :, None]
            x = torch.baddbmm(bias, x.flatten(1, 2), weight).unflatten(1, (-1, n_rows))
        return x


def input_gradients(outputs: Tensor, x: Tensor, create_graph: bool = False) -> Tensor:
    """Give (n_members, n_rows, n_outputs, n_inputs)."""
    rows = [
        torch.autograd.grad(column.sum(), x, retain_graph=True, create_graph=create_graph)[0]
        for column in outputs.unbind(2)
    ]
    return torch.stack(rows, dim=2)


def value_loss(predicted: Tensor, batch: Batch) -> Tensor:
    """``batch["weight"]`` is (n_rows, n_members): 0 hides a row from a member."""
    return (batch["weight"].T[:, :, None] * (predicted - batch["y"]) ** 2).mean()


class RandomBatches:
    """An epoch of a fixed number of steps, so that its cost does not grow with the data."""

    def __init__(
        self, dataset: Dataset, batch_size: int, n_steps: int, generator: torch.Generator
    ) -> None:
        self.dataset, self.batch_size = dataset, batch_size
        self.n_steps, self.generator = n_steps, generator

    def __iter__(self) -> Iterator[tuple[Tensor, Batch]]:
        X, target = self.dataset.X, self.dataset.y
        for _ in range(self.n_steps):
            if len(X) <= self.batch_size:
                yield X, target
                continue
            rows = torch.randperm(len(X), generator=self.generator)[: self.batch_size]
            yield X[rows], {name: tensor[rows] for name, tensor in target.items()}


class SobolevNet(NeuralNet):
    """Squared error of the values, plus that of the gradients where the target holds them."""

    def __init__(
        self, *args: Any, dropout: float, generator: torch.Generator, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self.dropout, self.generator = dropout, generator

    def get_default_callbacks(self) -> list[Any]:
        return []

    def partial_fit(self, X: Tensor, y: Batch) -> None:
        # skorch's own swallows Ctrl-C, which must reach the user's script.
        self.fit_loop(X, y)

    def train_step_single(self, batch: tuple[Tensor, Batch], **fit_params: Any) -> Batch:
        rows, target = batch
        x = self.module_.for_each_member(rows).requires_grad_("gradient" in target)
        masks = self.module_.draw_masks(len(rows), self.dropout, self.generator)
        predicted = self.module_(x, masks)
        loss = value_loss(predicted, target)
        if "gradient" in target:
            error = input_gradients(predicted, x, create_graph=True) - target["gradient"]
            by_row = (target["gradient_weight"] * error**2).sum(3)
            loss = loss + (target["weight"].T[:, :, None] * by_row).mean()
        loss.backward(inputs=list(self.module_.parameters()))
        return {"loss": loss, "y_pred": predicted}
