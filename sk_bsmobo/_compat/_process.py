"""The classes that the Gaussian process of 033e0e2 is read as."""

from typing import Any

from ..surrogates.gaussian_process import _gradient_field, _kernel, _posterior
from ..surrogates.gaussian_process._all_rows import Expansion
from ..surrogates.gaussian_process._columns import Columns


class Hyperparameters:
    """Read and set aside: they only served to start the next fit, which now starts afresh."""


class Kernel(_kernel.Kernel):
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, columns=Columns(len(state["length_scales"])))


class Posterior(_posterior.Posterior):
    def __setstate__(self, state: dict[str, Any]) -> None:
        solution = state["solution"]
        centres = _kernel.Centres(state["kernel"], state["X"])
        mean = Expansion(centres, solution.alpha[:, 0], float(solution.means[0]))
        vars(self).update(state, tuned={}, mean=mean)


class GradientField(_gradient_field.GradientField):
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, centres=_kernel.Centres(state["kernel"], state["X"]))
