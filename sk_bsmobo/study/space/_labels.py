"""Find a choice from a cell that names it, perhaps after a trip through a CSV file."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import pandas as pd

from ..._utils._frames import is_blank, is_empty

_AMBIGUOUS = -1
_MAX_SHOWN = 20


def is_hashable(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


def brief(labels: Sequence[Any]) -> str:
    """Show labels in a message, however many there are."""
    shown = ", ".join(map(repr, labels[:_MAX_SHOWN]))
    return f"[{shown}]" if len(labels) <= _MAX_SHOWN else f"[{shown}, ... ({len(labels)} in all)]"


def _as_printed(value: Any) -> str:
    return str(value).strip()


def _as_saved(value: Any) -> str:
    if is_blank(value):
        return ""
    try:
        return f"{float(value):.6g}"
    except (TypeError, ValueError, OverflowError):
        text = _as_printed(value)
        return {"true": "1", "false": "0"}.get(text.lower(), text)


def _as_itself(value: Any) -> Hashable:
    # pandas' NA cannot be compared, so it is found by its spelling alone.
    return value if value is not pd.NA and is_hashable(value) else object()


class _Spelling:
    """The positions of labels by one way of writing them. The list of labels may grow."""

    def __init__(self, spell: Callable[[Any], Hashable]) -> None:
        self._spell = spell
        self._positions: dict[Hashable, int] = {}
        self._n_read = 0

    def find(self, cell: Any, labels: Sequence[Any]) -> int | None:
        for position in range(self._n_read, len(labels)):
            key = self._spell(labels[position])
            if self._positions.setdefault(key, position) != position:
                self._positions[key] = _AMBIGUOUS
            self._n_read = position + 1
        found = self._positions.get(self._spell(cell))
        return None if found == _AMBIGUOUS else found


class LabelFinder:
    def __init__(self, labels: Sequence[Any]) -> None:
        self.labels = labels
        self._exact, self._printed = _Spelling(_as_itself), _Spelling(_as_printed)
        self._saved = _Spelling(_as_saved)

    def find(self, cell: Any, loosely: bool = True) -> int | None:
        """Match exactly, or else as a CSV file would have changed the label, if only one fits."""
        if not is_hashable(cell):
            for position, label in enumerate(self.labels):
                if label is cell or (type(label) is type(cell) and (label == cell) is True):
                    return position
            cell = tuple(cell) if isinstance(cell, list) else cell
        found = self._exact.find(cell, self.labels)
        if found is None and is_empty(cell):
            found = self._exact.find(None, self.labels)
            found = self._exact.find("", self.labels) if found is None else found
        if found is None:
            found = self._printed.find(cell, self.labels)
        if found is None and loosely:
            found = self._saved.find(cell, self.labels)
        return found
