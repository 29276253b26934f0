"""Meet linear equalities on grids whose solutions lie too far apart to be walked to."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ._levels import Grid
from ._rules import Rule, violation
from ._unit_cube import Space

_RARE = 0.05  # the solver is slow, so it is called only if a smaller share of points is allowed
_MAX_SOLVED = 8
_MAX_NODES = 2_000  # a limit on time would make the points depend on the machine
_REACH = 0.25  # of each range: a solution is first sought this close to the point


def hardly_any_fit(rules: Sequence[Rule], points: np.ndarray) -> bool:
    linear = [rule for rule in rules if rule.matrix is not None]
    return bool(np.mean(violation(linear, points) == 0) < _RARE)


def with_solutions(
    space: Space, rules: Sequence[Rule], points: np.ndarray, movable: np.ndarray
) -> np.ndarray:
    """Replace a few points that break the linear rules by nearby solutions."""
    linear = [rule for rule in rules if rule.matrix is not None]
    steps = np.zeros(len(movable))  # 0 for a variable that the solver leaves as it is
    for j, levels in space.levels.items():
        if isinstance(levels, Grid) and space.numeric[j] and movable[j]:
            steps[j] = levels.step
    if not steps.any() or not any(rule.equal.any() for rule in linear):
        return points
    steps[movable & space.free] = 1
    points = points.copy()
    for row in np.flatnonzero(violation(linear, points))[:_MAX_SOLVED]:
        solution = _solved(space, linear, points[row], steps, _REACH)
        if solution is None:
            solution = _solved(space, linear, points[row], steps, reach=1)
        if solution is None:
            break
        points[row] = solution
    return points


def _solved(
    space: Space, rules: Sequence[Rule], point: np.ndarray, steps: np.ndarray, reach: float
) -> np.ndarray | None:
    """Find how many steps each variable must move from the point."""
    constraints = []
    for rule in rules:
        values = rule.values(point[None])[0]
        matrix = rule.slopes(point[None], steps > 0)[0] * rule.size[:, None] * steps
        # The solver's tolerance is absolute, so the smallest move should count about 1.
        unit = np.abs(matrix).min(axis=1, where=matrix != 0, initial=rule.size.max())
        low, high = (rule.low - values) / unit, (rule.high - values) / unit
        constraints.append(LinearConstraint(matrix / unit[:, None], low, high))
    furthest = reach * (space.high - space.low)
    per_step = np.divide(1, steps, out=np.zeros(len(steps)), where=steps > 0)
    result = milp(
        np.zeros(len(point)),
        constraints=constraints,
        integrality=~space.free,
        bounds=Bounds(
            -np.minimum(point - space.low, furthest) * per_step,
            np.minimum(space.high - point, furthest) * per_step,
        ),
        options={"node_limit": _MAX_NODES},
    )
    return None if result.x is None else space.rounded((point + result.x * steps)[None])[0]
