"""Bayesian linear regression on basis functions that are chosen by their marginal likelihood."""

from ._regressor import BasisRegressor

__all__ = ["BasisRegressor"]
