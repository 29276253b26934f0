"""Find the pending point that a told one is a rounding of."""

import numpy as np

from ._point_record import Record
from .space._input_constraints import AllowedPoints


def match_pending(
    points: np.ndarray, pending: list[Record], domain: AllowedPoints
) -> list[Record | None]:
    """Pair each point with the nearest pending one that it could be a rounding of."""
    matches: list[Record | None] = [None] * len(points)
    if not pending:
        return matches
    asked, space = np.array([record.x for record in pending]), domain.space
    waiting = np.ones(len(pending), dtype=bool)
    for row, x in enumerate(points):
        # Six significant digits, or six decimals where the value looks cut that way.
        tolerance = np.maximum(5.1e-6 * np.abs(x), 5.1e-7 * (np.abs(x - x.round(6)) < 1e-15))
        tolerance += 1e-300 + 1e-15 * (space.high - space.low)
        gaps = (np.abs(asked - x) / tolerance).max(axis=1)
        best = int(np.where(waiting, gaps, np.inf).argmin())
        if waiting[best] and gaps[best] <= 1:
            matches[row], waiting[best] = pending[best], False
    return matches
