"""Read the networks that older releases pickled. Those of 033e0e2 are plain ones, and stay so."""

import numpy as np
import torch

from .._utils._pickling import State
from ..surrogates.basis._calibration import Calibration, TrainingPoints, VarianceTrend
from ..surrogates.basis._evidence import WeightPrior
from ..surrogates.basis._scaling import BasisScaling
from ..surrogates.basis._selection import Basis
from ..surrogates.basis._terms import Partner, TermGroup, Terms
from ..surrogates.network import MCDropoutRegressor, SobolevMCDropoutRegressor
from ..surrogates.network._fitting import NetworkFit
from ..surrogates.network._module import DropoutNetwork as CurrentNetwork
from ..surrogates.network._predictor import DropoutPredictor
from ..surrogates.network._scaling import NetworkScaling
from ._skip_network import ChosenBases, OutputLayer, SkipNetwork
from ._upgrade import read_as

# Old pickles ask for these by their present names.
__all__ = [
    "Calibration",
    "MCDropoutRegressor",
    "OutputLayer",
    "Partner",
    "SkipNetwork",
    "SobolevMCDropoutRegressor",
    "Terms",
]


class _SinglePerceptron(torch.nn.Module):
    """Its weights have the shape (outputs, inputs)."""

    sizes: list[int]
    activation: str
    weights: torch.nn.ParameterList
    biases: torch.nn.ParameterList


def upgraded(state: State) -> State:
    """Return the state of a pickled regressor as this release keeps it."""
    state = {"callbacks": None, "plain": True} | state
    if "_masks" in state:
        state["module_"] = _with_one_member(state["module_"])
        scaling = [state.pop(name) for name in ("_x_mean", "_x_scale", "_y_mean", "_y_scale")]
        parts = {
            "module": state["module_"],
            "masks": [mask[None] for mask in state.pop("_masks")],
            "dropout": state["dropout"],
            "scaling": NetworkScaling(*scaling),
            "gain": state.pop("_y_gain"),
        }
        state["_network"] = DropoutPredictor(**_uncalibrated(parts))
    if isinstance(predictor := state.get("_network"), DropoutPredictor):
        state["_network"] = NetworkFit(predictor, predictor.module)
    return state


def _uncalibrated(state: State) -> State:
    """What used to be called the gain is the outputs' scale."""
    scale, kept = state["gain"], ("module", "masks", "dropout", "scaling")
    calibration = {"gain": np.ones_like(scale), "noise": np.zeros_like(scale)}
    return {name: state[name] for name in kept} | {"y_scale": scale} | calibration


def _with_one_member(old: _SinglePerceptron) -> CurrentNetwork:
    module = CurrentNetwork(old.sizes, old.activation, n_members=1, generator=torch.Generator())
    for layer, (weight, bias) in enumerate(zip(old.weights, old.biases, strict=True)):
        module.weights[layer].data = weight.data.T[None].contiguous()
        module.biases[layer].data = bias.data[None, None]
    return module.requires_grad_(False)


Anchors, Choices, DropoutNetwork = TrainingPoints, ChosenBases, _SinglePerceptron
Frame, Group, Prior = BasisScaling, TermGroup, WeightPrior
Scaling, Skips, Trend = NetworkScaling, Basis, VarianceTrend
Perceptron = read_as(DropoutPredictor, _uncalibrated)
