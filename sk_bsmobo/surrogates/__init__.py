"""Regressors with error bars, and the adapter that lets any such regressor be a surrogate."""

from importlib import import_module
from typing import TYPE_CHECKING

from .adapter._chain_rule import accepts_gradients, check_chain, fit_with_gradients
from .adapter._checks import check_surrogate
from .adapter._foreign import Regressor
from .adapter._suiting import (
    check_on_table,
    check_targets,
    has_steps,
    picks_columns_by_name,
    suited_clone,
)
from .basis import BasisRegressor
from .ensemble._default import DefaultRegressor
from .ensemble._hybrid import HybridRegressor
from .gaussian_process import GPRegressor
from .outputs._model import Observed, OutputModel, check_std_use
from .outputs._related import RelatedModel
from .outputs._scale import OutputScale
from .outputs._surrogates import Surrogates
from .outputs._wild import WildValue, find_wild

if TYPE_CHECKING:
    from .network import MCDropoutRegressor, SobolevMCDropoutRegressor

__all__ = [
    "BasisRegressor",
    "DefaultRegressor",
    "GPRegressor",
    "HybridRegressor",
    "MCDropoutRegressor",
    "Observed",
    "OutputModel",
    "OutputScale",
    "Regressor",
    "RelatedModel",
    "SobolevMCDropoutRegressor",
    "Surrogates",
    "WildValue",
    "accepts_gradients",
    "check_chain",
    "check_on_table",
    "check_std_use",
    "check_surrogate",
    "check_targets",
    "find_wild",
    "fit_with_gradients",
    "has_steps",
    "picks_columns_by_name",
    "suited_clone",
]


def __getattr__(name: str) -> type:
    """Import the networks, and with them torch, only when one is asked for."""
    if name in __all__:
        return getattr(import_module(".network", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
