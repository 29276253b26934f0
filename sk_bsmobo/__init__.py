"""Batched multi-objective Bayesian optimization (BS-MOBO) in the style of scikit-learn."""

from importlib import import_module
from typing import TYPE_CHECKING

from . import _compat
from ._optimizer import BatchMOBO, paper_optimizer
from .model_selection import ParetoSearchCV
from .selection import select_batch
from .study import Categorical, Integer, Ordinal, Real, Target
from .surrogates import BasisRegressor, GPRegressor, HybridRegressor, fit_with_gradients

if TYPE_CHECKING:
    from .surrogates.network import MCDropoutRegressor, SobolevMCDropoutRegressor

__version__ = "0.2.0"

__all__ = [
    "BasisRegressor",
    "BatchMOBO",
    "Categorical",
    "GPRegressor",
    "HybridRegressor",
    "Integer",
    "MCDropoutRegressor",
    "Ordinal",
    "ParetoSearchCV",
    "Real",
    "SobolevMCDropoutRegressor",
    "Target",
    "fit_with_gradients",
    "paper_optimizer",
    "select_batch",
]

# Imported on first use. The networks bring torch with them.
_LAZY = {
    "MCDropoutRegressor": ".surrogates.network",
    "SobolevMCDropoutRegressor": ".surrogates.network",
}

_compat.install()

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> type:
        if name in _LAZY:
            return getattr(import_module(_LAZY[name], __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
