"""Read the standard errors that come with results."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._output_spec import Outputs
from .._point_record import Record
from ._frames import as_table, cell_error, column_names, numbers, pick_columns, tidy, without_gaps


def errors_table(std: Any, values: pd.DataFrame) -> pd.DataFrame:
    """Lay ``std`` out like the table of values. One number, or one row, holds for all."""
    n_rows, width = values.shape
    if isinstance(std, Mapping):
        std = {name: _column(cells, n_rows) for name, cells in std.items()}
    by_name = isinstance(std, pd.Series) and set(std.index) <= set(values.columns) and width > 1
    table = as_table(std, "std", one_row=n_rows == 1 or by_name)
    if column_names(table) is None or (isinstance(std, pd.Series) and std.name is None):
        if table.shape == (1, 1):
            table = table.iloc[:, [0] * width]
        elif table.shape == (width, 1) and n_rows != width:
            table = table.T
    if len(table) == 1 and n_rows > 1:
        table = table.iloc[[0] * n_rows].reset_index(drop=True)
    if len(table) != n_rows:
        raise ValueError(f"std has shape {table.shape}, but Y has shape {values.shape}.")
    if column_names(table) is None and table.shape == values.shape:
        table = table.set_axis(values.columns, axis=1)
    return table


def _column(cells: Any, n_rows: int) -> Any:
    return cells if np.ndim(cells) else [cells] * n_rows


def with_errors(
    records: list[Record], table: pd.DataFrame, values: pd.DataFrame, outputs: Outputs
) -> list[Record]:
    """Attach standard errors to the measured values. An output left out has none."""
    found, wanted = column_names(table), [tidy(name) for name in outputs.names]
    if found is not None and (outputs.named or set(wanted) & set(found)):
        allowed = {*wanted, *(column_names(values) or ())}
        if unknown := [name for name in found if name not in allowed]:
            raise ValueError(f"std has a column {unknown[0]!r}, but the outputs are {wanted}.")
        table = without_gaps(table).assign(**{name: np.nan for name in wanted if name not in found})
    table = pick_columns(table, outputs.names, outputs.named, "std")
    errors = numbers(table, "std")
    unmeasured = np.full(len(wanted), np.nan)
    errors[np.isnan([unmeasured if one.y is None else one.y for one in records])] = np.nan
    if (bad := np.argwhere((errors < 0) | np.isinf(errors))).size:
        row, column = bad[0]
        raise cell_error(table, row, column, "std", "is not a finite number of 0 or more")
    return [
        record if np.isnan(std).all() else replace(record, std=std)
        for record, std in zip(records, errors, strict=True)
    ]
