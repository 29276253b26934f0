"""Read the standard errors that come with results."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._frames import as_table, cell_error, column_names, numbers, without_gaps
from ..._utils._headings import tidy, with_one_heading
from ..records._output_spec import Outputs
from ..records._point_record import Record


def errors_table(
    std: Any, values: pd.DataFrame, outputs: Outputs, computed: Collection[str]
) -> pd.DataFrame:
    """Give ``std`` a row for each row of ``values``, and a column for each output, in order."""
    wanted, found = [tidy(name) for name in outputs.names], column_names(values)
    by_name = found is not None and (outputs.named or set(wanted) <= set(found))
    # What each column of Y stands for, and so each column of a std that is shaped like it.
    roles = found if found is not None and by_name else wanted
    if len(roles) > values.shape[1]:
        roles = [tidy(name) for name in outputs.names if name not in computed]
    told = [name for name in roles if name in wanted]
    table = _as_rows(std, len(values), len(told), names={*wanted, *(found or ())})
    table = with_one_heading(table, wanted, outputs.named, "std")
    if (labels := column_names(table)) is not None:
        role_of = {f"{name}_std": name for name in wanted} | {name: name for name in wanted}
        role_of |= dict(zip(found, roles, strict=False)) if found else {}
        if unknown := [label for label in labels if label not in role_of]:
            raise ValueError(f"std has a column {unknown[0]!r}, but the outputs are {wanted}.")
        labels = [role_of[label] for label in labels]
    else:
        labels = next((one for one in (told, roles, wanted) if len(one) == table.shape[1]), None)
    if labels is None or len(table) != len(values):
        raise ValueError(f"std has shape {table.shape}, but Y has shape {values.shape}.")
    if repeated := [name for name in wanted if labels.count(name) > 1]:
        raise ValueError(f"std has more than one column for {repeated[0]!r}.")
    table = without_gaps(table).set_axis(labels, axis=1)
    return table.loc[:, table.columns.isin(wanted)].reindex(columns=wanted)


def _as_rows(std: Any, n_rows: int, width: int, names: set[str]) -> pd.DataFrame:
    """One number holds for every value, and one row for every row."""
    if isinstance(std, pd.Series):
        if set(map(tidy, std.index)) <= names:
            std = std.to_dict()
        elif width == 1 or std.name is None:
            std = std.rename(None)
    if isinstance(std, Mapping):
        std = {name: cells if np.ndim(cells) else [cells] * n_rows for name, cells in std.items()}
    table = as_table(std, "std", one_row=n_rows == 1)
    if column_names(table) is None:
        if table.shape == (1, 1):
            table = table.iloc[:, [0] * width]
        elif table.shape == (width, 1) and n_rows != width:
            table = table.T
    if len(table) == 1:
        table = table.iloc[[0] * n_rows].reset_index(drop=True)
    return table


def with_errors(records: list[Record], table: pd.DataFrame) -> list[Record]:
    """Attach standard errors to the values that were measured."""
    errors = numbers(table, "std")
    unmeasured = np.full(table.shape[1], np.nan)
    errors[np.isnan([unmeasured if one.y is None else one.y for one in records])] = np.nan
    if (bad := np.argwhere((errors < 0) | np.isinf(errors))).size:
        row, column = bad[0]
        raise cell_error(table, row, column, "std", "is not a finite number of 0 or more")
    return [
        record if np.isnan(std).all() else replace(record, std=std)
        for record, std in zip(records, errors, strict=True)
    ]
