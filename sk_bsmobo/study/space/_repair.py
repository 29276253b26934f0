"""Move points onto the input constraints, and keep them on their variables' levels."""

from collections.abc import Sequence

import numpy as np

from ._lattice import tie_breaks, walk
from ._rules import Rule, violation
from ._unit_cube import Space

_MAX_STEPS = 60
_MAX_ROUNDED_STEPS = 8
_INSIDE = 1e-9  # how far inside an inequality a step aims
_TRACE = 1e-6  # less than this share of a range is a rounding error, not an ingredient


def repaired(
    space: Space, rules: Sequence[Rule], points: np.ndarray, movable: np.ndarray
) -> np.ndarray:
    """Return points that meet the rules, where some are found nearby. Only ``movable`` changes."""
    sliding = np.tile(movable & space.numeric, (len(points), 1))
    counted = np.any([rule.counted for rule in rules], axis=0) & movable
    if counted.any():
        points = _sparse(space, rules, points, sliding, counted)
        sliding &= ~(counted & (points == space.left_out))
    else:
        points = _projected(space, rules, points, sliding)
    if (movable & ~space.free).any():
        points = _on_levels(space, rules, points, movable, sliding & space.free)
    if any(rule.matrix is None for rule in rules):
        points = _without_traces(space, rules, points, sliding & space.free)
    return points


def _projected(
    space: Space, rules: Sequence[Rule], points: np.ndarray, sliding: np.ndarray
) -> np.ndarray:
    """Take Gauss-Newton steps, moving each variable in proportion to the room it has."""
    points, rows = points.copy(), np.arange(len(points))
    rules = [rule for rule in rules if not rule.counted.any() or not rule.stepwise.all()]
    if not rules or not sliding.any():
        return points
    low, high = space.low, space.high
    equal = np.concatenate([rule.equal for rule in rules])
    followed = np.concatenate([~(rule.stepwise & rule.counted.any()) for rule in rules])
    # A function is called on levels alone. There the steps soon stop making progress.
    on_levels = any(rule.matrix is None for rule in rules) and (sliding & ~space.free).any()
    if on_levels:
        points = space.rounded(points)
    for _ in range(_MAX_ROUNDED_STEPS if on_levels else _MAX_STEPS):
        excess = np.hstack([rule.excess(points[rows]) for rule in rules]) * followed
        rows, excess = rows[excess.any(axis=1)], excess[excess.any(axis=1)]
        if not len(rows):
            break
        excess += _INSIDE * np.sign(excess) * ~equal
        here, free = points[rows], sliding[rows]
        active = ((excess != 0) | equal) & followed
        slopes = np.hstack([rule.slopes(here, free.any(axis=0)) for rule in rules])
        slopes = slopes * active[..., None]
        heading = _least_step(slopes, excess, (high - low) ** 2 * free)
        room = np.where(heading > 0, high - here, here - low) * (high - low) * free
        there = here + _least_step(slopes, excess, room)
        points[rows] = space.rounded(there) if on_levels else there.clip(low, high)
        rows = rows[(points[rows] != here).any(axis=1)]
    return points


def _least_step(slopes: np.ndarray, excess: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    weighted = (slopes * freedom[..., None, :]).transpose(0, 2, 1)
    return -(weighted @ np.linalg.pinv(slopes @ weighted) @ excess[..., None])[..., 0]


def _sparse(
    space: Space,
    rules: Sequence[Rule],
    points: np.ndarray,
    sliding: np.ndarray,
    counted: np.ndarray,
) -> np.ndarray:
    """Leave ingredients out, and meet the other rules with those that remain."""
    counting = [rule for rule in rules if rule.counted.any()]

    def thinned(points: np.ndarray, sliding: np.ndarray) -> np.ndarray:
        points = space.rounded(points)
        fewer = _with_fewer_ingredients(space, counting, points, counted)
        fewer = _spread_out(space, points, fewer, counted & space.numeric)
        return _projected(space, rules, fewer, sliding & ~(counted & (fewer == space.left_out)))

    points = thinned(points, sliding)
    # Where those were too few, let the other rules bring in more, and choose again.
    linear = [rule for rule in rules if rule.matrix is not None]
    others = [rule for rule in rules if rule.matrix is None]
    broken = violation(linear, points) + violation(others, space.rounded(points))
    if (rows := np.flatnonzero(broken)).size:
        widened = _projected(space, rules, points[rows], sliding[rows])
        points[rows] = thinned(widened, sliding[rows])
    return points


def _with_fewer_ingredients(
    space: Space, rules: Sequence[Rule], points: np.ndarray, counted: np.ndarray
) -> np.ndarray:
    """Leave out the smallest ingredients until the counts fit; then put back those that can be."""

    def miscount(points: np.ndarray) -> np.ndarray:
        return np.sum([np.abs(rule.excess(points)) @ rule.stepwise for rule in rules], axis=0)

    columns = np.flatnonzero(counted)
    shares = np.abs(points - space.left_out)[:, columns] / (space.high - space.low)[columns]
    smallest_first = columns[(shares + tie_breaks(shares.shape)).argsort(axis=1)]
    fewer, errors = points.copy(), miscount(points)
    best, least = points.copy(), errors.copy()
    for column in smallest_first.T:
        rows = np.flatnonzero(errors > 0)
        rows = rows[fewer[rows, column[rows]] != space.left_out[column[rows]]]
        trial = fewer[rows]
        trial[np.arange(len(rows)), column[rows]] = space.left_out[column[rows]]
        no_worse = (trial_errors := miscount(trial)) <= errors[rows]
        fewer[rows[no_worse]], errors[rows[no_worse]] = trial[no_worse], trial_errors[no_worse]
        better = errors < least
        best[better], least[better] = fewer[better], errors[better]
    # With several counts, some were left out that belong to a count which did fit.
    for column in smallest_first.T[::-1]:
        everyone = np.arange(len(points))
        rows = np.flatnonzero(best[everyone, column] != points[everyone, column])
        trial = best[rows]
        trial[np.arange(len(rows)), column[rows]] = points[rows, column[rows]]
        fits = miscount(trial) <= least[rows]
        best[rows[fits]] = trial[fits]
    return best


def _spread_out(
    space: Space, before: np.ndarray, after: np.ndarray, counted: np.ndarray
) -> np.ndarray:
    """Measure the kept ingredients from the largest that was left out.

    The largest few of many random amounts are nearly equal, which would make every mixture even.
    """
    far_end = np.where(before >= space.left_out, space.high, space.low)
    reach = far_end - space.left_out
    shares = (before - space.left_out) / np.where(reach != 0, reach, 1)
    cut = (shares * (counted & (after != before))).max(axis=1, keepdims=True)
    kept = counted & (after == before) & (shares > cut) & (cut > 0)
    lowered = space.left_out + reach * (shares - cut) / np.where(cut < 1, 1 - cut, 1)
    return np.where(kept, lowered, after)


def _on_levels(
    space: Space,
    rules: Sequence[Rule],
    points: np.ndarray,
    movable: np.ndarray,
    sliding: np.ndarray,
) -> np.ndarray:
    """Round; let free variables make up for it, and where they cannot, step to other levels."""
    rounded = _projected(space, rules, space.rounded(points), sliding)
    if (rows := np.flatnonzero(violation(rules, rounded))).size:
        walked = walk(space, rules, rounded[rows], aim=points[rows], movable=movable)
        rounded[rows] = _projected(space, rules, walked, sliding[rows])
    return rounded


def _without_traces(
    space: Space, rules: Sequence[Rule], points: np.ndarray, sliding: np.ndarray
) -> np.ndarray:
    """Steps stop just short of nothing, or of all; go the whole way where the rules allow."""
    trace = _TRACE * (space.high - space.low)
    ends = np.where(space.high - points < trace, space.high, space.left_out)
    near = sliding & (np.abs(points - ends) < trace)
    rows = np.flatnonzero((near & (points != ends)).any(axis=1))
    if len(rows):
        cleared = np.where(near, ends, points)[rows]
        cleared = _projected(space, rules, cleared, (sliding & ~near)[rows])
        allowed = violation(rules, cleared) == 0
        points[rows[allowed]] = cleared[allowed]
    return points
