"""Find the one value of an output that looks like a slip, as of a decimal point."""

from typing import NamedTuple

import numpy as np

from ..._utils._pickling import pickled_as
from ._scale import Tail

_MIN_ROWS = 8
_GAP_IN_LOGARITHMS = 2.0  # times the distance from the median to the last of the other values
_NEARBY = 0.1  # of the median distance from its point to the others


@pickled_as("WildValue")
class WildValue(NamedTuple):
    row: int
    ignored: bool  # by the surrogate


def find_wild(X: np.ndarray, y: np.ndarray, first: np.ndarray) -> WildValue | None:
    """Find a value that is alone in a tail. Two or more are a feature of the function.

    One that is better than all others may be a narrow peak. So it is learnt from, which sends the
    search there, until a result nearby fails to confirm it.
    """
    if len(y) < _MIN_ROWS:
        return None
    for side in (1, -1):
        tail = Tail.find(y, first, side, kept=())
        if not tail or (beyond := tail.holds(y)).sum() != 1:
            continue
        if _is_extreme(y[row := beyond.argmax()], y[~beyond], first[~beyond]):
            distances = np.linalg.norm(X[~beyond] - X[row], axis=1)
            contradicted = distances.min() < _NEARBY * np.median(distances)
            return WildValue(int(row), ignored=bool(side > 0 or contradicted))
    return None


def _is_extreme(value: float, others: np.ndarray, first: np.ndarray) -> bool:
    """The largest of values with a long tail often stands apart too, but not in logarithms."""
    typical, largest = np.median(np.abs(others[first])), np.abs(others).max()
    if not typical:
        return False  # mostly zeros: anything at all would stand apart
    if abs(value) < largest or (value * others < 0).all():
        return True
    gap, spread = np.log([abs(value) / largest, largest / typical])
    return bool(gap > _GAP_IN_LOGARITHMS * spread)
