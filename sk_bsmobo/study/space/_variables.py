"""The kinds of variable that ``bounds`` can name."""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


def _check_range(variable: "Real | Integer") -> None:
    ends = variable.low, variable.high
    if not all(isinstance(end, numbers.Real) for end in ends) or not math.isfinite(
        variable.high - variable.low
    ):
        raise ValueError(f"{variable}: low and high must be finite numbers.")
    if variable.low > variable.high:
        raise ValueError(f"{variable}: low must not exceed high.")
    if variable.log and variable.low <= 0:
        raise ValueError(f"{variable}: a log scale needs a positive low.")


@dataclass(frozen=True)
class Real:
    """A continuous variable.

    Parameters
    ----------
    low, high : float
        Its bounds, both included. Equal bounds fix it.
    log : bool, default=False
        Search and model it on a logarithmic scale.
    """

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        _check_range(self)


@dataclass(frozen=True)
class Integer:
    """A variable that takes whole values.

    Parameters
    ----------
    low, high : int
        Its bounds, both included. Equal bounds fix it.
    log : bool, default=False
        Search and model it on a logarithmic scale.
    """

    low: int
    high: int
    log: bool = False

    def __post_init__(self) -> None:
        _check_range(self)
        if any(end != int(end) or abs(end) > 2**53 for end in (self.low, self.high)):
            raise ValueError(f"{self}: low and high must be whole numbers within 2**53.")


@dataclass(frozen=True)
class Categorical:
    """A choice among unordered values.

    Parameters
    ----------
    choices : sequence
        Distinct values. To be stored, they must be strings, numbers, booleans, None, or tuples
        of these.
    """

    choices: Sequence[Any]

    def __post_init__(self) -> None:
        if isinstance(self.choices, str | set | frozenset) or not isinstance(
            self.choices, Iterable
        ):
            raise ValueError(f"{self}: give the choices as a list, which has a fixed order.")
        choices = tuple(one.item() if isinstance(one, np.generic) else one for one in self.choices)
        if not choices or any(one in choices[:i] for i, one in enumerate(choices)):
            raise ValueError(f"{self}: there must be at least one choice, and no repeats.")
        object.__setattr__(self, "choices", choices)


Variable = Real | Integer | Categorical
