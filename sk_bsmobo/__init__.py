"""Batched multi-objective Bayesian optimization (BS-MOBO) in the style of scikit-learn."""

from ._optimizer import BatchMOBO
from ._paper import paper_optimizer
from .selection import select_batch
from .study import Categorical, Integer, Real
from .surrogates import (
    GPRegressor,
    HybridRegressor,
    MCDropoutRegressor,
    SobolevMCDropoutRegressor,
    fit_with_gradients,
)

__version__ = "0.1.0"

__all__ = [
    "BatchMOBO",
    "Categorical",
    "GPRegressor",
    "HybridRegressor",
    "Integer",
    "MCDropoutRegressor",
    "Real",
    "SobolevMCDropoutRegressor",
    "fit_with_gradients",
    "paper_optimizer",
    "select_batch",
]
