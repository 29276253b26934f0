"""Read ``bounds`` in all the forms that people write."""

import reprlib
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._frames import is_blank, number
from ..._utils._headings import tidy
from ..._utils._limits import check_size
from ._variables import Categorical, Integer, Real, Variable

RESERVED = ("eval_batch", "eval_status", "eval_error", "eval_seconds", "is_feasible", "is_pareto")


def check_names(names: list[Any], what: str) -> None:
    seen = set()
    for name in names:
        if not isinstance(name, str) or not tidy(name):
            raise ValueError(f"Names of {what} must be strings, not empty; got {name!r}.")
        if name in RESERVED or tidy(name) in seen:
            raise ValueError(f"The name {name!r} is already a column of history_; choose another.")
        seen.add(tidy(name))


def read_bounds(bounds: Any) -> dict[str, Variable]:
    """Return the variables by name; those of a list are x0, x1 and so on."""
    named = isinstance(bounds, Mapping)
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
        bounds = np.column_stack([bounds.lb, bounds.ub])
    if not isinstance(bounds, Sized) or not len(bounds):
        raise ValueError(
            "bounds must be a (low, high) pair for each variable, or a dict of names to such "
            f"pairs; got {bounds!r}."
        )
    check_size("variables", len(bounds))
    if not named:
        rows: Any = bounds.to_numpy() if isinstance(bounds, pd.DataFrame) else bounds
        bounds = {f"x{i}": bound for i, bound in enumerate(rows)}
    return {name: _variable(name, bound, named) for name, bound in bounds.items()}


def _variable(name: str, bound: Any, named: bool) -> Variable:
    if isinstance(bound, Variable):
        return bound
    try:
        if _holds_only(bound, bool | np.bool_):
            # A point without names is an array of numbers.
            return Categorical(bound) if named else Integer(int(min(bound)), int(max(bound)))
        if _holds_only(bound, str) and not (len(bound) == 2 and all(map(_is_numeral, bound))):
            return Categorical(bound)
    except ValueError as error:
        raise ValueError(f"bounds for {name!r}: {error}") from None
    try:
        low, high = (number(end) for end in bound)
        return Real(low, high)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"bounds for {name!r} must be a finite pair (low, high) with low <= high, a list of "
            "strings or booleans, or a Real, Integer, Ordinal (for a list of numbers) or "
            f"Categorical; got {reprlib.repr(bound)}."
        ) from error


def _holds_only(bound: Any, kind: Any) -> bool:
    listed = isinstance(bound, list | tuple) or getattr(bound, "ndim", 0) == 1
    return listed and len(bound) > 0 and all(isinstance(one, kind) for one in bound)


def _is_numeral(text: str) -> bool:
    try:
        number(text)
    except ValueError:
        return False
    return not is_blank(text)
