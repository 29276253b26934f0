"""The private parts of scikit-learn that this package relies on, imported in one place."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.base import _fit_context as fit_context
from sklearn.utils._param_validation import HasMethods, Interval, StrOptions
from sklearn.utils.validation import _check_sample_weight as check_sample_weight

__all__ = [
    "HasMethods",
    "Interval",
    "StrOptions",
    "at_least",
    "check_sample_weight",
    "draw_seed",
    "fit_context",
]


def at_least(minimum: float) -> Interval:
    """Allow whole numbers from an int minimum upwards, or any number from a float one."""
    return Interval(Integral if isinstance(minimum, int) else Real, minimum, None, closed="left")


def draw_seed(random_state: Any) -> int:
    """Turn a ``random_state`` into a seed without touching NumPy's global generator."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return int(np.random.default_rng(random_state).integers(2**31 - 1))
