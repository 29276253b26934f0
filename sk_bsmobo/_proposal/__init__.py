"""The method's round: fit, search, select. The only place where the three meet."""

from ._fitting import AsTable
from ._planner import Planner
from ._settings import Settings

__all__ = ["AsTable", "Planner", "Settings"]
