"""The dropout networks as torch modules, on scaled data."""

from collections.abc import Callable
from itertools import pairwise

import torch
from torch import Tensor, nn

from ..._utils._pickling import pickled_as

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "relu": nn.functional.relu,
    "gelu": nn.functional.gelu,
    "silu": nn.functional.silu,
    "tanh": torch.tanh,
}
N_FREQUENCIES = 8
_LOWEST_FREQUENCY = 1.6  # a little less than one period over a uniform variable's range
_SQUARE_GAIN = 0.7
_PRODUCT_GAIN = 4.0  # more lets Adam learn a product sooner, but also rows by heart
_MAX_PRODUCTS = 20_000  # pairs of inputs, times outputs


@pickled_as("DropoutNetwork")
class DropoutNetwork(nn.Module):
    """Perceptrons side by side. With one member, it is the paper's network (Section III-A).

    It is handed its dropout masks, so that it needs no global generator. Small members cost little
    more together than one alone, since a step is mostly overhead.
    """

    features_per_input = 1

    def __init__(
        self, sizes: list[int], activation: str, n_members: int, generator: torch.Generator
    ) -> None:
        super().__init__()
        self.sizes, self.activation, self.n_members = sizes, activation, n_members
        self.weights, self.biases = nn.ParameterList(), nn.ParameterList()
        for n_in, n_out in pairwise([self.features_per_input * sizes[0], *sizes[1:]]):
            start = torch.rand(n_members, n_in + 1, n_out, generator=generator, dtype=torch.float32)
            start = (2 * start - 1) / n_in**0.5
            self.weights.append(start[:, 1:].clone())
            self.biases.append(start[:, :1].clone())

    def draw_masks(
        self, shape: tuple[int, int], dropout: float, generator: torch.Generator
    ) -> list[Tensor]:
        """Give, for each hidden layer, masks of the shape (*shape, width)."""
        widths = self.sizes[1:-1]
        kept = torch.rand(*shape, sum(widths), generator=generator) >= dropout
        return list((kept.to(self.biases[0]) / (1 - dropout)).split(widths, dim=2))

    def forward(self, x: Tensor, masks: list[Tensor] | None = None) -> Tensor:
        """Map (n_rows, n_inputs) to (n_members, n_rows, n_outputs), with a mask a row or none."""
        return self._from_features(self._features(x), masks)

    def with_gradients(self, x: Tensor, masks: list[Tensor]) -> tuple[Tensor, Tensor]:
        """Also give each member's (n_rows, n_outputs, n_inputs), which can be trained."""
        features = [one.requires_grad_() for one in self._features(x)]
        outputs = self._from_features(features, masks)
        return outputs, self._by_inputs(jacobians(outputs, features, create_graph=True), x)

    def passes(self, x: Tensor, masks: list[Tensor]) -> Tensor:
        """Run every row under every mask, giving (n_members, n_masks, n_rows, n_outputs)."""
        first, skipped = self._enter(self._features(x))
        units = first[:, None]
        for mask, (bias, weight) in zip(masks, self._later_layers(), strict=True):
            units = ACTIVATIONS[self.activation](units) * mask[:, :, None]
            units = torch.baddbmm(bias, units.flatten(1, 2), weight).unflatten(1, (-1, len(x)))
        return units if skipped is None else units + skipped[:, None]

    def _from_features(self, features: list[Tensor], masks: list[Tensor] | None) -> Tensor:
        units, skipped = self._enter(features)
        for depth, (bias, weight) in enumerate(self._later_layers()):
            units = ACTIVATIONS[self.activation](units)
            units = torch.baddbmm(bias, units if masks is None else units * masks[depth], weight)
        return units if skipped is None else units + skipped

    def _later_layers(self) -> list[tuple[Tensor, Tensor]]:
        return list(zip(self.biases, self.weights, strict=True))[1:]

    def _features(self, x: Tensor) -> list[Tensor]:
        """Give (n_members, n_rows, n_inputs) for each kind of feature."""
        return [x.expand(self.n_members, *x.shape)]

    def _by_inputs(self, by_features: list[Tensor], x: Tensor) -> Tensor:
        """Apply the chain rule through ``_features``."""
        return by_features[0]

    def _enter(self, features: list[Tensor]) -> tuple[Tensor, Tensor | None]:
        """Give the first layer's sums, and what skips to the outputs."""
        return torch.baddbmm(self.biases[0], features[0], self.weights[0]), None


@pickled_as("GatedDropoutNetwork")
class GatedDropoutNetwork(DropoutNetwork):
    """The default network, which learns the shape of many variables from few rows.

    Each input gives three features: itself, its square, and a learnt curve, which is a sum of
    waves. Each feature has a learnt gate, and feeds both the first layer and the outputs. The
    products of each input with every input and every square feed the outputs too. Whatever skips
    the hidden layers starts at zero.
    """

    features_per_input = 3

    def __init__(
        self, sizes: list[int], activation: str, n_members: int, generator: torch.Generator
    ) -> None:
        super().__init__(sizes, activation, n_members, generator)
        n_inputs, n_outputs, like = sizes[0], sizes[-1], self.biases[0].data
        like.uniform_(-0.5, 0.5, generator=generator)
        # Few inputs call for sharper bends, and leave less room to learn rows by heart.
        self.weights[0].data *= 1 + 4 / n_inputs
        for weight in list(self.weights)[1:-1]:
            weight.data *= 2
        self.weights[-1].data *= 0.3
        self.biases[-1].data.zero_()
        self.gates = nn.Parameter(like.new_ones(n_members, 3 * n_inputs, 1))
        self.skips = nn.Parameter(like.new_zeros(n_members, 3 * n_inputs, n_outputs))
        self.amplitudes = nn.Parameter(like.new_zeros(n_inputs, n_members, 2 * N_FREQUENCIES))
        self.products = None
        if n_outputs * n_inputs**2 <= _MAX_PRODUCTS:
            shape = n_members, 2 * n_inputs, n_outputs * n_inputs
            self.products = nn.Parameter(like.new_zeros(shape))
        self.product_scale = _PRODUCT_GAIN / n_inputs
        counts = torch.arange(1, N_FREQUENCIES + 1).to(like)
        self.frequencies = nn.Buffer(_LOWEST_FREQUENCY * counts)
        # A curve reaches the outputs from the start, or its amplitudes would have no gradient.
        self.is_curve = nn.Buffer((torch.arange(3 * n_inputs) >= 2 * n_inputs).to(like)[:, None])

    def _curves(self, x: Tensor, amplitudes: Tensor) -> Tensor:
        angles = x.T.contiguous()[:, None] * self.frequencies[:, None]
        waves = torch.cat([angles.sin(), angles.cos()], dim=1)
        return torch.bmm(amplitudes, waves).permute(1, 2, 0).contiguous()

    def _features(self, x: Tensor) -> list[Tensor]:
        lines, squares = super()._features(x), super()._features(_SQUARE_GAIN * (x * x - 1))
        return [*lines, *squares, self._curves(x, self.amplitudes)]

    def _by_inputs(self, by_features: list[Tensor], x: Tensor) -> Tensor:
        # By hand, since autograd would need the waves once for each member.
        of_sines, of_cosines = self.amplitudes.chunk(2, dim=2)
        derived = torch.cat([-of_cosines * self.frequencies, of_sines * self.frequencies], dim=2)
        by_line, by_square, by_curve = by_features
        curve_slopes = self._curves(x, derived)[:, :, None]
        return by_line + by_square * (2 * _SQUARE_GAIN * x[:, None]) + by_curve * curve_slopes

    def _enter(self, features: list[Tensor]) -> tuple[Tensor, Tensor]:
        (n_inputs, width, *_, n_outputs), x = self.sizes, features[0]
        # One product for both is much quicker than a second, narrow one.
        weights = [self.gates * self.weights[0], self.gates * self.skips + self.is_curve]
        sums = nn.functional.pad(self.biases[0], (0, n_outputs))
        for feature, weight in zip(features, torch.cat(weights, 2).chunk(3, dim=1), strict=True):
            sums = torch.baddbmm(sums, feature, weight)
        first, skipped = sums.split([width, n_outputs], dim=2)
        if self.products is not None:
            partners = torch.bmm(torch.cat(features[:2], dim=2), self.products)
            partners = partners.unflatten(2, (n_outputs, n_inputs))
            skipped = skipped + self.product_scale * (partners * x[:, :, None]).sum(3)
        return first.contiguous(), skipped


def jacobians(outputs: Tensor, inputs: list[Tensor], create_graph: bool = False) -> list[Tensor]:
    """Differentiate (..., n_outputs) row by row, giving (..., n_outputs, n_inputs) for each."""
    by_output = [
        torch.autograd.grad(column.sum(), inputs, retain_graph=True, create_graph=create_graph)
        for column in outputs.unbind(-1)
    ]
    return [torch.stack(rows, dim=-2) for rows in zip(*by_output, strict=True)]
