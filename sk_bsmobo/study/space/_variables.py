"""The kinds of variable that ``bounds`` can name."""

import math
import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence, Set, Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._limits import check_size
from ..._utils._pickling import pickled_as
from ..._utils._signatures import short_signatures
from ._descriptors import numeric_part, rows_of_choices
from ._labels import brief, is_hashable

LARGEST_EXACT = 2**53  # floats hold every whole number up to this
_CALLER_OF_INIT = 4  # the stack level of the user's line, seen from a check in __post_init__

When = Mapping[str, Any]


def is_number(value: Any) -> bool:
    """Say whether a float holds this value. Booleans are not numbers here."""
    if isinstance(value, numbers.Integral):
        return not isinstance(value, bool) and abs(int(value)) <= LARGEST_EXACT
    return isinstance(value, numbers.Real) and math.isfinite(value)


def _settle_log(variable: "Real | Integer") -> None:
    """Read the names of scales that scikit-optimize takes in this place."""
    if not isinstance(variable.log, str):
        return
    word = variable.log.strip().lower()
    if word not in ("uniform", "linear") and not word.startswith("log"):
        raise ValueError(f"{variable}: the third argument is log, which must be True or False.")
    object.__setattr__(variable, "log", word.startswith("log"))


def _check_range(variable: "Real | Integer") -> None:
    ends = variable.low, variable.high
    if not all(isinstance(end, numbers.Real) for end in ends) or not math.isfinite(
        variable.high - variable.low
    ):
        raise ValueError(f"{variable}: low and high must be finite numbers.")
    if variable.low > variable.high:
        raise ValueError(f"{variable}: low must not exceed high.")
    hint = ""
    if variable.log not in (False, True, None):
        hint = f" The third argument is log; for a grid, write step={variable.log!r}."
    if variable.log and variable.low <= 0:
        raise ValueError(f"{variable}: a log scale needs a positive low.{hint}")
    if hint:
        scale = "logarithmic" if variable.log else "linear"
        warnings.warn(f"{variable} has a {scale} scale.{hint}", stacklevel=_CALLER_OF_INIT)


def _check_step(variable: "Real | Integer", step: float) -> None:
    if not is_number(step) or step <= 0:
        raise ValueError(f"{variable}: step must be a positive number.")
    extent = variable.high - variable.low
    if 0 < extent < step and not math.isclose(extent, step):
        raise ValueError(f"{variable}: step must not exceed high - low.")
    if extent / LARGEST_EXACT > 2 * step:
        raise ValueError(f"{variable}: step is too small for floating-point numbers.")


def _settle_when(variable: "Variable") -> None:
    """Keep the conditions as a dict of name to a list of values, or None if there are none."""
    given = variable.when
    if not isinstance(given, Mapping | None):
        raise ValueError(
            f"when must be a dict of name to values, like {{'kernel': ['poly']}}; got {given!r}."
        )
    when = {name: _listed_values(name, values) for name, values in (given or {}).items()}
    object.__setattr__(variable, "when", when or None)


def _listed_values(name: str, values: Any) -> list[Any]:
    if not isinstance(values, list | tuple | range | Set) and not getattr(values, "ndim", 0):
        values = [values]
    check_size("choices", len(values))
    if not len(values):
        raise ValueError(f"when lists no value for {name!r}, so the variable would never exist.")
    plain = [one.item() if isinstance(one, np.generic) else one for one in values]
    return sorted(plain, key=repr) if isinstance(values, Set) else plain


def _repr(variable: "Variable", arguments: str) -> str:
    when = f", when={variable.when!r}" if variable.when else ""
    return f"{type(variable).__name__}({arguments}{when})"


def _range_repr(variable: "Real | Integer", has_step: bool) -> str:
    text = f"low={variable.low!r}, high={variable.high!r}, log={variable.log!r}"
    step = f", step={variable.step!r}" if has_step else ""
    return _repr(variable, text + step)


@pickled_as("Real")
@short_signatures
@dataclass(frozen=True)
class Real:
    """A continuous variable, or one on a grid.

    Parameters
    ----------
    low, high : float
        Its bounds, both included. Equal bounds fix it.
    log : bool, default=False
        Search and model it on a logarithmic scale. ``"log-uniform"`` and ``"uniform"`` are read
        as True and False.
    step : float, default=None
        Propose only ``low``, ``low + step`` and so on, up to ``high``. Told values may lie
        between these.
    when : dict, default=None
        The variable exists only while each variable named here has one of the values listed for
        it, as in ``{"kernel": ["poly"]}``.

    Examples
    --------
    >>> Real(20, 90, step=5)
    Real(low=20, high=90, log=False, step=5)
    """

    low: float
    high: float
    log: bool = False
    step: float | None = field(default=None, kw_only=True)
    when: When | None = field(default=None, kw_only=True, hash=False)

    def __post_init__(self) -> None:
        _settle_when(self)
        _settle_log(self)
        _check_range(self)
        if self.step is not None:
            _check_step(self, self.step)

    def __repr__(self) -> str:
        return _range_repr(self, has_step=self.step is not None)


@pickled_as("Integer")
@short_signatures
@dataclass(frozen=True)
class Integer:
    """A variable that takes whole values.

    Parameters
    ----------
    low, high : int
        Its bounds, both included. Equal bounds fix it.
    log : bool, default=False
        Search and model it on a logarithmic scale. ``"log-uniform"`` and ``"uniform"`` are read
        as True and False.
    step : int, default=1
        Propose only ``low``, ``low + step`` and so on, up to ``high``. Told values may be any
        whole numbers.
    when : dict, default=None
        The variable exists only while each variable named here has one of the values listed for
        it, as in ``{"kernel": ["poly"]}``.
    """

    low: int
    high: int
    log: bool = False
    step: int = field(default=1, kw_only=True)
    when: When | None = field(default=None, kw_only=True, hash=False)

    def __post_init__(self) -> None:
        _settle_when(self)
        _settle_log(self)
        _check_range(self)
        if any(end != int(end) or abs(end) > LARGEST_EXACT for end in (self.low, self.high)):
            raise ValueError(f"{self}: low and high must be whole numbers within 2**53.")
        _check_step(self, self.step)
        if self.step != int(self.step):
            raise ValueError(f"{self}: step must be a whole number; Real takes others.")

    def __repr__(self) -> str:
        return _range_repr(self, has_step=self.step != 1)


def _distinct(values: Any, kind: str, what: str) -> tuple[Any, ...]:
    """Check a list of choices or levels, and return it with NumPy's scalars as Python's."""
    if isinstance(values, str | set | frozenset) or not isinstance(values, Iterable):
        raise ValueError(f"{kind}({values!r}): give the {what} as a list, which has a fixed order.")
    if isinstance(values, pd.DataFrame):
        raise ValueError(f"{kind}: give the {what} as a list, such as the DataFrame's index.")
    if isinstance(values, Sized):
        check_size("choices", len(values))
    plain = tuple(one.item() if isinstance(one, np.generic) else one for one in values)
    if not plain:
        raise ValueError(f"{kind} needs at least one of its {what}, and no repeats.")
    seen: set[Any] = set()
    unhashable: list[Any] = []
    for one in plain:
        if one in (seen if (hashable := is_hashable(one)) else unhashable):
            raise ValueError(f"{kind}({brief(plain)}) repeats {one!r}; there must be no repeats.")
        if hashable:
            seen.add(one)
        else:
            unhashable.append(one)
            check_size("variables", len(unhashable))  # each is compared with all before it
    return plain


def _listed_repr(values: Sequence[Any]) -> str:
    inner = brief(values)[1:-1]
    return f"({inner},)" if len(values) == 1 else f"({inner})"


@pickled_as("Ordinal")
@short_signatures
@dataclass(frozen=True)
class Ordinal:
    """A choice among ordered levels.

    Parameters
    ----------
    levels : sequence
        Distinct values. Numbers keep their distances, and a told value may lie between them.
        Anything else, such as ``["low", "medium", "high"]``, is evenly spaced in the order given.
    when : dict, default=None
        The variable exists only while each variable named here has one of the values listed for
        it, as in ``{"kernel": ["poly"]}``.

    Examples
    --------
    >>> Ordinal([0.057, 0.1, 0.153])
    Ordinal(levels=(0.057, 0.1, 0.153))
    """

    levels: Sequence[Any]
    when: When | None = field(default=None, kw_only=True, hash=False)

    def __post_init__(self) -> None:
        _settle_when(self)
        levels = _distinct(self.levels, "Ordinal", "levels")
        if any(isinstance(level, float) and math.isnan(level) for level in levels):
            raise ValueError(f"Ordinal({brief(levels)}): NaN has no place in an order.")
        object.__setattr__(self, "levels", levels)

    def __repr__(self) -> str:
        return _repr(self, f"levels={_listed_repr(self.levels)}")


@pickled_as("Categorical")
@short_signatures
@dataclass(frozen=True, eq=False)
class Categorical:
    """A choice among unordered values.

    Parameters
    ----------
    choices : sequence
        Distinct values. To be stored, they must be strings, numbers, booleans, None, or tuples
        of these.
    descriptors : DataFrame, default=None
        Properties of the choices, indexed by choice, from which the default surrogate learns
        which are alike. Other rows, and constant or text columns, are ignored; a blank counts as
        its column's mean. No scaling is needed.
    when : dict, default=None
        The variable exists only while each variable named here has one of the values listed for
        it, as in ``{"kernel": ["poly"]}``.
    """

    choices: Sequence[Any]
    descriptors: pd.DataFrame | None = field(default=None, kw_only=True)
    when: When | None = field(default=None, kw_only=True, hash=False)

    def __post_init__(self) -> None:
        _settle_when(self)
        object.__setattr__(self, "choices", _distinct(self.choices, "Categorical", "choices"))
        if self.descriptors is None:
            return
        object.__setattr__(self, "descriptors", rows_of_choices(self.descriptors, self.choices))
        if len(self.choices) > 1 and numeric_part(self.descriptors).empty:
            warnings.warn(
                f"The descriptors of {brief(self.choices)} are ignored: no column holds numbers "
                "that differ between the choices.",
                stacklevel=_CALLER_OF_INIT - 1,
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Categorical) or (self.choices, self.when) != (
            other.choices,
            other.when,
        ):
            return False
        if self.descriptors is None or other.descriptors is None:
            return self.descriptors is other.descriptors
        ours, theirs = numeric_part(self.descriptors), numeric_part(other.descriptors)
        return np.array_equal(ours, theirs, equal_nan=True)

    def __hash__(self) -> int:
        return hash(self.choices)

    def __repr__(self) -> str:
        text = f"choices={_listed_repr(self.choices)}"
        if self.descriptors is not None:
            text += f", descriptors=<{self.descriptors.shape[1]} columns>"
        return _repr(self, text)


@pickled_as("Identifier")
class Identifier(Categorical):
    """A column of a candidate table that names the rows. It is carried along, not learnt from."""


Variable = Real | Integer | Ordinal | Categorical
