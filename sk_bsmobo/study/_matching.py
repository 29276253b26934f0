"""Find the pending point that a told one is a rounding of."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_matrix, diags, hstack
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from .records._point_record import Record
from .space._input_constraints import AllowedPoints

_SAME = 1e-5  # as a share of each variable's range: about what six digits would change


def match_pending(
    points: np.ndarray, pending: list[Record], running_ids: set[int], domain: AllowedPoints
) -> list[Record | None]:
    """Pair as many points as can be with a pending one each, and among those the nearest."""
    matches: list[Record | None] = [None] * len(points)
    if not pending or not len(points):
        return matches
    asked = np.array([record.x for record in pending])
    running = np.array([record.id in running_ids for record in pending])
    ranges = domain.space.high - domain.space.low
    distances_of: dict[int, dict[int, float]] = {}
    for row, near in _within(points, domain.rounding(points), asked):
        distances = (np.abs(asked[near] - points[row]) / np.where(ranges > 0, ranges, 1)).max(1)
        # A point that is being evaluated is not one that somebody has rounded and run by hand.
        fits = ~running[near] | (distances < _SAME) if distances.all() else distances == 0
        if fits.any():
            distances_of[row] = dict(zip(near[fits].tolist(), distances[fits], strict=True))
    for row, column in _assignment(distances_of, len(pending)).items():
        matches[row] = pending[column]
    return matches


def _within(
    points: np.ndarray, tolerance: np.ndarray, asked: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each row that has asked points within its tolerance, and their numbers."""

    def windows(column: int) -> tuple[np.ndarray, np.ndarray]:
        ranked, reach = np.sort(asked[:, column]), 2 * tolerance[:, column]
        starts = np.searchsorted(ranked, points[:, column] - reach, side="left")
        return starts, np.searchsorted(ranked, points[:, column] + reach, side="right")

    # Looking first at the variable that best tells points apart spares comparing each with each.
    column = min(range(points.shape[1]), key=lambda one: np.ptp(windows(one), axis=0).sum())
    order, (starts, ends) = np.argsort(asked[:, column]), windows(column)
    for row in np.flatnonzero(ends > starts).tolist():
        near = order[starts[row] : ends[row]]
        near = near[(np.abs(asked[near] - points[row]) <= tolerance[row]).all(axis=1)]
        if len(near):
            yield row, near


def _assignment(distances_of: dict[int, dict[int, float]], n_columns: int) -> dict[int, int]:
    """Give rows a column each. Taking the nearest in turn could leave a later row without."""
    rows = list(distances_of)
    if not rows:
        return {}
    costs = csr_matrix(
        (
            [1 + min(distance, 1) for one in distances_of.values() for distance in one.values()],
            [column for one in distances_of.values() for column in one],
            np.cumsum([0, *map(len, distances_of.values())]),
        ),
        shape=(len(rows), n_columns),
    )
    # Each row may also go without, at a cost above any saving; of two equal rows, the later does.
    without = diags(2 + len(rows) + np.linspace(1e-6, 0, len(rows)))
    _, columns = min_weight_full_bipartite_matching(hstack([costs, without], format="csr"))
    return {row: int(one) for row, one in zip(rows, columns, strict=True) if one < n_columns}
