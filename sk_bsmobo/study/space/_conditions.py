"""Variables that exist only while others, their parents, have certain values."""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

Allowed = dict[int, np.ndarray]  # by the position of a variable, the values that it may have


class Conditions:
    """Variables are known by position, and points are rows of floats."""

    def __init__(self, names: Sequence[str], parents: Mapping[int, Allowed]) -> None:
        self._names = names
        try:
            order = list(TopologicalSorter(parents).static_order())
        except CycleError as error:
            circle = " -> ".join(repr(names[j]) for j in error.args[1])
            raise ValueError(f"The conditions in when= form a circle: {circle}.") from None
        self._parents = {j: parents[j] for j in order if j in parents}  # parents come first
        self._ancestors: dict[int, Allowed] = {}
        for j, allowed in self._parents.items():
            inherited = [self._ancestors.get(parent, {}) for parent in allowed]
            self._ancestors[j] = self._jointly([allowed, *inherited], f"{names[j]!r}")
        self.conditional = np.isin(np.arange(len(names)), list(parents))
        self.involved = np.isin(np.arange(len(names)), order)  # as a child or as a parent

    def __bool__(self) -> bool:
        return bool(self._parents)

    def _jointly(self, requirements: Iterable[Allowed], subject: str) -> Allowed:
        joint: Allowed = {}
        for requirement in requirements:
            for j, values in requirement.items():
                joint[j] = np.intersect1d(joint[j], values) if j in joint else values
                if not len(joint[j]):
                    raise ValueError(
                        f"No point can have {subject}: no value of {self._names[j]!r} meets all "
                        "the conditions."
                    )
        return joint

    def needed_for(self, values: np.ndarray, subject: str) -> Allowed:
        """Return what the parents must be for a point to have these values, NaN aside."""
        given = np.flatnonzero(~np.isnan(values)).tolist()
        requirements = [self._ancestors.get(j, {}) for j in given]
        return self._jointly([*requirements, {j: values[[j]] for j in given}], subject)

    def parents_first(self, positions: Iterable[int]) -> list[int]:
        return sorted(positions, key=lambda j: len(self._ancestors.get(j, ())))

    def active(self, points: np.ndarray) -> np.ndarray:
        """Mark the variables that exist at each point."""
        active = np.ones(points.shape, dtype=bool)
        for j, allowed in self._parents.items():
            for parent, values in allowed.items():
                active[:, j] &= active[:, parent] & np.isin(points[:, parent], values)
        return active


def meets(points: np.ndarray, allowed: Allowed) -> np.ndarray:
    """Mark the points in which each of these variables has an allowed value."""
    met = np.ones(len(points), dtype=bool)
    for j, values in allowed.items():
        met &= np.isin(points[:, j], values)
    return met


def moved_to(points: np.ndarray, allowed: Allowed) -> np.ndarray:
    """Give each of these variables its nearest allowed value."""
    points = points.copy()
    for j, values in allowed.items():
        points[:, j] = values[np.searchsorted(values[:-1] / 2 + values[1:] / 2, points[:, j])]
    return points
