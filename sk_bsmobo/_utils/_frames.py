"""Read tables as people bring them."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ._headings import tidy, with_one_heading
from ._limits import check_size

# What spreadsheets and pandas write for, or read as, an empty cell.
_BLANKS = {"", "nan", "na", "n/a", "#n/a", "<na>", "none", "null"}
_ABSENT = object()
# Of the keys that nobody asked for: enough to find a misspelt name, or too many outputs.
_MOST_OTHER_KEYS = 200


def is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in _BLANKS
    return (
        cell is None or cell is pd.NA or (isinstance(cell, float | np.floating) and np.isnan(cell))
    )


def is_empty(cell: Any) -> bool:
    """Unlike ``is_blank``, this takes a word such as "none" for a word."""
    return not cell.strip() if isinstance(cell, str) else is_blank(cell)


def untorch(data: Any) -> Any:
    """Replace tensors by arrays, however they are nested."""
    if hasattr(data, "detach"):
        return data.detach().cpu().double().numpy()
    if isinstance(data, Mapping):
        return {key: untorch(value) for key, value in data.items()}
    if hasattr(data, "_asdict"):
        return untorch(data._asdict())
    return [untorch(item) for item in data] if type(data) in (list, tuple) else data


def _check_length(data: Any, rows: str) -> None:
    """Refuse too many rows, or too long ones, before any is converted."""
    for part in data.values() if isinstance(data, Mapping) else [data]:
        if isinstance(part, list | tuple | range) or len(getattr(part, "shape", ())):
            check_size(rows, len(part))
    if isinstance(data, list | tuple):
        widths = [len(row) for row in data if isinstance(row, list | tuple)]
        check_size("values in a row", max(widths, default=0))


def is_column(value: Any, length: int | None = None) -> bool:
    listed = isinstance(value, list | np.ndarray | pd.Series) and getattr(value, "ndim", 1) > 0
    return listed and length in (None, len(value))


def _without_strays(data: Mapping[Any, Any], wanted: Collection[str]) -> Mapping[Any, Any]:
    """Where the wanted keys hold columns, leave out the others that hold anything else."""
    columns = [value for key, value in data.items() if tidy(key) in wanted]
    if not columns or not all(map(is_column, columns)):
        return data
    length = len(columns[0])
    return {key: one for key, one in data.items() if tidy(key) in wanted or is_column(one, length)}


def as_table(
    data: Any,
    what: str,
    one_row: bool,
    rows: str | None = "evaluations",
    wanted: Collection[str] | None = None,
    named: bool = False,
) -> pd.DataFrame:
    """Make a DataFrame; its columns are strings only if the data named them.

    A flat sequence is a row if ``one_row``, else a column. ``rows`` names the limit on their
    number, if there is one. Keys of dicts that are not ``wanted`` may be left out. ``named``
    says that the user chose those names, so that headings must not be passed over.
    """
    wanted = None if wanted is None else set(map(tidy, wanted))
    return with_one_heading(_frame(data, what, one_row, rows, wanted), wanted or (), named, what)


def _frame(
    data: Any, what: str, one_row: bool, rows: str | None, wanted: set[str] | None
) -> pd.DataFrame:
    if wanted and isinstance(data, Mapping):
        data = _without_strays(untorch(data), wanted)
    if rows is not None:
        _check_length(data, rows)
    if hasattr(data, "to_dict") and hasattr(data, "columns") and not hasattr(data, "iloc"):
        data = {name: list(data[name]) for name in data.columns}  # polars and its like
    data = untorch(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame().T.reset_index(drop=True) if one_row else data.to_frame()
    if isinstance(data, Mapping):
        if not data or not all(map(is_column, data.values())):
            return _from_rows([data], what, wanted)
        if len({len(column) for column in data.values()}) > 1:
            raise ValueError(f"The columns of {what} differ in length.")
        return pd.DataFrame({name: list(column) for name, column in data.items()})
    if isinstance(data, list):
        if any(isinstance(row, Mapping | pd.Series | list) or np.ndim(row) for row in data):
            return _from_rows(data, what, wanted)
        data = np.array(data, dtype=object)
    array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
    if array.dtype.names:
        return pd.DataFrame(np.atleast_1d(array))
    if array.ndim > 2:
        raise ValueError(f"{what} must be a table of rows and columns; got shape {array.shape}.")
    return pd.DataFrame(
        array if array.ndim == 2 else array.reshape((1, -1) if one_row else (-1, 1))
    )


def _from_rows(rows: list[Any], what: str, wanted: Collection[str] | None) -> pd.DataFrame:
    cells = [
        dict(row) if isinstance(row, Mapping | pd.Series) else dict(enumerate(_cells(row)))
        for row in rows
    ]
    width = max(map(len, cells))
    for number, (row, found) in enumerate(zip(rows, cells, strict=True)):
        if not isinstance(row, Mapping) and len(found) not in (0, width):
            raise ValueError(
                f"Row {number} of {what} has {len(found)} values; others have {width}."
            )
    columns = {name: j for j, name in enumerate(_column_keys(cells, width, wanted))}
    check_size("cells of a table", len(cells) * len(columns))
    # An empty row is a failed one; a row that lacks some keys is a mistake, if they are needed.
    table = np.full((len(cells), len(columns)), _ABSENT, dtype=object)
    for number, row in enumerate(cells):
        if not row:
            table[number] = None
        for name, cell in row.items():
            if name in columns:
                table[number, columns[name]] = cell
    return pd.DataFrame(table, columns=list(columns), dtype=object)


def _column_keys(
    rows: list[dict[Any, Any]], width: int, wanted: Collection[str] | None
) -> list[Any]:
    """Keep the table narrow even if each row has keys of its own."""
    keys = list(dict.fromkeys(chain.from_iterable(rows)))
    if wanted is None:
        if len(keys) > width:
            check_size("values in a row", len(keys))
        return keys
    others = [key for key in keys if tidy(key) not in wanted]
    if others == list(range(width)):  # bare values
        return keys
    surplus = set(others[_MOST_OTHER_KEYS:])
    return [key for key in keys if key not in surplus]


def _cells(row: Any) -> list[Any]:
    if isinstance(row, list) or np.ndim(row):
        return list(row)
    return [] if is_blank(row) else [row]


def without_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """Take a key that some rows lack for a blank."""
    if all(dtype.kind != "O" for dtype in set(table.dtypes)):
        return table
    return table.mask(table.map(lambda cell: cell is _ABSENT))


def with_columns(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Add those of these columns that a table with names lacks, as keys that every row lacks."""
    if (found := column_names(table)) is None:
        return table
    lacking = [name for name in names if tidy(name) not in found]
    return pd.concat([table, pd.DataFrame(_ABSENT, table.index, lacking)], axis=1)


def column_names(table: pd.DataFrame) -> list[str] | None:
    """Return the names less stray spaces and byte-order marks, or None if there are none."""
    if not any(isinstance(name, str) for name in table.columns):
        return None
    return [tidy(name) for name in table.columns]


def pick_columns(table: pd.DataFrame, names: Sequence[str], named: bool, what: str) -> pd.DataFrame:
    """Order the columns as ``names``: by name where both sides have names, else by position."""
    found, wanted = column_names(table), [tidy(name) for name in names]
    if found is not None and (named or set(wanted) <= set(found)):
        for name in wanted:
            if found.count(name) != 1:
                problem = "has no column" if name not in found else "has more than one column"
                raise ValueError(f"{what} {problem} {name!r}; its columns are {found}.")
        return table.iloc[:, [found.index(name) for name in wanted]]
    if table.shape[1] != len(names):
        raise ValueError(
            f"{what} has shape {table.shape}, but {len(names)} values are expected in each row"
            + (f": {', '.join(names)}." if named else ".")
        )
    return table


def cell_error(table: pd.DataFrame, row: int, column: int, what: str, problem: str) -> ValueError:
    label, cell = table.index[row], table.iloc[row, column]
    where = f"row {row}" if str(label) == str(row) else f"row {row} (index {label})"
    shown = cell.item() if isinstance(cell, np.generic) else cell
    complaint = "the value is missing" if cell is _ABSENT else f"{shown!r} {problem}"
    return ValueError(f"{what}, column {table.columns[column]!r}, {where}: {complaint}.")


def numbers(table: pd.DataFrame, what: str) -> np.ndarray:
    """Convert to floats, with NaN for blanks."""
    if all(dtype.kind in "fiub" for dtype in set(table.dtypes)):
        return np.array(table.to_numpy(dtype=float, na_value=np.nan), order="C")
    values = np.empty(table.shape)
    for (row, column), cell in np.ndenumerate(table.to_numpy(dtype=object)):
        try:
            values[row, column] = number(cell)
        except (TypeError, ValueError, OverflowError):
            problem = "is not a number"
            if isinstance(cell, str) and "," in cell:
                problem += " (write a decimal point, and no thousands separator)"
            raise cell_error(table, row, column, what, problem) from None
    return values


def numbers_or_nan(table: pd.DataFrame) -> np.ndarray:
    """Convert to floats, with NaN for whatever is not a number."""
    plain = np.array([dtype.kind in "fiub" for dtype in table.dtypes], dtype=bool)
    values = np.full(table.shape, np.nan)
    values[:, plain] = numbers(table.iloc[:, plain], "")
    for column in np.flatnonzero(~plain):
        for row, cell in enumerate(table.iloc[:, column].tolist()):
            with suppress(TypeError, ValueError, OverflowError):
                values[row, column] = number(cell)
    return values


def number(cell: Any) -> float:
    if isinstance(cell, np.ndarray):
        cell = cell.item()
    if isinstance(cell, complex | np.complexfloating):
        raise TypeError("complex")
    if is_blank(cell):
        return math.nan
    return float(cell.replace("\u2212", "-") if isinstance(cell, str) else cell)
