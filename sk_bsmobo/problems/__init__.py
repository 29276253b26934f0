"""The paper's test problems, as pymoo problems with exact gradients."""

from ._catalogue import get_problem, list_problems

__all__ = ["get_problem", "list_problems"]
