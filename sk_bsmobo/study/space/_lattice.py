"""Input constraints on discrete variables: step from level to level, or list all that fit."""

from collections.abc import Sequence

import numpy as np

from ._rules import Rule, violation
from ._unit_cube import Space

MAX_LISTED = 100_000
_MAX_CELLS = 20_000_000  # of any one array that is built here
_MAX_MOVES = 200
_MAX_PAIRED = 120  # more moves than this are not tried two at a time
_ABSORBED = 1e-4  # the weight of a breach that a continuous variable may yet make up for
_SAME_COST = 1e-9


def tie_breaks(shape: tuple[int, ...]) -> np.ndarray:
    """Return tiny fixed offsets, so that ties do not always go against the first variables."""
    return 1e-12 * np.random.default_rng(0).random(shape)


def walk(
    space: Space, rules: Sequence[Rule], points: np.ndarray, aim: np.ndarray, movable: np.ndarray
) -> np.ndarray:
    """Move one variable a level at a time, or two if that does not help, until the rules hold.

    Of equally good moves, the one towards ``aim``, the point before it was rounded, is taken.
    """
    columns = np.flatnonzero(movable & ~space.free & ~rules[0].is_text)
    points = points.copy()
    if not len(columns):
        return points
    n_moves, n_outputs = 2 * len(columns), sum(len(rule.size) for rule in rules)
    cells_a_row = n_outputs * n_moves * (n_moves if n_moves <= _MAX_PAIRED else 1)
    n_parts = 1 + 10 * len(points) * cells_a_row // _MAX_CELLS
    walker = _Walker(space, rules, columns, sliding=movable & space.free)
    for rows in np.array_split(np.arange(len(points)), min(n_parts, len(points))):
        for _ in range(_MAX_MOVES):
            points[rows], unfinished = walker.step(points[rows], aim[rows])
            if not len(rows := rows[unfinished]):
                break
    return points


class _Walker:
    def __init__(
        self, space: Space, rules: Sequence[Rule], columns: np.ndarray, sliding: np.ndarray
    ) -> None:
        self.space, self.rules = space, rules
        self.columns = np.repeat(columns, 2)  # a move down and a move up for each
        self.weights = [np.where((rule.sloped & sliding).any(1), _ABSORBED, 1) for rule in rules]

    def _cost(self, values: list[np.ndarray]) -> np.ndarray:
        parts = zip(self.rules, values, self.weights, strict=True)
        return np.sum([rule.excess_of(one) ** 2 @ weights for rule, one, weights in parts], axis=0)

    def _neighbours(self, points: np.ndarray) -> np.ndarray:
        neighbours = []
        for j in self.columns[::2].tolist():
            levels = self.space.levels[j]
            ranks = levels.nearest(points[:, [j]])
            if j in self.space.labels:  # numbers as choices, which may be listed in any order
                order = self.space.amounts_of_choices(j).argsort()
                ranks = order.argsort()[ranks.astype(int)]
                neighbours.append(order[(ranks + np.array([-1, 1])).clip(0, levels.count - 1)])
            else:
                neighbours.append(levels.at((ranks + np.array([-1, 1])).clip(0, levels.count - 1)))
        return np.hstack(neighbours).astype(float)

    def step(self, points: np.ndarray, aim: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the points after their best moves, and mark those that should go on."""
        columns, everyone = self.columns, np.arange(len(points))
        moved = self._neighbours(points)
        values = [rule.values(points) for rule in self.rules]
        changes = [rule.changes(points, columns, moved) for rule in self.rules]
        cost = self._cost(values)
        costs = self._cost([v[:, None] + c for v, c in zip(values, changes, strict=True)])
        detour = np.abs(moved - aim[:, columns]) - np.abs(points - aim)[:, columns]
        tied = costs <= costs.min(axis=1, keepdims=True) * (1 + _SAME_COST)
        first = np.where(tied, detour + tie_breaks(detour.shape), np.inf).argmin(axis=1)
        second = first.copy()
        stuck = costs[everyone, first] >= cost * (1 - _SAME_COST)
        if stuck.any() and len(columns) <= _MAX_PAIRED:
            # Exact for linear rules; for others, the pair is checked below.
            paired = self._cost(
                [
                    v[stuck, None, None] + c[stuck, None] + c[stuck, :, None]
                    for v, c in zip(values, changes, strict=True)
                ]
            )
            paired[:, columns[:, None] == columns] = np.inf
            best = paired.reshape(len(paired), -1).argmin(axis=1)
            first[stuck], second[stuck] = np.divmod(best, len(columns))
        trial = points.copy()
        for move in (first, second):
            trial[everyone, columns[move]] = moved[everyone, move]
        new_cost = self._cost([rule.values(trial) for rule in self.rules])
        better = new_cost < cost * (1 - _SAME_COST)
        return np.where(better[:, None], trial, points), better & (new_cost > 0)


def all_allowed(space: Space, rules: Sequence[Rule], held: np.ndarray) -> np.ndarray | None:
    """List the points of a small discrete space. ``held`` is NaN for each variable that varies.

    Linear rules prune as the list grows, so a mixture is listed even if its grid is too large.
    """
    varies = np.isnan(held) & (space.low < space.high)
    counts = {j: space.levels[j].count for j in np.flatnonzero(varies & ~space.free).tolist()}
    continuous, conditional = varies & space.free, space.conditions.conditional
    if (continuous & ~conditional).any() or max(counts.values(), default=1) > MAX_LISTED:
        return None
    options = {j: space.levels[j].at(np.arange(count)) for j, count in counts.items()}
    linear = [
        one for one in rules if one.matrix is not None and not one.matrix[:, conditional].any()
    ]
    points = np.where(np.isnan(held), space.low, held)[None]
    for j in space.conditions.parents_first(options):
        values = options.pop(j)
        active = space.active(points)[:, j]
        copies = np.where(active, len(values), 1)
        if copies.sum() > (_MAX_CELLS // len(held) if linear else MAX_LISTED):
            return None
        points = np.repeat(points, copies, axis=0)
        points[np.repeat(active, copies), j] = np.tile(values, active.sum())
        for rule in linear:
            points = points[_can_be_met(rule, points, options)]
        if len(points) > MAX_LISTED:
            return None
    if (
        len(points) * len(space.continuous) > _MAX_CELLS
        or space.active(points)[:, continuous].any()
    ):
        return None
    return points[violation(rules, points) == 0]


def _can_be_met(rule: Rule, points: np.ndarray, undecided: dict[int, np.ndarray]) -> np.ndarray:
    """Mark the points that a linear rule may allow, once the other variables leave their lows."""
    assert rule.matrix is not None
    least = most = rule.values(points)
    for j, values in undecided.items():
        amounts = rule.space.amounts_of_choices(j) if j in rule.space.labels else values
        ends = np.outer(np.array([amounts.min(), amounts.max()]) - amounts[0], rule.matrix[:, j])
        least, most = least + ends.min(axis=0), most + ends.max(axis=0)
    slack = 1e-9 * rule.size
    return ((least <= rule.high + slack) & (most >= rule.low - slack)).all(axis=1)
