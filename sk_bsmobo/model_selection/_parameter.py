"""Read what a search space says of one hyperparameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._utils._limits import LIMITS
from ..study import Categorical, Integer, Ordinal, Real
from ._choices import LabelledChoices

Variable = Real | Integer | Ordinal | Categorical

# The share of a distribution that is left out at each end. The search goes to the very bounds,
# where a draw never falls: uniform(0, 4) must not give C=0.
_TAIL = 0.001
_N_DRAWS, _MOST_DRAWN_CHOICES = 1000, 100
_LONGEST_LISTED_RANGE = 100


@dataclass(frozen=True, eq=False)
class Hyperparameter:
    """A parameter of the estimator, and the optimizer's variable for it."""

    name: str
    variable: Variable  # without its conditions
    choices: LabelledChoices | None = None  # None for a range of numbers
    when: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def value(self, cell: Any) -> Any:
        """Turn a cell of the optimizer's batch into what ``set_params`` takes."""
        if self.choices is not None:
            return self.choices.value(cell)
        return int(cell) if isinstance(self.variable, Integer) else float(cell)

    def is_same(self, other: "Hyperparameter") -> bool:
        def parts(one: Hyperparameter) -> tuple[Any, ...]:
            return one.name, one.variable, one.choices and one.choices.by_fingerprint, one.when

        return parts(self) == parts(other)


def read_hyperparameter(name: str, given: Any) -> Hyperparameter:
    if isinstance(given, Variable):
        return _from_variable(name, given)
    if hasattr(given, "rvs"):
        return _from_distribution(name, given)
    if isinstance(given, range) and len(given) > _LONGEST_LISTED_RANGE:
        low, high = sorted((given[0], given[-1]))
        return Hyperparameter(name, Integer(low, high, step=abs(given.step)))
    is_list = isinstance(given, Sequence | pd.Series | pd.Index) or getattr(given, "ndim", 0) > 0
    if not is_list or isinstance(given, str | bytes | pd.DataFrame):
        raise TypeError(
            f"search_spaces[{name!r}] must be a list of choices, a distribution with an rvs "
            f"method, or a Real, Integer, Ordinal or Categorical; got {given!r}. A single value "
            "goes in a list of its own."
        )
    if not 0 < len(given) <= LIMITS["choices"]:
        raise ValueError(
            f"search_spaces[{name!r}] must list from 1 to {LIMITS['choices']} choices; "
            f"got {len(given)}."
        )
    return from_choices(name, LabelledChoices(given))


def from_choices(name: str, choices: LabelledChoices) -> Hyperparameter:
    return Hyperparameter(name, choices.variable(), choices)


def _from_variable(name: str, given: Variable) -> Hyperparameter:
    when, variable = dict(given.when or {}), replace(given, when=None)
    if isinstance(variable, Real | Integer):
        return Hyperparameter(name, variable, when=when)
    if isinstance(variable, Ordinal):
        choices = LabelledChoices(variable.levels)
        return Hyperparameter(name, Ordinal(choices.labels), choices, when)
    choices, descriptors = LabelledChoices(variable.choices), variable.descriptors
    if descriptors is not None:
        labels = [choices.label(value) for value in variable.choices]
        descriptors = descriptors.set_axis(pd.Index(labels, dtype=object, tupleize_cols=False))
    return Hyperparameter(name, Categorical(choices.labels, descriptors=descriptors), choices, when)


def _from_distribution(name: str, given: Any) -> Hyperparameter:
    if getattr(getattr(given, "dist", None), "name", None) == "randint":
        low, high = _finite(name, given.support())
        return Hyperparameter(name, Integer(int(low), int(high)))
    if hasattr(given, "pdf") and hasattr(given, "ppf"):
        low, median, high = _finite(name, [given.ppf(share) for share in (_TAIL, 0.5, 1 - _TAIL)])
        return Hyperparameter(name, Real(low, high, log=_is_logarithmic(low, median, high)))
    # Only the values that it gives are known to be allowed. The seed is fixed, so that the space
    # is the same in every search.
    random_state = np.random.RandomState(0)
    draws = (given.rvs(random_state=random_state) for _ in range(_N_DRAWS))
    return from_choices(name, LabelledChoices(draws, most=_MOST_DRAWN_CHOICES))


def _finite(name: str, values: Any) -> list[float]:
    if np.ndim(values) != 1 or not np.isfinite(values).all():
        raise ValueError(
            f"The distribution of search_spaces[{name!r}] does not give single, finite numbers: "
            "check its arguments."
        )
    return [float(value) for value in values]


def _is_logarithmic(low: float, median: float, high: float) -> bool:
    """Say whether the median is nearer the middle of the range on a log scale."""
    if not 0 < low < high:
        return False
    linear, logarithmic = (median - low) / (high - low), np.log(median / low) / np.log(high / low)
    return bool(abs(logarithmic - 0.5) < abs(linear - 0.5))
