"""Hypervolume, the reference point and greedy B-HUCB, on arrays of minimised objectives."""

from ._compromise import compromise
from ._greedy import select_batch, select_feasible_first
from ._hypervolume import hypervolume, is_front, ranks
from ._reference import enclosing_reference_point, objective_scales, reference_point

__all__ = [
    "compromise",
    "enclosing_reference_point",
    "hypervolume",
    "is_front",
    "objective_scales",
    "ranks",
    "reference_point",
    "select_batch",
    "select_feasible_first",
]
