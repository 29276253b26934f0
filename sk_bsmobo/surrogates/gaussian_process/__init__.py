"""The Gaussian process: its kernel, likelihood, posterior and warp."""

from ._regressor import GPRegressor

__all__ = ["GPRegressor"]
