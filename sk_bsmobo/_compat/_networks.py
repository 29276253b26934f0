"""The classes that the networks of 033e0e2 are read as."""

from ..surrogates.network import MCDropoutRegressor, SobolevMCDropoutRegressor
from ..surrogates.network._module import DropoutNetwork

__all__ = ["DropoutNetwork", "MCDropoutRegressor", "SobolevMCDropoutRegressor"]
