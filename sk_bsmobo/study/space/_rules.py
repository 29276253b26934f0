"""One of SciPy's constraints, evaluated on the user's values for many points at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from ._labels import brief
from ._points import is_amount
from ._unit_cube import Space

_N_PROBES = 8
_EQUALITY_TOLERANCE = 1e-10
_FLOAT_NOISE = 1e-14  # 0.1 + 0.2 is at most 0.3


def listed(constraints: Any) -> list[Any]:
    if isinstance(constraints, Sequence):
        return list(constraints)
    return [] if constraints is None else [constraints]


def dense_matrix(constraint: LinearConstraint) -> np.ndarray:
    return np.asarray(constraint.A.toarray() if issparse(constraint.A) else constraint.A)


def _nudged(space: Space, points: np.ndarray) -> np.ndarray:
    """Move each value a little, or to the next level: a rule may look its levels up."""
    step = 1e-7 * (space.high - space.low)
    nudged = points + np.where(points + step > space.high, -step, step)
    for j, levels in space.levels.items():
        ranks = levels.nearest(points[:, j])
        nudged[:, j] = levels.at(np.where(ranks + 1 < levels.count, ranks + 1, ranks - 1).clip(0))
    return nudged


class _NamedPoint(np.ndarray):
    """An array, as SciPy's constraints expect, that also answers to the variables' names.

    Indexing gives a label as itself. In arithmetic on the whole array, text counts as 0. An
    inactive variable is 0, or None if it is one of labels.
    """

    rule: "Rule | None" = None  # None in arrays that are computed from a point
    stored: np.ndarray  # the point as the study keeps it, with labels as indices

    def __getitem__(self, key: Any) -> Any:
        amounts = np.asarray(self)
        if self.rule is None:
            return amounts[key]
        space = self.rule.space
        if isinstance(key, str):
            j = self.rule.positions[key]
            if space.conditions.conditional[j] and not space.active(self.stored[None])[0, j]:
                return amounts[j] if space.numeric[j] else None
            return space.cell(j, float(self.stored[j]))
        if not space.labels:
            return amounts[key]
        picked = np.arange(len(amounts))[key]
        if not np.ndim(picked):
            return amounts[key] if space.numeric[picked] else self[space.names[picked]]
        if not self.rule.is_text[picked].any():
            return amounts[key]
        return np.fromiter(self, dtype=object)[key]

    def __iter__(self) -> Iterator[Any]:
        if self.rule is None or not self.rule.space.labels:
            return iter(np.asarray(self))
        return (self[j] for j in range(len(self)))

    def __contains__(self, value: object) -> bool:
        return value in list(self)

    def tolist(self) -> Any:
        return list(self) if self.rule and self.rule.space.labels else np.asarray(self).tolist()


class Rule:
    """A constraint has one or more outputs, each with its limits."""

    def __init__(self, constraint: Any, space: Space) -> None:
        self.space, self.constraint = space, constraint
        self.positions = {name: j for j, name in enumerate(space.names)}
        self.is_text = np.zeros(len(space.names), dtype=bool)
        for j, labels in space.labels.items():
            self.is_text[j] = not all(map(is_amount, labels))
        self.matrix: np.ndarray | None = None
        if isinstance(constraint, LinearConstraint):
            self.matrix = dense_matrix(constraint)
            self._check_matrix(self.matrix)
        elif not isinstance(constraint, NonlinearConstraint):
            raise TypeError(
                "input_constraints must be SciPy LinearConstraint or NonlinearConstraint objects; "
                f"got {constraint!r}."
            )
        cube = np.random.default_rng(0).random((_N_PROBES, len(space.continuous)))
        self._probes = space.decode(cube)
        sample = np.abs(np.nan_to_num(self.values(self._probes), posinf=0, neginf=0))
        self.low, self.high = (
            np.broadcast_to(np.asarray(end, dtype=float), sample.shape[1])
            for end in (constraint.lb, constraint.ub)
        )
        if not (self.low <= self.high).all():
            raise ValueError(f"input_constraints: lb {self.low} must not exceed ub {self.high}.")
        self.equal = self.low == self.high
        size = np.median(sample, axis=0)
        self.size = np.where(size > 0, size, 1)

    def _check_matrix(self, matrix: np.ndarray) -> None:
        names = self.space.names
        if matrix.shape[1] != len(names):
            raise ValueError(
                f"A LinearConstraint in input_constraints needs a column for each of the "
                f"{len(names)} variables, {brief(names)}; it has {matrix.shape[1]}."
            )
        if not np.isfinite(matrix).all():
            raise ValueError("A LinearConstraint in input_constraints holds NaN or infinity.")
        for j in np.flatnonzero(self.is_text & matrix.any(axis=0)).tolist():
            raise ValueError(
                f"A LinearConstraint in input_constraints needs 0 in the column of {names[j]!r}, "
                f"whose choices {brief(self.space.labels[j])} are not all numbers. Use a "
                f"NonlinearConstraint, in which x[{names[j]!r}] is the choice."
            )

    def values(self, points: np.ndarray) -> np.ndarray:
        amounts = self.space.amounts(points)
        if self.matrix is not None:
            return amounts @ self.matrix.T
        results = []
        for stored, row in zip(points, amounts, strict=True):
            point = row.view(_NamedPoint)
            point.rule, point.stored = self, stored
            results.append(np.asarray(self.constraint.fun(point)).ravel())
        return np.array(results, dtype=float)

    def excess_of(self, values: np.ndarray) -> np.ndarray:
        """Return how far values lie above or (negative) below the limits, in typical sizes."""
        with np.errstate(invalid="ignore"):
            excess = (values - values.clip(self.low, self.high)) / self.size
        excess[np.abs(excess) < np.where(self.equal, _EQUALITY_TOLERANCE, _FLOAT_NOISE)] = 0
        return np.nan_to_num(excess, nan=1, posinf=1, neginf=-1)

    def excess(self, points: np.ndarray) -> np.ndarray:
        if not len(points):
            return np.zeros((0, len(self.size)))
        return self.excess_of(self.values(points))

    def describe(self, point: np.ndarray, output: int) -> str:
        """Say by how much a point breaks one output's limits."""
        value = self.values(point[None])[0, output]
        text = f"is {value:.6g}" + (f" in its row {output}" if len(self.size) > 1 else "")
        if np.isnan(value):
            return text
        limit = np.clip(value, self.low[output], self.high[output])
        side = "above" if value > limit else "below"
        return f"{text}, which is {abs(value - limit):.3g} {side} its limit of {limit:.6g}"

    def changes(self, points: np.ndarray, columns: np.ndarray, moved: np.ndarray) -> np.ndarray:
        """Return what each move alone adds to the values, as (n_points, n_moves, n_outputs).

        Move k sets variable ``columns[k]`` of each point to that point's ``moved[:, k]``.
        """
        changes = np.zeros((*moved.shape, len(self.size)))
        base = self.values(points)
        is_linear = self.space.numeric & ~self.space.conditions.involved
        for k, j in enumerate(columns.tolist()):
            if self.matrix is not None and is_linear[j]:
                changes[:, k] = np.outer(moved[:, k] - points[:, j], self.matrix[:, j])
            elif (rows := moved[:, k] != points[:, j]).any():
                trial = points[rows]
                trial[:, j] = moved[rows, k]
                with np.errstate(invalid="ignore"):
                    changes[rows, k] = self.values(trial) - base[rows]
        return changes

    def slopes(self, points: np.ndarray, movable: np.ndarray) -> np.ndarray:
        """Return the Jacobian of ``excess`` by the numeric variables that are ``movable``."""
        if self.matrix is not None:
            slopes = self.matrix * movable / self.size[:, None]
            if self.space.conditions:
                return slopes * self.space.active(points)[:, None]
            return np.broadcast_to(slopes, (len(points), *slopes.shape))
        space = self.space
        columns = np.flatnonzero(movable & space.numeric & (space.low < space.high))
        here, moved = points[:, columns], _nudged(space, points)[:, columns]
        slopes = np.zeros((len(points), len(self.size), points.shape[1]))
        with np.errstate(invalid="ignore", divide="ignore"):
            quotients = self.changes(points, columns, moved) / (moved - here)[..., None]
        slopes[..., columns] = quotients.transpose(0, 2, 1)
        return np.nan_to_num(slopes, posinf=0, neginf=0) / self.size[:, None]

    @cached_property
    def _busy_probes(self) -> np.ndarray:
        """Return sample points with no ingredient left out, where a count does not jump."""
        space = self.space
        return np.where(self._probes == space.left_out, space.high, self._probes)

    @cached_property
    def sloped(self) -> np.ndarray:
        """Mark, as (n_outputs, n_variables), where a small change of a variable has an effect."""
        space = self.space
        is_switch = [
            j in space.levels and space.levels[j].count == 2 for j in range(len(space.low))
        ]
        slopes = self.slopes(self._busy_probes, space.numeric & ~np.array(is_switch))
        # A move to the next level may cross a threshold now and then.
        return np.count_nonzero(slopes, axis=0) > np.where(space.free, 0, _N_PROBES // 4)

    @cached_property
    def stepwise(self) -> np.ndarray:
        """Mark the outputs that have no slope to follow, such as a count."""
        return (self.sloped.sum(axis=1) == 0) & (self.matrix is None)

    @cached_property
    def counted(self) -> np.ndarray:
        """Mark the variables that change a stepwise output by being left out."""
        space = self.space
        counted = np.zeros(len(space.names), dtype=bool)
        if not self.stepwise.any():
            return counted
        optional = ~self.is_text & (space.amounts(space.left_out[None])[0] == 0)
        columns, full = np.flatnonzero(optional), self._busy_probes
        empty = np.where(optional, space.left_out, full)
        for start, end in ((full, empty), (empty, full)):
            with _where_defined():
                changes = self.changes(start, columns, end[:, columns])
                counted[columns] |= np.nan_to_num(changes[..., self.stepwise]).any(axis=(0, 2))
        if not counted.any():
            # No one variable changes "count <= 2", in a full mixture or an empty one.
            with _where_defined():
                if np.nan_to_num(self.values(full) - self.values(empty))[:, self.stepwise].any():
                    return optional
        return counted


@contextmanager
def _where_defined() -> Iterator[None]:
    """The user's function need not be defined for an empty mixture."""
    with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError, IndexError):
        yield


def violation(rules: Sequence[Rule], points: np.ndarray) -> np.ndarray:
    return sum((np.abs(rule.excess(points)).sum(axis=1) for rule in rules), np.zeros(len(points)))
