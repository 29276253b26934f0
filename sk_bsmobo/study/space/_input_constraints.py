"""The points that may be proposed: inside the bounds and the input constraints."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from ._unit_cube import Space

_MAX_LISTED = 100_000
_MAX_STEPS = 60
_EQUALITY_TOLERANCE = 1e-10
_TOLD_TOLERANCE = 1e-5  # forgives rounding to six digits


class _NamedPoint(np.ndarray):
    """An array, as SciPy's constraints expect, that also answers to the variables' names."""

    space: Space

    def __getitem__(self, key: Any) -> Any:
        values = np.asarray(self)
        return self.space.cells(values)[key] if isinstance(key, str) else values[key]


class _Rule:
    """One SciPy constraint, for many rows at once."""

    def __init__(self, constraint: Any, space: Space) -> None:
        self.space, self.constraint, self.matrix = space, constraint, None
        if isinstance(constraint, LinearConstraint):
            self.matrix = constraint.A.toarray() if issparse(constraint.A) else constraint.A
            if self.matrix.shape[1] != len(space.names) or self.matrix[:, ~space.numeric].any():
                raise ValueError(
                    f"A LinearConstraint in input_constraints needs a column for each of the "
                    f"{len(space.names)} variables, 0 for a Categorical; got {self.matrix!r}."
                )
        elif not isinstance(constraint, NonlinearConstraint):
            raise TypeError(
                "input_constraints must be SciPy LinearConstraint or NonlinearConstraint objects; "
                f"got {constraint!r}."
            )
        cube = np.random.default_rng(0).random((8, len(space.continuous)))
        sample = np.abs(np.nan_to_num(self.values(space.decode(cube)), posinf=0, neginf=0))
        self.low, self.high = (
            np.broadcast_to(np.asarray(end, dtype=float), sample.shape[1])
            for end in (constraint.lb, constraint.ub)
        )
        if not (self.low <= self.high).all():
            raise ValueError(f"input_constraints: lb {self.low} must not exceed ub {self.high}.")
        self.equal = self.low == self.high
        size = np.median(sample, axis=0)
        self.size = np.where(size > 0, size, 1)

    def values(self, points: np.ndarray) -> np.ndarray:
        if self.matrix is not None:
            return points @ self.matrix.T
        results = []
        for row in points:
            point = row.copy().view(_NamedPoint)
            point.space = self.space
            results.append(np.ravel(self.constraint.fun(point)))
        return np.array(results, dtype=float)

    def excess(self, points: np.ndarray, aim_inside: bool = False) -> np.ndarray:
        values = self.values(points)
        excess = (values - values.clip(self.low, self.high)) / self.size
        excess[self.equal & (np.abs(excess) < _EQUALITY_TOLERANCE)] = 0
        if aim_inside:
            excess += 1e-9 * np.sign(excess) * ~self.equal
        return np.nan_to_num(excess, nan=1, posinf=1, neginf=-1)

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        if self.matrix is not None:
            return np.broadcast_to(
                self.matrix / self.size[:, None], (len(points), *self.matrix.shape)
            )
        space, base = self.space, self.values(points)
        slopes = np.zeros((*base.shape, points.shape[1]))
        for j in np.flatnonzero(space.numeric & (space.low < space.high)):
            step = 1 if space.whole[j] else 1e-7 * (space.high[j] - space.low[j])
            moved = points.copy()
            moved[:, j] += np.where(points[:, j] + step > space.high[j], -step, step)
            slopes[..., j] = (self.values(moved) - base) / (moved - points)[:, [j]]
        return np.nan_to_num(slopes, posinf=0, neginf=0) / self.size[:, None]


class AllowedPoints:
    def __init__(self, space: Space, constraints: Any) -> None:
        if not isinstance(constraints, Sequence):
            constraints = [] if constraints is None else [constraints]
        self.space, self.continuous = space, space.continuous
        self._rules = [_Rule(constraint, space) for constraint in constraints]

    def violation(self, points: np.ndarray) -> np.ndarray:
        excesses = (np.abs(rule.excess(points)).sum(axis=1) for rule in self._rules if len(points))
        return sum(excesses, np.zeros(len(points)))

    def admits(self, points: np.ndarray) -> np.ndarray:
        """Judge told points, which may have been rounded."""
        return self.violation(points) <= _TOLD_TOLERANCE

    def repair(self, X: np.ndarray, thorough: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Round rows of the cube and move them onto the constraints; return what is still violated.

        Moving onto a nonlinear inequality takes many calls, so it is done only if ``thorough``.
        """
        space = self.space
        points = space.decode(X)
        rules = [
            one for one in self._rules if thorough or one.matrix is not None or one.equal.any()
        ]
        if rules:
            points = space.rounded(self._project(points, rules, space.numeric))
            if (space.whole & space.numeric).any():
                points = self._project(points, rules, space.free)
        X = space.encode(points)
        return X, self.violation(space.decode(X) if self._rules else points)

    def _project(self, points: np.ndarray, rules: list[_Rule], movable: np.ndarray) -> np.ndarray:
        """Take Gauss-Newton steps, moving each variable in proportion to the room it has."""
        low, high = self.space.low, self.space.high
        points, rows = points.copy(), np.arange(len(points))
        for _ in range(_MAX_STEPS):
            excess = np.hstack([rule.excess(points[rows], aim_inside=True) for rule in rules])
            rows, excess = rows[excess.any(axis=1)], excess[excess.any(axis=1)]
            if not len(rows):
                break
            here = points[rows]
            active = (excess != 0) | np.concatenate([rule.equal for rule in rules])
            jacobian = np.hstack([rule.jacobian(here) for rule in rules]) * active[..., None]
            heading = _least_step(jacobian, excess, (high - low) ** 2 * movable)
            room = np.where(heading > 0, high - here, here - low) * (high - low) * movable
            points[rows] = np.clip(here + _least_step(jacobian, excess, room), low, high)
        return points

    def all_points(self) -> np.ndarray | None:
        space = self.space
        counts = np.where(space.whole, space.high - space.low + 1, 1)
        if space.free.any() or np.log(counts).sum() > np.log(_MAX_LISTED):
            return None
        places = np.cumprod(counts) / counts
        points = space.low + np.arange(counts.prod())[:, None] // places % counts
        return space.encode(points[self.violation(points) == 0])


def _least_step(jacobian: np.ndarray, excess: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    weighted = (jacobian * freedom[..., None, :]).transpose(0, 2, 1)
    return -(weighted @ np.linalg.pinv(jacobian @ weighted) @ excess[..., None])[..., 0]
