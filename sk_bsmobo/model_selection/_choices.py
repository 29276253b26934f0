"""Lists of arbitrary objects, and the plain labels by which the optimizer knows them."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

from ..study import Categorical, Ordinal

_LONGEST_LABEL = 80
_FEWEST_ORDERED = 3  # between two numbers, an order says nothing
_MOST_ONE_HOT = 50  # a Categorical costs the surrogates a column for each choice


class LabelledChoices:
    """The distinct values of a parameter, each under a label that can be stored and plotted.

    A string, number, boolean, None or tuple of these is its own label. Other objects get a text.
    So do the numbers of a long, uneven list, since an Ordinal spaces texts evenly.
    """

    def __init__(self, values: Iterable[Any], most: int | None = None) -> None:
        distinct: dict[str, Any] = {}
        for value in values:
            distinct.setdefault(fingerprint(value), value)
            if len(distinct) == most:
                break
        self.values = list(distinct.values())
        self.labels = _labels(self.values)
        self._order: list[Any] | None = None
        if sum(map(_is_number, self.labels)) > _MOST_ONE_HOT and not _are_even(self.labels):
            keys = [(0, label) if _is_number(label) else (1, 0) for label in self.labels]
            self.labels = _labels([str(x) if _is_number(x) else x for x in self.labels])
            self._order = [self.labels[i] for i in sorted(range(len(keys)), key=keys.__getitem__)]
        self.by_fingerprint = dict(zip(distinct, self.labels, strict=True))
        self._by_label = dict(zip(self.labels, self.values, strict=True))

    def value(self, label: Any) -> Any:
        # pandas may have turned None into NaN.
        return self._by_label[None if label is not None and label != label else label]

    def label(self, value: Any) -> Any:
        """Return the label of a value or of a copy of it; raise KeyError if it is no choice."""
        if _is_number(value) and fingerprint(value) not in self.by_fingerprint:
            value = {one: one for one in self.values if _is_number(one)}[value]  # 1 for 1.0
        return self.by_fingerprint[fingerprint(value)]

    def variable(self) -> Categorical | Ordinal:
        """Make a variable from which the surrogates can learn the order of the numbers."""
        if self._order is not None:
            return Ordinal(self._order)
        numbers = sorted(filter(_is_number, self.labels))
        if len(numbers) < _FEWEST_ORDERED:
            return Categorical(self.labels)
        if _are_even(self.labels):
            return Ordinal(numbers)
        # An Ordinal keeps distances, and would crowd most of [0.01, 0.1, 1, 10] into one corner.
        others = [label for label in self.labels if not _is_number(label)]
        descriptors = pd.DataFrame(
            {
                "rank": [*range(len(numbers)), *[np.nan] * len(others)],
                "is_number": [1] * len(numbers) + [0] * len(others),
            },
            index=pd.Index(numbers + others, dtype=object, tupleize_cols=False),
        )
        return Categorical(numbers + others, descriptors=descriptors)


def fingerprint(value: Any) -> str:
    """Identify a value in a way that survives ``clone``. To scikit-learn, 1 is not 1.0."""
    if _is_plain(value := _as_python(value)):
        return repr(value)
    try:
        return joblib.hash(clone(value, safe=False))
    except Exception:  # pickling a lambda or a local class raises one of several errors
        parts = value.get_params(deep=False) if _is_estimator(value) else value
        if isinstance(parts, dict):
            parts = list(parts.items())
        if isinstance(parts, list | tuple):
            return f"{type(value)}{[fingerprint(part) for part in parts]}"
        return f"{type(value)} {id(value)}"


def _is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)


def _as_python(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_as_python, value))
    return value.item() if isinstance(value, np.generic) else value


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < 2**53


def _are_even(labels: list[Any]) -> bool:
    """Say whether these are all numbers, and crowd neither end of their range."""
    if not all(map(_is_number, labels)):
        return False
    return bool(0.25 <= (np.median(labels) - min(labels)) / np.ptp(labels) <= 0.75)


def _is_plain(value: Any) -> bool:
    if type(value) is tuple:
        return all(map(_is_plain, value))
    if type(value) is float:
        return math.isfinite(value)
    return value is None or type(value) in (str, bool) or (type(value) is int and _is_number(value))


def _text(value: Any) -> str:
    text = getattr(value, "__name__", None) or repr(value)
    text = " ".join(re.sub(r" at 0x\w+", "", str(text)).split())
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 3]}..."


def _labels(values: list[Any]) -> list[Any]:
    labels: dict[Any, None] = {}
    for value in map(_as_python, values):
        label, count = value if _is_plain(value) else _text(value), 1
        while label in labels:  # as 1.0 is, after 1
            count += 1
            label = f"{_text(value)} ({type(value).__name__} {count})"
        labels[label] = None
    return list(labels)
