"""A table whose rows are the only points that may be proposed."""

import warnings
from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import pairwise_distances_argmin

from ..._utils._frames import (
    as_table,
    cell_error,
    is_empty,
    without_gaps,
)
from ..._utils._headings import with_one_heading
from ..._utils._limits import check_size
from ._points import SIX_DIGITS
from ._rounding import rounding
from ._unit_cube import Space

NO_ROWS = "candidates is empty: it needs a row for each point that may be proposed."


def candidate_table(
    candidates: Any, wanted: Collection[str] = (), named: bool = False
) -> pd.DataFrame:
    if isinstance(candidates, str | bytes) or not hasattr(candidates, "__len__"):
        raise ValueError(
            "candidates must be a table with a row for each point, such as a DataFrame; "
            f"got {candidates!r}."
        )
    table = as_table(candidates, "candidates", one_row=False, rows="candidates")
    if table.empty:
        raise ValueError(NO_ROWS)
    check_size("cells of candidates", table.size)
    return with_one_heading(table, wanted, named, "candidates")


def empty_rows(table: pd.DataFrame) -> np.ndarray:
    """Mark the rows with nothing in them, such as a spreadsheet leaves below a table."""
    rows = np.arange(len(table))
    for _, column in table.items():
        cells = column.iloc[rows]
        is_text = cells.dtype.kind not in "fiub"
        rows = rows[np.array(list(map(is_empty, cells)) if is_text else cells.isna(), dtype=bool)]
    return np.isin(np.arange(len(table)), rows)


def read_candidates(space: Space, candidates: Any) -> np.ndarray:
    """Return the distinct rows that the bounds allow, in the table's order."""
    table = candidate_table(candidates, space.given_names or (), space.named)
    check_size("cells of candidates", len(table) * len(space.continuous))
    space.remember_columns(table.iloc[:1])
    may_be_empty = [any(map(is_empty, space.labels.get(j, ()))) for j in range(len(space.names))]
    if not (may_be_empty | space.conditions.conditional).all():
        table = table[~empty_rows(without_gaps(space.columns(table, "candidates")))]
    if not len(table):
        raise ValueError(NO_ROWS)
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
