"""The classes that the Gaussian process of 033e0e2 is read as."""

from typing import Any

from ..surrogates.gaussian_process import _posterior


class Hyperparameters:
    """Read and set aside: they only served to start the next fit, which now starts afresh."""


class Posterior(_posterior.Posterior):
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"tuned": {}} | state)
