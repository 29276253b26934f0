"""What the rounding of told values can explain."""

import numpy as np

from ._points import SIX_DIGITS
from ._rules import Rule
from ._unit_cube import Space

_MIN_STEPS_IN_RANGE = 8  # nobody rounds more coarsely than this, so 0 and 1 are not "to the unit"
_MAX_DIGITS = 7
_MAX_SHARE = 0.006  # of a rule's scale, for each variable: two decimals of a fraction
_MEASURING_ERROR = 0.005  # of a value. It counts in equalities, which no measurement meets exactly
_ALWAYS_FORGIVEN = 1e-5


def six_digits(space: Space, values: np.ndarray) -> np.ndarray:
    """Return the error of six significant digits, or of six decimals where a value looks cut."""
    is_cut = np.abs(values - values.round(6)) < 1e-15
    error = np.maximum(SIX_DIGITS * np.abs(values), SIX_DIGITS / 10 * is_cut)
    return (error + 1e-15 * (space.high - space.low)) * space.numeric


def last_digit(space: Space, values: np.ndarray) -> np.ndarray:
    """Return half a unit of the last digit that each value shows: 0.005 for 0.33."""
    extent = np.where(space.low < space.high, space.high - space.low, np.abs(space.low))
    coarsest = np.floor(np.log10(np.where(extent > 0, extent, 1) / _MIN_STEPS_IN_RANGE))
    # On a log scale, small values are written with more decimals.
    magnitude = np.floor(np.log10(np.abs(values), out=np.zeros(values.shape), where=values != 0))
    coarsest = np.where(space.log, np.minimum(coarsest, magnitude), coarsest)
    error = np.zeros(values.shape)
    for finer in reversed(range(_MAX_DIGITS)):
        unit = 10.0 ** (coarsest - finer)
        units = values / unit
        # The tolerance lets through a short number that has been a float32.
        is_multiple = np.abs(units - units.round()) <= np.minimum(1e-7 * np.abs(units), 1e-3)
        error = np.where(is_multiple, unit / 2 * (1 + 1e-6), error)
    return error * ~space.whole


def rounding(space: Space, values: np.ndarray) -> np.ndarray:
    """Return how far each told value may lie from the proposed value that it stands for."""
    # A value on its variable's grid is that level, not a rounding of the next.
    is_level = ~space.free & (space.rounded(values) == values)
    blurred = np.maximum(last_digit(space, values), six_digits(space, values))
    return np.where(is_level, 0, blurred)


def unexplained(rule: Rule, points: np.ndarray) -> np.ndarray:
    """Mark, as (n_points, n_outputs), the breaches that are larger than rounding explains."""
    space, excess = rule.space, np.abs(rule.excess(points))
    broken = excess > _ALWAYS_FORGIVEN
    rows = np.flatnonzero(broken.any(axis=1))
    measuring = _MEASURING_ERROR * np.abs(points[rows]) * ~space.whole
    errors = np.maximum(
        last_digit(space, points[rows])[:, None], measuring[:, None] * rule.equal[:, None]
    )
    if not (inexact := errors.any(axis=(1, 2))).any():
        return broken
    rows, errors = rows[inexact], errors[inexact]
    slopes = np.abs(rule.slopes(points[rows], ~space.whole)) * ~rule.stepwise[:, None]
    limits = np.abs(np.nan_to_num([rule.low, rule.high], posinf=0, neginf=0)).max(axis=0)
    scale = np.maximum((slopes * (space.high - space.low)).max(axis=2), limits / rule.size)
    # 0.5 is more likely short for 0.50 than all that is left of 0.54.
    effects = np.minimum(slopes * errors, _MAX_SHARE * scale[..., None])
    broken[rows] = excess[rows] > effects.sum(axis=2) + _ALWAYS_FORGIVEN
    return broken
