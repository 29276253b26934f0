"""A study's columns, and its records as the cells of a row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._history_view import View
from ..records._point_record import Record
from ..space._points import SIX_DIGITS
from ._choices import ChoiceTexts
from ._numbers import is_same_number

FAILED = "failed"
STATUS = "eval_status"  # a column that is added only to mark rows that no longer count
SET_ASIDE = ("forgotten", "withdrawn")

Entry = float | str  # a number, the text of a choice, or FAILED
Entries = dict[str, Entry]  # a row by column, less its blanks; if it failed, each output is FAILED


@dataclass(frozen=True, kw_only=True)
class Column:
    name: str
    is_output: bool = False
    choices: ChoiceTexts | None = None
    whole: bool = False
    log: bool = False
    low: float = 0.0
    high: float = 0.0  # for an output, low and high are just values that it is known to be near

    def value(self, entry: Entry | None) -> float:
        """Return a setting as the study keeps it."""
        if entry is None:
            return math.nan
        return self.choices.texts.index(str(entry)) if self.choices else float(entry)


class SheetColumns:
    def __init__(self, view: View) -> None:
        self._space = space = view.space
        self._names_as_told = space.aliases or space.names
        self.id_name = view.id_column
        self.variables = [
            Column(
                name=name,
                choices=ChoiceTexts(space.labels[j]) if j in space.labels else None,
                whole=bool(space.whole[j]),
                log=bool(space.log[j]),
                low=float(space.low[j]),
                high=float(space.high[j]),
            )
            for j, name in enumerate(space.names)
        ]
        self.outputs = [
            Column(name=name, is_output=True, high=_usual_size(view, j))
            for j, name in enumerate(view.outputs.names)
        ]
        self.by_name = {column.name: column for column in (*self.variables, *self.outputs)}
        self.names = [self.id_name, *self.by_name]
        self.unconditional = list(compress(space.names, ~space.conditions.conditional))
        is_any_measured = len(view.formulas) < len(self.outputs)
        self._computed = {view.outputs.names[j] for j in view.formulas if is_any_measured}
        self.optional = set(space.names).difference(self.unconditional) | self._computed

    def words(self) -> list[str]:
        """List all the text that a sheet may have to hold."""
        choices = (column.choices for column in self.variables if column.choices)
        return [*self.names, *(text for one in choices for text in one.texts)]

    def entries(self, record: Record) -> Entries:
        values = zip(self.variables, record.x.tolist(), strict=True)
        entries: Entries = {
            column.name: column.choices.texts[int(value)] if column.choices else value
            for column, value in compress(values, self._space.active(record.x[None])[0])
        }
        if record.y is not None:
            measured = zip(self.outputs, record.y.tolist(), strict=True)
            entries |= {column.name: value for column, value in measured if not math.isnan(value)}
        elif record.status in ("failed", "forgotten"):
            entries |= {column.name: FAILED for column in self.outputs}
        return entries

    def ignored(self, entries: Entries) -> set[str]:
        """Name a row's inactive variables, and what ``formulas`` give if it has no other result."""
        names = set() if self.measured(entries) else self._computed
        if not self._space.conditions:
            return names
        x = np.array([[one.value(entries.get(one.name)) for one in self.variables]])
        level = self._space.rounded(np.nan_to_num(x))
        active = self._space.active(np.where(np.isclose(x, level, SIX_DIGITS, 0), level, x))
        return names.union(compress(self._space.names, ~active[0]))

    def records(self, rows: Sequence[Entries], failures: Sequence[str | None]) -> list[Record]:
        """``failures`` has the words with which each row was marked as failed, if it was."""
        if not rows:
            return []
        settings = {}
        for column in self.variables:
            values: list[Any] = [row.get(column.name) for row in rows]
            if column.choices:
                values = [column.choices.labels.get(text) for text in values]
            settings[column.name] = pd.Series(values, dtype=object)
        points = self._space.read(pd.DataFrame(settings).set_axis(self._names_as_told, axis=1))
        return list(map(self._record, points, rows, failures))

    def _record(self, x: np.ndarray, entries: Entries, failure: str | None) -> Record:
        if self.is_failed(entries):
            return Record(x, status="failed", error=f"The sheet says: {failure or FAILED}")
        if not self.results(entries):
            return Record(x)
        y = np.array([entries.get(column.name, np.nan) for column in self.outputs], dtype=float)
        return Record(x, status="ok", y=y)

    def settings(self, entries: Entries) -> Entries:
        return {one.name: entries[one.name] for one in self.variables if one.name in entries}

    def results(self, entries: Entries) -> Entries:
        return {one.name: entries[one.name] for one in self.outputs if one.name in entries}

    def measured(self, entries: Entries) -> Entries:
        return {key: one for key, one in self.results(entries).items() if key not in self._computed}

    def is_failed(self, entries: Entries) -> bool:
        return any(entries.get(column.name) == FAILED for column in self.outputs)


def is_same(shown: Entry | Entries | None, held: Entry | Entries | None) -> bool:
    if isinstance(shown, float) and isinstance(held, float):
        return is_same_number(shown, held)
    if isinstance(shown, dict) and isinstance(held, dict):
        return shown.keys() == held.keys() and all(is_same(shown[key], held[key]) for key in shown)
    return shown == held


def _usual_size(view: View, output: int) -> float:
    measured = np.abs(view.Y[:, output])
    measured = measured[~np.isnan(measured)]
    declared = [*view.outputs.limits[output], *view.outputs.targets[output : output + 1]]
    sizes = [abs(value) for value in declared if math.isfinite(value)]
    return float(max([*sizes, np.median(measured) if measured.size else 0]))
