"""Turn what was told, or what the user's function returned, into records."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._frames import (
    as_table,
    column_names,
    is_blank,
    numbers,
    numbers_or_nan,
    pick_columns,
    with_columns,
    without_gaps,
)
from ..._utils._headings import tidy
from ..records._output_spec import Outputs, OutputSpec
from ..records._point_record import Record
from ..space._unit_cube import Space
from ._gradients import with_gradients
from ._ids import read_optional_ids
from ._standard_errors import errors_table, with_errors


@dataclass(frozen=True)
class Told:
    """The input of ``tell``, checked. A partial row with nothing measured is a pending record."""

    records: list[Record]
    outputs: Outputs | None  # as these results settle them
    ids: list[int | None] | None = None
    partial: bool = False


def read_told(
    space: Space,
    spec: OutputSpec,
    outputs: Outputs | None,
    *,
    X: Any,
    Y: Any,
    gradients: Any = None,
    std: Any = None,
    ids: Any = None,
    partial: bool = False,
) -> Told:
    if not isinstance(partial, bool | np.bool_):
        raise ValueError(f"partial must be True or False; got {partial!r}.")
    points = space.table(X)
    if not points.size and not len(Y):
        return Told([], outputs)
    records = [Record(x) for x in space.read(points)]
    try:
        values = output_table(Y, len(points), "Y", spec, outputs)
        check_same_order(points.index, values.index, "Y")
        records, outputs = _with_values(records, values, spec, outputs, "Y", partial)
    except ValueError as error:
        if not _holds_pairs(Y, len(points)):
            raise
        raise ValueError(
            f"{error} Each output must be a single number: if these are (mean, error) pairs, "
            "give the means as Y and the errors as std=."
        ) from None
    if gradients is not None and outputs is not None:
        if not _is_labelled(gradients):
            _check_declared_order(points, space.aliases or space.names, "X")
            _check_declared_order(values, outputs.names, "Y")
        records = with_gradients(records, gradients, space, outputs, spec.computed)
    if std is not None and any(record.status == "ok" for record in records):
        assert outputs is not None
        errors = errors_table(std, values, outputs, spec.computed)
        check_same_order(points.index, errors.index, "std")
        records = with_errors(records, errors)
    return Told(records, outputs, None if ids is None else _ids_of(points, ids), partial)


def _ids_of(points: pd.DataFrame, given: Any) -> list[int | None]:
    ids = read_optional_ids(given)
    if len(ids) != len(points):
        raise ValueError(f"ids has {len(ids)} entries, but there are {len(points)} points (rows).")
    if isinstance(given, pd.Series):
        check_same_order(points.index, given.index, "ids")
    for eval_id, n_rows in Counter(ids).items():
        if eval_id is not None and n_rows > 1:
            raise ValueError(f"ids has {eval_id} for {n_rows} rows. Give a replicate the id None.")
    return ids


def _holds_pairs(Y: Any, n_rows: int) -> bool:
    """Say whether the cells of ``Y`` look like pairs, or like text such as "50 ± 2"."""
    if isinstance(Y, pd.DataFrame):
        Y = Y.to_dict("records")
    if isinstance(Y, Mapping):
        Y = [Y] if n_rows == 1 else list(Y.values())
    if not isinstance(Y, list | tuple | np.ndarray) or not getattr(Y, "ndim", 1):
        return False
    if n_rows == 1 < len(Y):
        Y = [Y]
    rows = [row.values() if isinstance(row, Mapping) else row for row in Y]
    cells = [cell for row in rows if isinstance(row, Collection) for cell in row]
    return any(
        "±" in cell or "+/-" in cell if isinstance(cell, str) else _is_pair(cell) for cell in cells
    )


def _is_pair(cell: Any) -> bool:
    return (
        cell.shape == (2,)
        if isinstance(cell, np.ndarray)
        else (isinstance(cell, list | tuple) and len(cell) == 2)
    )


def read_result(
    records: list[Record], result: Any, vectorized: bool, spec: OutputSpec, outputs: Outputs | None
) -> tuple[list[Record], Outputs | None]:
    """Finish pending records with what one call of the user's function returned."""
    what = "The function's result"
    if not vectorized and isinstance(result, Mapping):
        result = [result]
    table = output_table(result, len(records), what, spec, outputs)
    if outputs is None and spec.is_open and column_names(table):
        table = _without_text(table, spec.known_names(None))
    return _with_values(records, table, spec, outputs, what)


def _without_text(table: pd.DataFrame, known: Collection[str]) -> pd.DataFrame:
    """Where the first result names the outputs, a key that holds words is not one of them."""
    words = table.map(lambda cell: isinstance(cell, str) and not is_blank(cell)).to_numpy(bool)
    is_text = (words & np.isnan(numbers_or_nan(table))).any(axis=0) & ~table.columns.isin(known)
    return table if is_text.all() else table.loc[:, ~is_text]


def output_table(
    Y: Any, n_rows: int, what: str, spec: OutputSpec, outputs: Outputs | None
) -> pd.DataFrame:
    known = outputs or spec.provisional()
    is_column = isinstance(Y, pd.Series) and len(Y) == 1 and not isinstance(Y.index[0], str)
    Y = [None] * n_rows if Y is None else Y
    one_row = n_rows == 1 and not is_column
    table = as_table(Y, what, one_row, wanted=spec.known_names(outputs), named=known.named)
    if n_rows == 1 and table.shape[1] == 1 and column_names(table) is None:
        table = table.T.reset_index(drop=True)  # outputs that came as arrays of length 1
    if len(table) != n_rows:
        raise ValueError(f"{what} has shape {table.shape}, but there are {n_rows} points (rows).")
    return table


def _with_values(
    records: list[Record],
    table: pd.DataFrame,
    spec: OutputSpec,
    outputs: Outputs | None,
    what: str,
    partial: bool = False,
) -> tuple[list[Record], Outputs | None]:
    # A bare NaN or None stands for a whole row, and so does a miscounted row of them.
    miscounted = outputs and not column_names(table) and table.shape[1] != len(outputs.names)
    if (table.shape[1] <= 1 or miscounted) and all(
        is_blank(c) or c in (np.inf, -np.inf) for c in table.to_numpy(object).flat
    ):
        error = "The result is None, NaN or infinite."
        rows = zip(records, table.to_numpy(object), strict=True)
        return [
            one
            if partial and all(map(is_blank, row))
            else replace(one, status="failed", error=error)
            for one, row in rows
        ], outputs
    outputs = outputs or spec.resolve(column_names(table), table.shape[1])
    values = numbers(output_columns(table, outputs, spec, what, partial), what)
    computed = np.isin(outputs.names, spec.computed)
    pairs = zip(records, values, strict=True)
    return [_with_row(record, y, outputs, computed, partial) for record, y in pairs], outputs


def output_columns(
    table: pd.DataFrame, outputs: Outputs, spec: OutputSpec, what: str, partial: bool
) -> pd.DataFrame:
    """Pick a column for each output, in order. It is blank for one that may be left out, and is."""
    if spec.computed:
        table = _with_computed_columns(table, outputs, spec.computed)
    found = column_names(table)
    by_name = outputs.named or (found is not None and set(found) <= set(outputs.names))
    if partial and by_name:
        table = _with_blank_columns(table, outputs.names)
    return pick_columns(table, outputs.names, outputs.named, what)


def _with_computed_columns(
    table: pd.DataFrame, outputs: Outputs, computed: Sequence[str]
) -> pd.DataFrame:
    measured = [name for name in outputs.names if name not in computed]
    found = column_names(table)
    if found is None or not (outputs.named or set(measured) <= set(found)):
        if table.shape[1] != len(measured):
            return table
        table = table.set_axis(measured, axis=1)
    table = with_columns(table, computed)
    for j in np.flatnonzero(np.isin(column_names(table) or [], list(map(tidy, computed)))).tolist():
        table.isetitem(j, without_gaps(table.iloc[:, [j]]).iloc[:, 0].to_numpy())
    return table


def _with_row(
    record: Record, y: np.ndarray, outputs: Outputs, computed: np.ndarray, partial: bool
) -> Record:
    if (np.isfinite(y) | (computed & np.isnan(y))).all() and not np.isnan(y).all():
        return replace(record, status="ok", y=y)
    if partial and not np.isinf(y).any():
        return record if np.isnan(y).all() else replace(record, status="ok", y=y)
    shown = dict(zip(outputs.names, y.tolist(), strict=True))
    return replace(record, status="failed", error=f"The result holds NaN or infinity: {shown}")


def _with_blank_columns(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Add the outputs that a partial table leaves out, unless they seem to be misspelt."""
    found, wanted = column_names(table) or [], [tidy(name) for name in names]
    missing = [name for name in wanted if name not in found]
    if len(missing) == len(wanted):
        return table
    others = {name.lower(): name for name in found if name not in wanted}
    for name in missing:
        if close := get_close_matches(name.lower(), others, n=1, cutoff=0.75):
            raise ValueError(
                f"Y has no column {name!r}, but it has {others[close[0]]!r}. Rename that, or "
                f"add a blank column {name!r}."
            )
    return without_gaps(table).assign(**dict.fromkeys(missing, np.nan))


def check_same_order(points: pd.Index, other: pd.Index, what: str) -> None:
    counted = other.equals(pd.RangeIndex(len(other)))
    if not counted and not other.equals(points) and set(other) == set(points):
        raise ValueError(
            f"X and {what} have the same index in different orders, so their rows could be paired "
            f"in two ways. Pass {what}.loc[X.index] to pair by index, or "
            f"{what}.reset_index(drop=True) to pair by position."
        )


def _check_declared_order(table: pd.DataFrame, names: Sequence[str], what: str) -> None:
    declared = [tidy(name) for name in names]
    found = [name for name in column_names(table) or () if name in declared]
    if len(found) == len(declared) and found != declared:
        raise ValueError(
            f"The columns of {what} are not in the study's order, {declared}, so the order of "
            f"the gradients is ambiguous. Put both in that order, or give gradients as dicts."
        )


def _is_labelled(gradients: Any) -> bool:
    first = next(iter(gradients), None) if isinstance(gradients, list | tuple) else gradients
    return isinstance(first, Mapping | pd.DataFrame)
