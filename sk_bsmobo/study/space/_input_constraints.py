"""The points that may be proposed: inside the bounds, the input constraints and any table."""

import copy
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._pickling import State
from ._candidates import Candidates, read_candidates
from ._conditions import Allowed, meets, moved_to
from ._integer_program import hardly_any_fit, with_solutions
from ._lattice import all_allowed
from ._repair import repaired
from ._rounding import rounding, six_digits, unexplained
from ._rules import Rule, listed, violation
from ._unit_cube import Space

_FORMS_THAT_WORK = (
    " A rule whose value changes in steps gives the search no slope to follow. Return the quantity "
    "itself, as in NonlinearConstraint(lambda x: x[0] * x[1], 0.2, 0.3), rather than a comparison "
    "or a rounded value. For at most k ingredients, write "
    "NonlinearConstraint(np.count_nonzero, 0, k), with bounds that include 0."
)


class AllowedPoints:
    _needed: Allowed = {}  # noqa: RUF012
    _table: Candidates | None

    def __init__(self, space: Space, input_constraints: Any, candidates: Any = None) -> None:
        self._start(space, input_constraints)
        self.violation(np.zeros((0, len(space.names))))  # bad constraints are refused now
        if candidates is not None:
            points = read_candidates(space, candidates)
            points = points[self.violation(points) == 0]
            if not len(points):
                raise ValueError("No row of candidates meets input_constraints.")
            self._table = Candidates(space, points)

    def _start(self, space: Space, input_constraints: Any) -> None:
        self.space, self._constraints = space, listed(input_constraints)
        self._held = np.full(len(space.names), np.nan)  # NaN where a variable is not held
        self._table = None

    @cached_property
    def _rules(self) -> list[Rule]:
        return [Rule(constraint, self.space) for constraint in self._constraints]

    def as_data(self) -> State:
        points = None if self._table is None else self._table.points
        return {"space": self.space, "input_constraints": self._constraints, "candidates": points}

    @classmethod
    def from_data(cls, data: State) -> "AllowedPoints":
        """The user's functions are not called: in a pickle that is loading, they may not work."""
        domain = cls.__new__(cls)
        domain._start(data["space"], data["input_constraints"])
        if data["candidates"] is not None:
            domain._table = Candidates(domain.space, data["candidates"])
        return domain

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached, which may be large and does not hold for a narrowed copy."""
        cached = {"_listing", "_solver_helps"}
        return {name: value for name, value in vars(self).items() if name not in cached}

    @property
    def has_table(self) -> bool:
        return self._table is not None

    @property
    def continuous(self) -> np.ndarray:
        """Mark the columns of the cube that can move freely."""
        held = self.space.cube_columns(self._held_cells())
        return self.space.continuous & ~held & (self._table is None)

    @property
    def has_discrete(self) -> bool:
        """Say whether a point must make a choice among listed values."""
        space = self.space
        return self._table is not None or bool((~space.free & (space.high > space.low)).any())

    def violation(self, points: np.ndarray) -> np.ndarray:
        return violation(self._rules, points) + ~meets(points, self._needed)

    def repair(self, X: np.ndarray, thorough: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Round rows of the cube and move them onto the constraints; return what is still violated.

        Moving onto a nonlinear inequality takes many calls, so it is done only if ``thorough``.
        """
        if self._table is not None:
            return self._table.nearest(X), np.zeros(len(X))
        space, points = self.space, self._decoded(X)
        rules = [
            rule
            for rule in self._rules
            if thorough or rule.matrix is not None or rule.equal.any() or rule.counted.any()
        ]
        if rules and len(points):
            points = repaired(space, rules, points, self._movable)
            if thorough and hardly_any_fit(rules, points) and self._solver_helps:
                points = with_solutions(space, rules, points, self._movable)
        X = space.encode(points)
        return X, self.violation(space.decode(X) if self._rules else points)

    def _decoded(self, X: np.ndarray) -> np.ndarray:
        points = moved_to(self.space.decode(X), self._needed)
        return np.where(np.isnan(self._held), points, self._held)

    @property
    def _movable(self) -> np.ndarray:
        return np.isnan(self._held) & (self.space.low < self.space.high)

    @cached_property
    def _solver_helps(self) -> bool:
        """Try it once, so that rules with no solution are given up quickly."""
        centre = self._decoded(np.full((1, len(self.space.continuous)), 0.5))
        solved = with_solutions(self.space, self._rules, centre, self._movable)
        return not hardly_any_fit(self._rules, solved)

    def evened(self, uniform: np.ndarray) -> np.ndarray:
        """Turn uniform draws into rows of the cube in which an Ordinal's levels are as likely."""
        return self.space.evened(uniform)

    def all_points(self) -> np.ndarray | None:
        """List a table of candidates or a small discrete space, in the cube. Do not write to it."""
        return self._listing if self._table is None else self._table.cube

    @cached_property
    def _listing(self) -> np.ndarray | None:
        points = all_allowed(self.space, self._rules, self._held)
        if points is None:
            return None
        cube = self.space.encode(points[meets(points, self._needed)])
        cube.flags.writeable = False
        return cube

    def why_empty(self) -> str:
        """Explain why no allowed point was found."""
        message = "No point inside the bounds was found that meets input_constraints"
        if held := self._held_cells():
            return f"{message} with {held} held."
        in_steps = self.all_points() is None and any(rule.stepwise.any() for rule in self._rules)
        return f"{message}.{_FORMS_THAT_WORK if in_steps else ''}"

    def holding(self, fixed: Mapping[str, Any] | pd.Series) -> "AllowedPoints":
        """Return the allowed points that have these values, given as the user knows them."""
        if not isinstance(fixed, Mapping | pd.Series):
            raise TypeError(f"fixed must be a dict of variable to value; got {fixed!r}.")
        values = np.full(len(self._held), np.nan)
        for name, cell in fixed.items():
            (j,) = self.space.positions([name])
            values[j] = self.space.read_setting(j, cell, "fixed")
        if not self.space.conditions:
            return self._holding(values, self._needed)
        # A variable that must have a value must exist, which narrows down its parents.
        needed = self.space.conditions.needed_for(values, f"fixed={dict(fixed)}")
        for j, allowed in needed.items():
            values[j] = allowed[0] if len(allowed) == 1 else np.nan
        return self._holding(values, {j: one for j, one in needed.items() if len(one) > 1})

    def holding_like(self, cube_row: np.ndarray, names: Iterable[str]) -> "AllowedPoints":
        """Return the allowed points that agree with this one in the named variables they have."""
        values, positions = np.full(len(self._held), np.nan), self.space.positions(names)
        values[positions] = self.space.decode(cube_row.reshape(1, -1))[0, positions]
        return self._holding(values, self._needed)

    def _holding(self, values: np.ndarray, needed: Allowed) -> "AllowedPoints":
        narrowed = copy.copy(self)
        narrowed._needed = needed
        narrowed._held = np.where(np.isnan(values), self._held, values)
        if self._table is None:
            self.space.keep_exact(values[None])
            return narrowed
        given = ~np.isnan(values)
        points = self._table.points[meets(self._table.points, needed)]
        gaps = (np.abs(points - values) * self.space.active(points))[:, given]
        matches = (gaps == 0).all(axis=1)
        if not matches.any():
            matches = (gaps <= six_digits(self.space, values)[given]).all(axis=1)
        if not matches.any():
            raise ValueError(f"No allowed row of candidates has {narrowed._held_cells()}.")
        narrowed._table = Candidates(self.space, points[matches])
        return narrowed

    def _held_cells(self) -> dict[str, Any]:
        return {
            self.space.names[j]: self.space.cell(j, float(self._held[j]))
            for j in np.flatnonzero(~np.isnan(self._held)).tolist()
        }

    def admits(self, points: np.ndarray) -> np.ndarray:
        """Judge told points by the input constraints, forgiving what their rounding explains."""
        admitted = np.ones(len(points), dtype=bool)
        for rule in self._rules:
            admitted &= ~unexplained(rule, points).any(axis=1)
        return admitted

    def breaches(self, points: np.ndarray) -> dict[int, str]:
        """Say for each told point that is not admitted which rule it breaks, and by how much."""
        found: dict[int, str] = {}
        for number, rule in enumerate(self._rules):
            broken = unexplained(rule, points)
            for row in np.flatnonzero(broken.any(axis=1)).tolist():
                if row not in found:
                    breach = rule.describe(points[row], output=int(broken[row].argmax()))
                    found[row] = f"input_constraints[{number}] {breach}"
        return dict(sorted(found.items()))

    def rounding(self, points: np.ndarray) -> np.ndarray:
        """Return how far each told value may lie from the proposed value that it stands for."""
        tolerance = rounding(self.space, points)
        if self._table is not None:
            tolerance[self._table.holds(points)] = 0  # it is that row, and no other
        return tolerance

    def as_listed(self, points: np.ndarray) -> np.ndarray:
        """Replace told points that are a rounding of a candidate by that candidate."""
        return points if self._table is None or not len(points) else self._table.as_listed(points)
