"""Check an estimator's parameters. scikit-learn's own means of doing so are private."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from math import isfinite
from numbers import Integral, Real
from typing import Any

import numpy as np


class ParameterError(ValueError, TypeError):
    """Both kinds of error, as scikit-learn's is."""


@dataclass(frozen=True)
class ParameterRule:
    description: str
    allows: Callable[[Any], bool]

    def __or__(self, other: "ParameterRule") -> "ParameterRule":
        return ParameterRule(
            f"{self.description} or {other.description}",
            lambda value: self.allows(value) or other.allows(value),
        )


def instance_of(description: str, *kinds: type) -> ParameterRule:
    return ParameterRule(description, lambda value: isinstance(value, kinds))


def number(description: str, allows: Callable[[Any], bool], whole: bool = False) -> ParameterRule:
    def is_number(value: Any) -> bool:
        return isinstance(value, Integral) if whole else isinstance(value, Real) and isfinite(value)

    return ParameterRule(description, lambda value: is_number(value) and bool(allows(value)))


def at_least(minimum: float) -> ParameterRule:
    """Allow whole numbers from an int minimum upwards, or any number from a float one."""
    whole = isinstance(minimum, int)
    description = f"a {'whole ' * whole}number of at least {minimum:g}"
    return number(description, lambda value: value >= minimum, whole)


def one_of(options: Collection[str]) -> ParameterRule:
    return ParameterRule(
        f"one of {sorted(options)}", lambda value: isinstance(value, str) and value in options
    )


NONE = ParameterRule("None", lambda value: value is None)
BOOLEAN = instance_of("a bool", bool, np.bool_)
SEED = (
    number("a whole number from 0 to 2**32 - 1", lambda value: 0 <= value < 2**32, whole=True)
    | instance_of("a RandomState", np.random.RandomState)
    | NONE
)


def check_parameters(estimator: object, rules: Mapping[str, ParameterRule]) -> None:
    for name, rule in rules.items():
        if not rule.allows(value := getattr(estimator, name)):
            raise ParameterError(
                f"The {name!r} parameter of {type(estimator).__name__} must be "
                f"{rule.description}. Got {value!r} instead."
            )


def draw_seed(random_state: Any) -> int:
    """Turn a ``random_state`` into a seed without touching NumPy's global generator."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return int(np.random.default_rng(random_state).integers(2**31 - 1))
