"""Read the Gaussian process that 033e0e2 pickled."""

from types import SimpleNamespace

import numpy as np

from .._utils._pickling import State
from ..surrogates.gaussian_process import GPRegressor, _gradient_field, _kernel, _posterior
from ..surrogates.gaussian_process._all_rows import Expansion
from ..surrogates.gaussian_process._columns import Columns
from ._upgrade import Bare, read_as

__all__ = ["GPRegressor", "GradientField", "Hyperparameters", "Kernel", "Posterior"]


def _upgraded_kernel(state: State) -> State:
    return state | {"columns": Columns(len(state["length_scales"]))}


def _upgraded_posterior(state: State) -> State:
    solution = state["solution"]
    centres = _kernel.Centres(state["kernel"], state["X"])
    mean = Expansion(centres, solution.alpha[:, 0], float(solution.means[0]))
    # The noise was not kept, but it is what the factorised matrix has beyond the kernel's.
    variances = (np.linalg.inv(solution.whitener) ** 2).sum(axis=1)
    noise = np.median((variances - state["kernel"].diagonal(state["X"])) * state["_weights"])
    parameters = SimpleNamespace(noise=np.log(max(noise, 1e-16)))
    return state | {"tuned": {}, "mean": mean, "parameters": parameters}


def _upgraded_field(state: State) -> State:
    return state | {"centres": _kernel.Centres(state["kernel"], state["X"])}


Hyperparameters = Bare  # they only served to start the next fit, which now starts afresh
Kernel = read_as(_kernel.Kernel, _upgraded_kernel)
Posterior = read_as(_posterior.Posterior, _upgraded_posterior)
GradientField = read_as(_gradient_field.GradientField, _upgraded_field)
