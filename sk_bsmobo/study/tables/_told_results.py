"""Turn what was told, or what the user's function returned, into records."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._limits import check_size
from .._output_spec import Outputs, OutputSpec
from .._point_record import Record
from ..space._unit_cube import Space
from ._frames import as_table, column_names, is_blank, numbers, pick_columns, tidy
from ._gradients import with_gradients


def read_told(
    space: Space, spec: OutputSpec, outputs: Outputs | None, X: Any, Y: Any, gradients: Any
) -> tuple[list[Record], Outputs | None]:
    """Check all of ``tell``'s input, and return its records with the outputs they settle."""
    points = space.table(X)
    check_size("evaluations", len(points))
    if not points.size and not len(Y):
        return [], outputs
    values = _output_table(Y, len(points), "Y")
    _check_same_order(points.index, values.index)
    records = [Record(x) for x in space.read(points)]
    records, outputs = _with_values(records, values, spec, outputs, "Y")
    if gradients is not None and outputs is not None:
        if not _is_labelled(gradients):
            _check_declared_order(points, space.aliases or space.names, "X")
            _check_declared_order(values, outputs.names, "Y")
        records = with_gradients(records, gradients, space, outputs)
    return records, outputs


def read_result(
    records: list[Record], result: Any, vectorized: bool, spec: OutputSpec, outputs: Outputs | None
) -> tuple[list[Record], Outputs | None]:
    """Finish pending records with what one call of the user's function returned."""
    what = "The function's result"
    if not vectorized and isinstance(result, Mapping):
        result = [result]
    return _with_values(records, _output_table(result, len(records), what), spec, outputs, what)


def _output_table(Y: Any, n_rows: int, what: str) -> pd.DataFrame:
    is_column = isinstance(Y, pd.Series) and len(Y) == 1 and not isinstance(Y.index[0], str)
    table = as_table([None] * n_rows if Y is None else Y, what, n_rows == 1 and not is_column)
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
) -> tuple[list[Record], Outputs | None]:
    # A bare NaN or None stands for a whole row, and so does a miscounted row of them.
    miscounted = outputs and not column_names(table) and table.shape[1] != len(outputs.names)
    if (table.shape[1] <= 1 or miscounted) and all(
        is_blank(c) or c in (np.inf, -np.inf) for c in table.to_numpy(object).flat
    ):
        error = "The result is None, NaN or infinite."
        return [replace(record, status="failed", error=error) for record in records], outputs
    outputs = outputs or spec.resolve(column_names(table), table.shape[1])
    values = numbers(pick_columns(table, outputs.names, outputs.named, what), what)
    finished = []
    for record, y in zip(records, values, strict=True):
        if np.isfinite(y).all():
            finished.append(replace(record, status="ok", y=y))
        else:
            shown = dict(zip(outputs.names, y.tolist(), strict=True))
            error = f"The result holds NaN or infinity: {shown}"
            finished.append(replace(record, status="failed", error=error))
    return finished, outputs


def _check_same_order(points: pd.Index, values: pd.Index) -> None:
    counted = values.equals(pd.RangeIndex(len(values)))
    if not counted and not values.equals(points) and set(values) == set(points):
        raise ValueError(
            "X and Y have the same index in different orders, so their rows could be paired in "
            "two ways. Pass Y.loc[X.index] to pair by index, or Y.reset_index(drop=True) to "
            "pair by position."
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
