"""Read the networks that 033e0e2 pickled. They are plain ones, and stay so."""

from typing import Any

import torch

from ..surrogates.network import MCDropoutRegressor, SobolevMCDropoutRegressor
from ..surrogates.network._module import DropoutNetwork as CurrentNetwork
from ..surrogates.network._perceptron import Perceptron, Scaling

__all__ = ["DropoutNetwork", "MCDropoutRegressor", "SobolevMCDropoutRegressor", "upgraded"]


class _SinglePerceptron(torch.nn.Module):
    """Its weights have the shape (outputs, inputs)."""

    sizes: list[int]
    activation: str
    weights: torch.nn.ParameterList
    biases: torch.nn.ParameterList


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a pickled regressor as this release keeps it."""
    if "plain" in state:
        return state
    state = state | {"plain": True}
    if "module_" not in state:
        return state
    state["module_"] = _with_one_member(state["module_"])
    scaling = Scaling(
        x_mean=state.pop("_x_mean"),
        x_scale=state.pop("_x_scale"),
        y_mean=state.pop("_y_mean"),
        y_scale=state.pop("_y_scale"),
    )
    state["_network"] = Perceptron(
        state["module_"],
        masks=[mask[None] for mask in state.pop("_masks")],
        dropout=state["dropout"],
        scaling=scaling,
        gain=state.pop("_y_gain"),
        n_steps=state["n_iter_"],
    )
    return state


def _with_one_member(old: _SinglePerceptron) -> CurrentNetwork:
    module = CurrentNetwork(old.sizes, old.activation, n_members=1, generator=torch.Generator())
    for layer, (weight, bias) in enumerate(zip(old.weights, old.biases, strict=True)):
        module.weights[layer].data = weight.data.T[None].contiguous()
        module.biases[layer].data = bias.data[None, None]
    return module.requires_grad_(False)


DropoutNetwork = _SinglePerceptron
