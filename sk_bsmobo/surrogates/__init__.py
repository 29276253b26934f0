"""Regressors with error bars, and the adapter that lets any such regressor be a surrogate."""

from ._adapter import check_surrogate
from ._chain_rule import accepts_gradients, check_chain, fit_with_gradients
from ._gaussian_process import GPRegressor
from ._hybrid import HybridRegressor
from ._mc_dropout import MCDropoutRegressor, SobolevMCDropoutRegressor
from ._models import Models, default_estimator

__all__ = [
    "GPRegressor",
    "HybridRegressor",
    "MCDropoutRegressor",
    "Models",
    "SobolevMCDropoutRegressor",
    "accepts_gradients",
    "check_chain",
    "check_surrogate",
    "default_estimator",
    "fit_with_gradients",
]
