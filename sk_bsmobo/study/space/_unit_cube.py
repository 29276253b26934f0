"""The variables, and the map between the user's values and the unit cube.

Inside the study a point is a row of floats in the user's units, with a category as its index.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._limits import check_size
from ..tables._frames import (
    as_table,
    cell_error,
    column_names,
    is_blank,
    number,
    numbers,
    pick_columns,
    tidy,
)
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


def _variable(name: str, bound: Any) -> Variable:
    if isinstance(bound, Variable):
        return bound
    try:
        low, high = (number(end) for end in bound)
        return Real(low, high)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"bounds for {name!r} must be a finite pair (low, high) with low <= high, or a Real, "
            f"Integer or Categorical; got {bound!r}."
        ) from error


class Space:
    def __init__(self, bounds: Any) -> None:
        self.named = isinstance(bounds, Mapping)
        if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
            bounds = np.column_stack([bounds.lb, bounds.ub])
        if not hasattr(bounds, "__len__") or not len(bounds):
            raise ValueError(
                "bounds must be a (low, high) pair for each variable, or a dict of names to such "
                f"pairs; got {bounds!r}."
            )
        check_size("variables", len(bounds))
        if not self.named:
            rows = bounds.to_numpy() if isinstance(bounds, pd.DataFrame) else bounds
            bounds = {f"x{i}": bound for i, bound in enumerate(rows)}
        self.names: list[str] = list(bounds)
        self.aliases: list[str] | None = None
        check_names(self.names, "variables")
        self.variables = [_variable(name, bound) for name, bound in bounds.items()]
        # A stored study may add categories to these, which are read but never proposed.
        self.labels = {
            j: list(one.choices)
            for j, one in enumerate(self.variables)
            if isinstance(one, Categorical)
        }
        if self.labels and not self.named:
            raise ValueError("A Categorical needs named variables: give bounds as a dict.")
        ranges = [
            Integer(0, len(one.choices) - 1) if isinstance(one, Categorical) else one
            for one in self.variables
        ]
        self.low = np.array([one.low for one in ranges], dtype=float)
        self.high = np.array([one.high for one in ranges], dtype=float)
        self.log = np.array([one.log for one in ranges], dtype=bool)
        self.whole = np.array([isinstance(one, Integer) for one in ranges])
        self.numeric = np.array([j not in self.labels for j in range(len(ranges))])
        self.free = ~self.whole & (self.low < self.high)

        # Whole values own equal shares of the cube. A fixed variable keeps a column, at 0.5,
        # since older points may differ in it.
        fixed_margin = np.where(self.log, self.low / 2, np.maximum(np.abs(self.low), 1) / 2)
        margin = np.where(self.whole, 0.5, np.where(self.free, 0, fixed_margin))
        self._origin = self._warped(self.low - margin)
        self._width = self._warped(self.high + margin) - self._origin
        # The cube has the numeric variables first, then a column for each category.
        self._n_numeric = int(self.numeric.sum())
        sizes = [len(labels) for labels in self.labels.values()]
        ends = self._n_numeric + np.cumsum([0, *sizes], dtype=int)
        self._blocks = dict(zip(self.labels, map(slice, ends, ends[1:]), strict=False))
        self.continuous = np.r_[self.free[self.numeric], np.zeros(sum(sizes), dtype=bool)]
        check_size("variables", len(self.continuous))

    def _warped(self, values: np.ndarray) -> np.ndarray:
        return np.log(values, out=values.copy(), where=self.log)

    def encode(self, values: np.ndarray) -> np.ndarray:
        scaled = (self._warped(values) - self._origin) / self._width
        scaled = np.where((values >= self.low) & (values <= self.high), scaled.clip(0, 1), scaled)
        one_hot = [values[:, [j]] == np.arange(self.high[j] + 1) for j in self.labels]
        return np.hstack([scaled[:, self.numeric], *one_hot])

    def decode(self, cube: np.ndarray) -> np.ndarray:
        scaled = np.zeros((len(cube), len(self.names)))
        scaled[:, self.numeric] = cube[:, : self._n_numeric]
        values = self._origin + self._width * scaled
        np.exp(values, out=values, where=self.log)
        values = np.where(scaled <= 0, self.low, np.where(scaled >= 1, self.high, values))
        for j, block in self._blocks.items():
            values[:, j] = cube[:, block].argmax(axis=1)
        return self.rounded(values)

    def rounded(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.whole, values.round(), values).clip(self.low, self.high)

    def encode_gradients(self, values: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """Apply the chain rule to (n, m, d) gradients; only free variables keep theirs."""
        stretch = (self._width * np.where(self.log, values, 1))[:, None, self.free]
        encoded = np.full((*gradients.shape[:2], len(self.continuous)), np.nan)
        encoded[..., self.continuous] = gradients[..., self.free] * stretch
        return encoded

    def contains(self, values: np.ndarray) -> np.ndarray:
        slack = 1e-5 * np.abs(values) * ~self.whole  # forgives rounding to six digits
        return ((values >= self.low - slack) & (values <= self.high + slack)).all(axis=1)

    def cells(self, row: np.ndarray) -> dict[str, Any]:
        """Return a point as plain Python values by name."""
        values: list[Any] = row.tolist()
        for j in np.flatnonzero(self.whole).tolist():
            values[j] = self.labels[j][int(row[j])] if j in self.labels else int(row[j])
        return dict(zip(self.names, values, strict=True))

    def from_cells(self, cells: dict[str, Any]) -> np.ndarray:
        """Read a stored point, whose category may since have been dropped from the choices."""
        values = [cells[name] for name in self.names]
        for j, labels in self.labels.items():
            if (index := _find_label(values[j], labels, loosely=False)) is None:
                index = len(labels)
                labels.append(values[j])
            values[j] = index
        row = np.array(values, dtype=float)
        if (bad := np.flatnonzero(self.log & (row <= 0))).size:
            raise ValueError(f"{self.names[bad[0]]!r} = {row[bad[0]]}, which no log scale has")
        return row

    def frame(self, values: np.ndarray) -> pd.DataFrame:
        columns: dict[str, Any] = dict(zip(self.names, values.T, strict=True))
        for j in np.flatnonzero(self.whole).tolist():
            column: Any = values[:, j].astype(np.int64)
            if j in self.labels:
                labels = self.labels[j]
                mixed = len({type(label) for label in labels}) > 1
                column = pd.Series([labels[i] for i in column], dtype=object if mixed else None)
            columns[self.names[j]] = column
        return pd.DataFrame(columns)

    def present(self, values: np.ndarray) -> Any:
        return self.frame(values) if self.named else values.copy()

    def table(self, X: Any) -> pd.DataFrame:
        one_row = len(self.names) > 1 or (isinstance(X, pd.Series) and self.names[0] in X.index)
        return as_table(X, "X", one_row)

    def remember_columns(self, X: Any) -> None:
        """Let unnamed variables answer to the column names of the first table that had any."""
        if not self.named and not self.aliases:
            found = column_names(self.table(X))
            self.aliases = None if set(self.names) <= set(found or ()) else found

    def read(self, table: pd.DataFrame) -> np.ndarray:
        """Check the user's points, which may lie outside the bounds."""
        if self.aliases and column_names(table):
            table = pick_columns(table, self.aliases, True, "X")
        else:
            table = pick_columns(table, self.names, self.named, "X")
        values = np.zeros(table.shape)
        values[:, self.numeric] = numbers(table.iloc[:, self.numeric], "X")
        for j, labels in self.labels.items():
            for row, cell in enumerate(table.iloc[:, j].tolist()):
                if (index := _find_label(cell, labels)) is None:
                    raise cell_error(table, row, j, "X", f"is not one of the categories {labels}")
                values[row, j] = index
        with np.errstate(invalid="ignore"):
            faults = {
                "is not a finite number": ~np.isfinite(values),
                "is not a whole number": self.whole & (np.abs(values - values.round()) > 1e-6),
                "is not positive, as a log scale needs": self.log & (values <= 0),
            }
        for problem, faulty in faults.items():
            if faulty.any():
                row, column = np.argwhere(faulty)[0]
                raise cell_error(table, row, column, "X", problem)
        return np.where(self.whole, values.round(), values)


def _find_label(cell: Any, labels: list[Any], loosely: bool = True) -> int | None:
    """Match exactly, or else as a CSV file would have changed the label, if only one fits."""
    for key in (lambda value: value, lambda value: str(value).strip(), _as_saved)[: 2 + loosely]:
        wanted = key(tuple(cell) if isinstance(cell, list) else cell)
        matches = [
            i for i, label in enumerate(labels) if wanted is not pd.NA and key(label) == wanted
        ]
        if len(matches) == 1:
            return matches[0]
    return None


def _as_saved(value: Any) -> str:
    if is_blank(value):
        return ""
    try:
        return f"{float(value):.6g}"
    except (TypeError, ValueError):
        text = str(value).strip()
        return {"true": "1", "false": "0"}.get(text.lower(), text)
