"""Points as the user writes them, and as the study keeps them.

Inside the study a point is a row of floats in the user's units, with a label as its index. A
variable that is inactive at a point, by its ``when``, holds its lowest value, which is never shown.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._frames import (
    as_table,
    cell_error,
    column_names,
    is_blank,
    numbers,
    numbers_or_nan,
    pick_columns,
    with_columns,
    without_gaps,
)
from ._bounds import read_bounds
from ._conditions import Allowed, Conditions
from ._labels import LabelFinder, brief
from ._levels import Grid, Levels, Listed
from ._variables import Categorical, Identifier, Integer, Ordinal, Real, Variable, is_number

SIX_DIGITS = 5.1e-6  # the largest relative error of a number written with six digits


def is_amount(label: Any) -> bool:
    """Say whether a linear rule can count with this label."""
    return isinstance(label, bool) or is_number(label)


def _labels(variable: Variable) -> list[Any] | None:
    """Return the values of a variable that is kept as an index."""
    if isinstance(variable, Categorical):
        return list(variable.choices)
    if isinstance(variable, Ordinal) and not all(map(is_number, variable.levels)):
        return list(variable.levels)
    return None


def _levels(variable: Variable, labels: list[Any] | None) -> Levels | None:
    if labels is not None:
        return Grid(0, len(labels) - 1, step=1)
    if isinstance(variable, Ordinal):
        return Listed(variable.levels)
    if isinstance(variable, Real | Integer) and variable.step is not None:
        return Grid(variable.low, variable.high, variable.step)
    return None


def _with_blanks(column: pd.Series, filled: np.ndarray) -> pd.Series:
    """Whole numbers and booleans stay so beside a blank, where pandas would make floats of them."""
    nullable: Any = {"i": "Int64", "b": object}.get(column.dtype.kind, column.dtype)
    return column.astype(nullable).where(filled)


class Variables:
    """The variables of a study, in order."""

    def __init__(self, bounds: Any) -> None:
        variables = read_bounds(bounds)
        self.named = isinstance(bounds, Mapping)
        self.names, self.variables = list(variables), list(variables.values())
        self.aliases: list[str] | None = None
        # A stored study may add labels to these, which are read but never proposed.
        self.labels: dict[int, list[Any]] = {}
        self.levels: dict[int, Levels] = {}
        for j, variable in enumerate(self.variables):
            if (labels := _labels(variable)) is not None:
                self.labels[j] = labels
            if (levels := _levels(variable, labels)) is not None:
                self.levels[j] = levels
        if self.labels and not self.named:
            raise ValueError(
                "A Categorical, or any other choice of labels, needs named variables: give bounds "
                "as a dict."
            )
        ranges: list[Any] = [self.levels.get(j, one) for j, one in enumerate(self.variables)]
        self.low = np.array([one.low for one in ranges], dtype=float)
        self.high = np.array([one.high for one in ranges], dtype=float)
        self.log = np.array([bool(getattr(one, "log", False)) for one in self.variables])
        self.numeric = ~self._marked(self.labels)
        self.whole = ~self.numeric | self._of_kind(Integer)
        self.free = ~self._marked(self.levels) & (self.low < self.high)
        self._finders: dict[int, LabelFinder] = {}
        self._identifiers = self._of_kind(Identifier)

    @cached_property
    def conditions(self) -> Conditions:
        parents = {j: self._read_when(j) for j, one in enumerate(self.variables) if one.when}
        return Conditions(self.names, parents)

    def _read_when(self, j: int) -> Allowed:
        what, allowed = f"when= of {self.names[j]!r}", {}
        if not self.named:
            raise ValueError("when= needs named variables: give bounds as a dict.")
        for name, cells in (self.variables[j].when or {}).items():
            if name not in self.names:
                raise ValueError(
                    f"{what} names {name!r}, which is not one of the variables {brief(self.names)}."
                )
            if self.free[parent := self.names.index(name)]:
                raise ValueError(
                    f"{what} names {name!r}, which is continuous and would hardly ever have a "
                    "listed value. Give it a step, or make it an Integer or Ordinal."
                )
            allowed[parent] = np.unique([self.read_setting(parent, one, what) for one in cells])
        return allowed

    def active(self, values: np.ndarray) -> np.ndarray:
        """Mark the variables that exist at each point."""
        return self.conditions.active(values)

    def canonical(self, values: np.ndarray) -> np.ndarray:
        """Make points equal that differ only in inactive variables."""
        return np.where(self.active(values), values, self.low)

    def _marked(self, positions: Iterable[int]) -> np.ndarray:
        return np.isin(np.arange(len(self.names)), list(positions))

    def _of_kind(self, kind: type) -> np.ndarray:
        return np.array([isinstance(variable, kind) for variable in self.variables])

    @property
    def kinds(self) -> dict[str, str]:
        """Name the public class of each variable."""
        return {
            name: "Categorical" if isinstance(one, Categorical) else type(one).__name__
            for name, one in zip(self.names, self.variables, strict=True)
        }

    def positions(self, names: Iterable[str]) -> list[int]:
        """Find variables by name; those without names also answer to their positions."""
        known: dict[Any, int] = {} if self.named else {j: j for j in range(len(self.names))}
        for spellings in (self.aliases or [], self.names):
            known.update({name: j for j, name in enumerate(spellings)})
        names = [names] if isinstance(names, str) else list(names)
        if unknown := [name for name in names if name not in known]:
            raise ValueError(f"{unknown[0]!r} is not one of the variables {brief(self.names)}.")
        return [known[name] for name in names]

    def rounded(self, values: np.ndarray) -> np.ndarray:
        """Move each value to the nearest that may be proposed."""
        rounded = np.where(self.whole, values.round() + 0.0, values).clip(self.low, self.high)
        for j, levels in self.levels.items():
            if not self.whole[j] or levels.first_gap != 1:
                rounded[:, j] = levels.at(levels.nearest(values[:, j]))
        return rounded

    def amounts(self, values: np.ndarray) -> np.ndarray:
        """Replace the index of each label by the number that it is, or by 0 if it is none.

        An inactive variable is 0 too.
        """
        amounts = values.copy()
        for j, labels in self.labels.items():
            present, inverse = np.unique(values[:, j].astype(int), return_inverse=True)
            found = [labels[i] if is_amount(labels[i]) else 0 for i in present.tolist()]
            amounts[:, j] = np.array(found, dtype=float)[inverse]
        return np.where(self.active(values), amounts, 0) if self.conditions else amounts

    @cached_property
    def left_out(self) -> np.ndarray:
        """Return the value of each variable that is nearest to zero."""
        values = self.rounded(np.zeros((1, len(self.names))))[0]
        for j in self.labels:
            values[j] = np.abs(self.amounts_of_choices(j)).argmin()
        return values

    def amounts_of_choices(self, j: int) -> np.ndarray:
        choices = self.labels[j][: self.levels[j].count]
        return np.array([one if is_amount(one) else 0 for one in choices], dtype=float)

    def contains(self, values: np.ndarray) -> np.ndarray:
        # A grid may end short of its declared bound.
        high = np.fmax(self.high, [getattr(one, "high", np.nan) for one in self.variables])
        slack = 2 * SIX_DIGITS * np.abs(values) * ~self.whole
        return ((values >= self.low - slack) & (values <= high + slack)).all(axis=1)

    @cached_property
    def _shown_whole(self) -> np.ndarray:
        """Mark the variables whose whole values are handed out as ints."""
        return self.whole | [
            isinstance(one, Ordinal) and all(isinstance(level, int) for level in one.levels)
            for one in self.variables
        ]

    @cached_property
    def _whole_levels(self) -> dict[int, set[int]]:
        """List the levels that were given as ints, beside others that were not."""
        return {
            j: {level for level in one.levels if isinstance(level, int)}
            for j, one in enumerate(self.variables)
            if isinstance(one, Ordinal) and not self._shown_whole[j]
        }

    def cell(self, j: int, value: float) -> Any:
        """Return one variable's value as the user knows it."""
        if j in self.labels:
            return self.labels[j][int(value)]
        as_int = self._shown_whole[j] or value in self._whole_levels.get(j, ())
        return int(value) if as_int and value.is_integer() else value

    def cells(self, row: np.ndarray) -> dict[str, Any]:
        """Return a point as plain Python values by name, less its inactive variables."""
        values: list[Any] = row.tolist()
        for j in self.levels:
            values[j] = self.cell(j, values[j])
        return dict(compress(zip(self.names, values, strict=True), self.active(row[None])[0]))

    def _finder(self, j: int) -> LabelFinder:
        if j not in self._finders or self._finders[j].labels is not self.labels[j]:
            self._finders[j] = LabelFinder(self.labels[j])
        return self._finders[j]

    def _added_label(self, j: int, label: Any) -> int:
        self.labels[j].append(label)
        return len(self.labels[j]) - 1

    def from_cells(self, cells: dict[str, Any]) -> np.ndarray:
        """Read a stored point, whose category may since have been dropped from the choices."""
        values = [cells.get(name, np.nan) for name in self.names]
        for j in self.labels:
            if self.names[j] in cells:
                index = self._finder(j).find(values[j], loosely=False)
                values[j] = self._added_label(j, values[j]) if index is None else index
        row = self.canonical(np.array([values], dtype=float))[0]
        if lacking := list(compress(self.names, np.isnan(row))):
            raise ValueError(
                f"points without {lacking[0]!r}, though its when= now gives it to them. Give the "
                f"value that it had so far: backfill={{{lacking[0]!r}: value}}"
            )
        if (bad := np.flatnonzero(self.log & (row <= 0))).size:
            raise ValueError(f"{self.names[bad[0]]!r} = {row[bad[0]]}, which no log scale has")
        return row

    def frame(self, values: np.ndarray) -> pd.DataFrame:
        """Return a table of points, with a blank for each inactive variable."""
        active = self.active(values)
        shown = np.where(active, values, np.nan)
        columns: dict[str, Any] = dict(zip(self.names, shown.T, strict=True))
        for j in np.flatnonzero(self._shown_whole & (values % 1 == 0).all(axis=0)).tolist():
            column: Any = values[:, j].astype(np.int64)
            if j in self.labels:
                labels = self.labels[j]
                mixed = len(set(map(type, labels))) > 1
                column = pd.Series([labels[i] for i in column], dtype=object if mixed else None)
            if self.conditions.conditional[j]:
                column = _with_blanks(pd.Series(column), active[:, j])
            columns[self.names[j]] = column
        return pd.DataFrame(columns)

    def present(self, values: np.ndarray) -> Any:
        return self.frame(values) if self.named else values.copy()

    def table(self, X: Any, rows: str | None = "evaluations") -> pd.DataFrame:
        """Make a DataFrame of points; ``rows`` names the limit on their number, if any."""
        one_row = len(self.names) > 1 or (isinstance(X, pd.Series) and self.names[0] in X.index)
        return as_table(X, "X", one_row, rows, self.given_names, named=bool(self.given_names))

    @property
    def given_names(self) -> list[str] | None:
        """Return the names that the user has for the variables, if any."""
        return self.names if self.named else self.aliases

    def remember_columns(self, X: Any) -> None:
        """Let unnamed variables answer to the column names of the first table that had any."""
        if not self.named and not self.aliases:
            found = column_names(self.table(X))
            self.aliases = None if set(self.names) <= set(found or ()) else found

    def columns(self, table: pd.DataFrame, what: str) -> pd.DataFrame:
        """Pick the variables' columns, in their order."""
        if self.conditions:
            table = with_columns(table, compress(self.names, self.conditions.conditional))
        if self.aliases and column_names(table):
            return pick_columns(table, self.aliases, True, what)
        return pick_columns(table, self.names, self.named, what)

    def read(self, table: pd.DataFrame, what: str = "X", any_label: bool = False) -> np.ndarray:
        """Check the user's points, which may lie outside the bounds.

        An unknown label is an error, or NaN with ``any_label``. Inactive cells are not read.
        """
        table = self.columns(table, what)
        if self.conditions:
            table = self._filled(table, ~self.active(self.read_leniently(table)), self.low)
        return self.read_columns(table, what, any_label)

    def typical(self, values: np.ndarray) -> np.ndarray:
        """Return each variable's median, or commonest label, among the points that have it."""
        typical = self.rounded((self.low / 2 + self.high / 2)[None])[0]
        for j, active in enumerate(self.active(values).T):
            if active.any():
                seen, counts = np.unique(values[active, j], return_counts=True)
                middle = np.searchsorted(counts.cumsum(), counts.sum() / 2)
                typical[j] = seen[middle if self.numeric[j] else counts.argmax()]
        return typical

    def read_made_up(self, table: pd.DataFrame, typical: np.ndarray) -> np.ndarray:
        """Read points whose whole numbers may be fractions, and whose conditions may not hold."""
        table = self.columns(table, "X")
        if self.conditions:
            blank = without_gaps(table).map(is_blank).to_numpy(bool) & self.conditions.conditional
            values = self.read_leniently(table)
            unknown = np.isnan(values)
            inactive = ~self.active(np.where(blank & unknown, typical, values))
            table = self._filled(table, (blank & unknown) | inactive, typical)
        return self.canonical(self.read_columns(table, "X", fractions=True))

    def read_leniently(self, table: pd.DataFrame) -> np.ndarray:
        """Read the variables' columns, with NaN for each cell that is no value of its variable."""
        values = np.zeros(table.shape)
        values[:, self.numeric] = numbers_or_nan(table.iloc[:, self.numeric])
        for j in self.labels:
            values[:, j] = self._indices(j, table.iloc[:, j].tolist())
        known = np.isfinite(values)
        values = np.where(known, values, self.low)
        return np.where(
            known, self._on_levels(np.where(self.whole, values.round(), values)), np.nan
        )

    def _filled(self, table: pd.DataFrame, inactive: np.ndarray, row: np.ndarray) -> pd.DataFrame:
        table = table.copy()
        for j in np.flatnonzero(inactive.any(axis=0)).tolist():
            filler, cells = self.cell(j, float(row[j])), table.iloc[:, j].tolist()
            cells = [
                filler if gone else one for one, gone in zip(cells, inactive[:, j], strict=True)
            ]
            table.isetitem(j, pd.Series(cells, dtype=object).to_numpy())
        return table

    def read_columns(
        self, table: pd.DataFrame, what: str, any_label: bool = False, fractions: bool = False
    ) -> np.ndarray:
        """Check every cell of the variables' columns, whether it is active or not."""
        whole = self.whole & (not fractions)
        values = np.zeros(table.shape)
        values[:, self.numeric] = numbers(table.iloc[:, self.numeric], what)
        for j in self.labels:
            values[:, j] = self._indices(j, table.iloc[:, j].tolist())
            if not any_label and (unknown := np.flatnonzero(np.isnan(values[:, j]))).size:
                kind = "levels" if isinstance(self.variables[j], Ordinal) else "categories"
                problem = f"is not one of the {kind} {brief(self.labels[j])}"
                raise cell_error(table, unknown[0], j, what, problem)
        with np.errstate(invalid="ignore"):
            faults = {
                "is not a finite number": self.numeric & ~np.isfinite(values),
                "is not a whole number": whole & (np.abs(values - values.round()) > 1e-6),
                "is not positive, as a log scale needs": self.log & (values <= 0),
            }
        for problem, faulty in faults.items():
            if faulty.any():
                row, column = np.argwhere(faulty)[0]
                raise cell_error(table, row, column, what, problem)
        return self._on_levels(np.where(whole, values.round(), values))

    def read_setting(self, j: int, cell: Any, what: str) -> float:
        """Check one value of one variable, which must be one that can be proposed."""
        row = self.low[None].copy()
        if j in self.labels:
            index = self._finder(j).find(cell)
            row[0, j] = np.nan if index is None else index
        else:
            row[0, j] = numbers_or_nan(pd.DataFrame({0: pd.Series([cell], dtype=object)})).item()
        if not np.isfinite(row).all() or (self.rounded(self._on_levels(row)) != row).any():
            raise ValueError(
                f"{what} gives {self.names[j]!r} the value {cell!r}, which is not one that "
                f"{self.variables[j]} can take."
            )
        return float(row[0, j])

    def _indices(self, j: int, cells: list[Any]) -> list[float]:
        finder, indices = self._finder(j), []
        for cell in cells:
            index = finder.find(cell)
            if index is None and self._identifiers[j] and isinstance(cell, str):
                index = self._added_label(j, cell)  # a result from outside the table
            indices.append(np.nan if index is None else index)
        return indices

    def _on_levels(self, values: np.ndarray) -> np.ndarray:
        """Read 0.333333 as the level 1/3, and 0.1 + 0.2 as 0.3."""
        for j, levels in self.levels.items():
            if not self.whole[j]:
                nearest = levels.at(levels.nearest(values[:, j]))
                gap = min(levels.first_gap, levels.last_gap)
                tolerance = np.clip(SIX_DIGITS * np.abs(nearest), 1e-12 * gap, 1e-3 * gap)
                close = np.abs(values[:, j] - nearest) <= tolerance
                values[close, j] = nearest[close]
        return values
