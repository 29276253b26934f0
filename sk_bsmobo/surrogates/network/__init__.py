"""The MC-dropout networks. Importing this loads torch, so nothing does until one is used."""

from ._regressors import MCDropoutRegressor, SobolevMCDropoutRegressor

__all__ = ["MCDropoutRegressor", "SobolevMCDropoutRegressor"]
