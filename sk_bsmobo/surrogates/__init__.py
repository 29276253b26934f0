"""Regressors with error bars, and the adapter that lets any such regressor be a surrogate."""

from importlib import import_module
from typing import TYPE_CHECKING

from .adapter._chain_rule import accepts_gradients, check_chain, fit_with_gradients
from .adapter._foreign import Regressor, check_surrogate
from .ensemble._default import DefaultRegressor
from .ensemble._hybrid import HybridRegressor
from .gaussian_process import GPRegressor
from .outputs._models import Observed, Surrogates, check_std_use

if TYPE_CHECKING:
    from .network import MCDropoutRegressor, SobolevMCDropoutRegressor

__all__ = [
    "DefaultRegressor",
    "GPRegressor",
    "HybridRegressor",
    "MCDropoutRegressor",
    "Observed",
    "Regressor",
    "SobolevMCDropoutRegressor",
    "Surrogates",
    "accepts_gradients",
    "check_chain",
    "check_std_use",
    "check_surrogate",
    "fit_with_gradients",
]


def __getattr__(name: str) -> type:
    """Import the networks, and with them torch, only when one is asked for."""
    if name in __all__:
        return getattr(import_module(".network", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
