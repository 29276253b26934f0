"""A table whose rows are the only points that may be proposed."""

import re
import warnings
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import pairwise_distances_argmin

from ..._utils._frames import (
    as_table,
    cell_error,
    column_names,
    is_blank,
    numbers_or_nan,
    pick_columns,
    tidy,
)
from ..._utils._limits import check_size
from ._bounds import read_bounds
from ._labels import is_hashable
from ._points import SIX_DIGITS
from ._rounding import rounding
from ._unit_cube import Space
from ._variables import LARGEST_EXACT, Categorical, Identifier, Ordinal, Real, Variable

_MAX_CATEGORIES = 500  # a column with more distinct labels than this is not learnt from
_MIN_NAMED_ROWS = 10  # in a shorter table, labels may all differ by chance
_MOSTLY = 0.8
_SAVED_INDEX = re.compile(r"(Unnamed: \d+)?")  # what becomes of an index in a CSV file
_CODE = re.compile(r"\s*0\d")  # such as "007"


def candidate_table(candidates: Any) -> pd.DataFrame:
    if isinstance(candidates, str | bytes) or not hasattr(candidates, "__len__"):
        raise ValueError(
            "candidates must be a table with a row for each point, such as a DataFrame; "
            f"got {candidates!r}."
        )
    table = as_table(candidates, "candidates", one_row=False, rows="candidates")
    if table.empty:
        raise ValueError("candidates is empty: it needs a row for each point that may be proposed.")
    check_size("cells of candidates", table.size)
    return table


def infer_bounds(candidates: Any, skip: Collection[str] = ()) -> Any:
    """Return bounds with a variable for each column, but for the outputs named in ``skip``."""
    table = candidate_table(candidates)
    check_size("variables", table.shape[1])
    names = column_names(table)
    if names is None:
        unnamed = [_variable(table, j) for j in range(table.shape[1])]
        if any(isinstance(variable, Categorical) for variable in unnamed):
            raise ValueError("candidates holds labels, so its columns need names: use a DataFrame.")
        return unnamed
    skipped = set(map(tidy, skip))
    bounds = {
        name: _variable(table, j)
        for j, name in enumerate(names)
        if name not in skipped and not _SAVED_INDEX.fullmatch(name)
    }
    if not bounds:
        raise ValueError(f"candidates has no column for a variable, only {names}.")
    return bounds | _identifiers(bounds, table)


def with_identifiers(bounds: Any) -> Any:
    """Let declared bounds name the rows of a table, by a Categorical too long to learn from."""
    if not isinstance(bounds, Mapping) or len(bounds) < 2:
        return bounds
    return {
        name: Identifier(one.choices, when=one.when)
        if isinstance(one, Categorical)
        and one.descriptors is None
        and len(one.choices) > _MAX_CATEGORIES
        else one
        for name, one in read_bounds(bounds).items()
    }


def _identifiers(bounds: dict[str, Variable], table: pd.DataFrame) -> dict[str, Identifier]:
    """Find the columns that name rows rather than describe them."""
    labelled = {name: one.choices for name, one in bounds.items() if isinstance(one, Categorical)}
    if not labelled:
        return {}
    variables = pick_columns(table, list(bounds), named=True, what="candidates")
    n_rows = max(len(table) - int(variables.duplicated().sum()), _MIN_NAMED_ROWS)
    naming = [
        name
        for name, choices in labelled.items()
        if len(choices) > min(n_rows - 1, _MAX_CATEGORIES)
    ]
    if len(naming) == len(bounds):
        return {}  # there is nothing else to learn from
    return {name: Identifier(labelled[name]) for name in naming}


def _variable(table: pd.DataFrame, j: int) -> Variable:
    column = table.iloc[:, j]
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.remove_unused_categories().cat.categories.tolist()
        if column.cat.ordered:
            return Ordinal(levels)
        return Categorical(levels + [None] * int(column.hasnans))
    if column.dtype.kind in "fiu":
        return _numeric_variable(table, j)
    cells = column.tolist()
    for row, cell in enumerate(cells):
        if not is_hashable(cell):
            raise cell_error(table, row, j, "candidates", "is neither a number nor a label")
    labels = list(dict.fromkeys(_label(cell) for cell in cells))
    filled = [label for label in labels if not is_blank(label)]
    if not any(isinstance(one, bool | np.bool_) or _CODE.match(f"{one}") for one in filled):
        n_numbers = np.isfinite(numbers_or_nan(pd.DataFrame({0: filled}, dtype=object))).sum()
        if n_numbers > _MOSTLY * len(filled):
            return _numeric_variable(table, j)
    return Categorical(labels)


def _label(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip()
    return None if is_blank(cell) else cell


def _numeric_variable(table: pd.DataFrame, j: int) -> Variable:
    column = table.iloc[:, j]
    values = numbers_or_nan(table.iloc[:, [j]])[:, 0]
    if (faulty := np.flatnonzero(~np.isfinite(values))).size:
        problem = "is not a finite number, as the rest of its column is"
        raise cell_error(table, faulty[0], j, "candidates", problem)
    if pd.api.types.infer_dtype(column) != "integer":
        return Real(float(values.min()), float(values.max()))
    if np.abs(values).max() >= LARGEST_EXACT:
        return Categorical(column.unique().tolist())
    # Unlike an Integer, this can be told that 105 degrees were really 104.5.
    return Ordinal(np.unique(values).astype(np.int64).tolist())


def read_candidates(space: Space, candidates: Any) -> np.ndarray:
    """Return the distinct rows that the bounds allow, in the table's order."""
    table = candidate_table(candidates)
    check_size("cells of candidates", len(table) * len(space.continuous))
    space.remember_columns(table.iloc[:1])
    points = space.read(table, "candidates", any_label=True)
    nearest = space.rounded(np.nan_to_num(points))
    # A float32's 0.3 lies just above a bound of 0.3.
    outside = ~(np.abs(points - nearest) <= SIX_DIGITS * np.abs(nearest) * space.free)
    if outside.any():
        row, column = np.argwhere(outside)[0]
        variables = space.columns(table, "candidates")
        first = cell_error(variables, row, column, "candidates", "is not allowed by bounds")
        if (n_outside := outside.any(axis=1).sum()) == len(points):
            raise ValueError(f"No row of candidates lies within bounds. The first: {first}")
        message = (
            f"{n_outside} of {len(points)} candidates will not be proposed. The first: {first}"
        )
        warnings.warn(message, stacklevel=2)
    points = nearest[~outside.any(axis=1)] + 0.0
    space.keep_exact(points)
    return points[~pd.DataFrame(points).duplicated().to_numpy()]


def _keys(rows: np.ndarray) -> np.ndarray:
    """Hash each row to 64 bits."""
    return pd.util.hash_pandas_object(pd.DataFrame(rows + 0.0), index=False).to_numpy()


class _RowIndex:
    """Finds rows of an array by their exact values."""

    def __init__(self, rows: np.ndarray) -> None:
        self._rows = rows
        self._keys, self._positions = np.unique(_keys(rows), return_index=True)

    def find(self, rows: np.ndarray) -> np.ndarray:
        """Return the position of each row, or -1."""
        places = np.searchsorted(self._keys, _keys(rows)).clip(max=len(self._keys) - 1)
        positions = self._positions[places]
        return np.where((self._rows[positions] == rows).all(axis=1), positions, -1)


class Candidates:
    """The allowed rows of a table, of which there is at least one."""

    def __init__(self, space: Space, points: np.ndarray) -> None:
        self.space, self.points = space, points

    def __reduce__(self) -> tuple[type, tuple[Space, np.ndarray]]:
        return Candidates, (self.space, self.points)  # without what can be computed again

    @cached_property
    def cube(self) -> np.ndarray:
        cube = self.space.encode(self.points)
        cube.flags.writeable = False
        return cube

    @cached_property
    def _by_cube(self) -> _RowIndex:
        return _RowIndex(self.cube)

    @cached_property
    def _by_values(self) -> _RowIndex:
        return _RowIndex(self.points)

    def nearest(self, cube: np.ndarray) -> np.ndarray:
        """Return the nearest candidate to each row, in the cube."""
        positions = self._by_cube.find(cube)
        if (others := positions < 0).any():
            wanted = np.where(self.space.identifier_columns, 0, cube[others])
            positions[others] = pairwise_distances_argmin(wanted, self.cube)
        return self.cube[positions]

    def holds(self, values: np.ndarray) -> np.ndarray:
        return self._by_values.find(values) >= 0

    def as_listed(self, values: np.ndarray) -> np.ndarray:
        """Replace each row that is a rounding of a candidate by the nearest such candidate."""
        values, tolerances = values.copy(), rounding(self.space, values)
        column, order, ordered = self._sorted
        extent = np.where(self.space.high > self.space.low, self.space.high - self.space.low, 1)
        for row in np.flatnonzero(~self.holds(values)):
            told, tolerance = values[row], tolerances[row]
            start = np.searchsorted(ordered, told[column] - tolerance[column], side="left")
            stop = np.searchsorted(ordered, told[column] + tolerance[column], side="right")
            near = self.points[order[start:stop]]
            near = near[(np.abs(near - told) <= tolerance).all(axis=1)]
            if len(near):
                values[row] = near[(np.abs(near - told) / extent).sum(axis=1).argmin()]
        return values

    @cached_property
    def _sorted(self) -> tuple[int, np.ndarray, np.ndarray]:
        """Return the column that tells most rows apart, the rows' order by it, and its values."""
        column = int(pd.DataFrame(self.points).nunique().argmax())
        order = self.points[:, column].argsort()
        return column, order, self.points[order, column]
