"""The dropout network and the skorch net that trains it, on scaled data."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import torch
from skorch import NeuralNet
from torch import Tensor, nn

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "relu": nn.functional.relu,
    "gelu": nn.functional.gelu,
    "silu": nn.functional.silu,
    "tanh": torch.tanh,
}
Batch = dict[str, Tensor]


class DropoutNetwork(nn.Module):
    """A perceptron that is handed its dropout masks, so that it needs no global generator."""

    def __init__(self, sizes: list[int], activation: str, generator: torch.Generator) -> None:
        super().__init__()
        self.sizes, self.activation = sizes, activation
        self.weights, self.biases = nn.ParameterList(), nn.ParameterList()
        for n_in, n_out in pairwise(sizes):
            start = torch.rand(n_out, n_in + 1, generator=generator, dtype=torch.float32)
            start = (2 * start - 1) / n_in**0.5
            self.weights.append(start[:, 1:].clone())
            self.biases.append(start[:, 0].clone())

    def draw_masks(self, n: int, dropout: float, generator: torch.Generator) -> list[Tensor]:
        widths = self.sizes[1:-1]
        kept = torch.rand(n, sum(widths), generator=generator) >= dropout
        return list((kept.to(self.biases[0]) / (1 - dropout)).split(widths, dim=1))

    def forward(self, x: Tensor, masks: list[Tensor] | None = None) -> Tensor:
        *hidden, last = zip(self.weights, self.biases, strict=True)
        for depth, layer in enumerate(hidden):
            x = ACTIVATIONS[self.activation](nn.functional.linear(x, *layer))
            if masks is not None:
                x = x * masks[depth]
        return nn.functional.linear(x, *last)

    def passes(self, x: Tensor, masks: list[Tensor]) -> Tensor:
        """Run every row under every mask, giving (n_masks, n_rows, n_outputs)."""
        return self(x, [mask[:, None] for mask in masks])


def input_gradients(outputs: Tensor, x: Tensor, create_graph: bool = False) -> Tensor:
    rows = [
        torch.autograd.grad(column.sum(), x, retain_graph=True, create_graph=create_graph)[0]
        for column in outputs.unbind(1)
    ]
    return torch.stack(rows, dim=1)


def value_loss(predicted: Tensor, batch: Batch) -> Tensor:
    return (batch["weight"][:, None] * (predicted - batch["y"]) ** 2).mean()


class RandomBatches:
    """An epoch of a fixed number of steps, so that its cost does not grow with the data."""

    def __init__(
        self, dataset: Any, batch_size: int, n_steps: int, generator: torch.Generator
    ) -> None:
        self.dataset, self.batch_size = dataset, batch_size
        self.n_steps, self.generator = n_steps, generator

    def __iter__(self) -> Iterator[tuple[Tensor, Batch]]:
        X, target = self.dataset.X, self.dataset.y
        for _ in range(self.n_steps):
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
        x, target = batch
        x.requires_grad_("gradient" in target)
        predicted = self.module_(x, self.module_.draw_masks(len(x), self.dropout, self.generator))
        loss = value_loss(predicted, target)
        if "gradient" in target:
            error = input_gradients(predicted, x, create_graph=True) - target["gradient"]
            loss = loss + (target["gradient_weight"] * error**2).sum(2).mean()
        loss.backward(inputs=list(self.module_.parameters()))
        return {"loss": loss, "y_pred": predicted}
