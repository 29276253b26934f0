"""Make variables of the columns of a table of candidates."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._frames import (
    cell_error,
    column_names,
    is_blank,
    is_empty,
    numbers_or_nan,
    pick_columns,
)
from ..._utils._headings import has_stacked_headings, tidy
from ..._utils._limits import check_size
from ._bounds import read_bounds
from ._candidates import NO_ROWS, candidate_table, empty_rows
from ._labels import is_hashable
from ._variables import LARGEST_EXACT, Categorical, Identifier, Ordinal, Real, Variable

_MAX_CATEGORIES = 500  # a column with more distinct labels than this is not learnt from
_MIN_NAMED_ROWS = 10  # in a shorter table, labels may all differ by chance
_MOSTLY = 0.8
_SAVED_INDEX = re.compile(r"(Unnamed: \d+)?")  # what becomes of an index in a CSV file
_CODE = re.compile(r"\s*0\d")  # such as "007"


def variable_table(candidates: Any, outputs: Collection[str]) -> pd.DataFrame:
    """Return the table less its empty rows, a saved index and the columns of these outputs."""
    table = candidate_table(candidates, outputs)
    check_size("variables", table.shape[1])
    if (names := column_names(table)) is not None:
        skipped = set(map(tidy, outputs))
        kept = [name not in skipped and not _SAVED_INDEX.fullmatch(name) for name in names]
        if not any(kept):
            raise ValueError(f"candidates has no column for a variable, only {names}.")
        table = table.loc[:, kept]
    if (empty := empty_rows(table)).all():
        raise ValueError(NO_ROWS)
    if empty.any():
        table = table[~empty].copy()
        for j in range(table.shape[1]):
            table.isetitem(j, _retyped(table.iloc[:, j]))
    return table


def _retyped(column: pd.Series) -> Any:
    """An empty row makes pandas read whole numbers as floats, and them or booleans as text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    if (words := column.map(str).str.strip().str.lower()).isin(["true", "false"]).all():
        return (words == "true").to_numpy(bool)
    values = numbers_or_nan(column.to_frame())[:, 0]
    is_whole = (np.abs(values) < LARGEST_EXACT).all() and (values == values.round()).all()
    return values.astype(np.int64) if is_whole and not any(map(_is_code, column)) else column.array


def _is_code(cell: Any) -> bool:
    """Say whether a cell is a label, though it could be read as a number."""
    return isinstance(cell, bool | np.bool_) or bool(_CODE.match(f"{cell}"))


def infer_bounds(table: pd.DataFrame) -> Any:
    """Return bounds with a variable for each column."""
    variables = [_variable(table, j) for j in range(table.shape[1])]
    if (names := column_names(table)) is not None:
        bounds = dict(zip(names, variables, strict=True))
        return bounds | _identifiers(bounds, table)
    if any(isinstance(variable, Categorical) for variable in variables):
        remedy = "use a DataFrame"
        if has_stacked_headings(table):
            remedy = f"keep one level of its headings, which are like {table.columns[0]}"
        raise ValueError(f"candidates holds labels, so its columns need names: {remedy}.")
    return variables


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
    distinct = variables.drop_duplicates().set_axis(list(bounds), axis=1)
    naming = [name for name, choices in labelled.items() if _names_rows(choices, distinct[name])]
    if len(naming) == len(bounds):
        return {}  # there is nothing else to learn from
    return {name: Identifier(labelled[name]) for name in naming}


def _names_rows(choices: Collection[Any], column: pd.Series) -> bool:
    """Labels that nearly all differ teach nothing about other rows."""
    n_labels, n_cells = (sum(not is_empty(one) for one in cells) for cells in (choices, column))
    nearly_all_differ = len(choices) >= _MIN_NAMED_ROWS and n_labels > _MOSTLY * n_cells
    return nearly_all_differ or len(choices) > _MAX_CATEGORIES


def _variable(table: pd.DataFrame, j: int) -> Variable:
    column = table.iloc[:, j]
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.remove_unused_categories().cat.categories.tolist()
        if column.cat.ordered:
            return Ordinal(levels)
        return Categorical(_with_one_blank(levels + [None] * int(column.hasnans)))
    if column.dtype.kind in "fiu":
        return _numeric_variable(table, j)
    cells = column.tolist()
    for row, cell in enumerate(cells):
        if not is_hashable(cell):
            raise cell_error(table, row, j, "candidates", "is neither a number nor a label")
    labels = _with_one_blank([cell.strip() if isinstance(cell, str) else cell for cell in cells])
    filled = [label for label in labels if not is_blank(label)]
    if not any(map(_is_code, filled)):
        n_numbers = np.isfinite(numbers_or_nan(pd.DataFrame({0: filled}, dtype=object))).sum()
        if n_numbers > _MOSTLY * len(filled):
            return _numeric_variable(table, j)
    return Categorical(labels)


def _with_one_blank(cells: list[Any]) -> list[Any]:
    """Return the distinct labels. Empty cells are one of them: None, or "" if all are text."""
    blank = "" if all(isinstance(cell, str) for cell in filter(is_empty, cells)) else None
    return list(dict.fromkeys(blank if is_empty(cell) else cell for cell in cells))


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
