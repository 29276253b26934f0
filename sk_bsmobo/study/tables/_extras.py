"""Keep the keys of a result that are not outputs."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._frames import is_blank, is_column, untorch
from ..._utils._headings import tidy
from ..._utils._limits import LIMITS
from ..._utils._warn import Notices
from ..records._output_spec import Outputs
from ..records._point_record import Extra, Record
from ..space._bounds import RESERVED
from ..space._labels import brief
from ..space._unit_cube import Space

_OUR_COLUMNS = {*RESERVED, "eval_id"}


def with_extras(
    records: list[Record],
    result: Any,
    *,
    space: Space,
    outputs: Outputs | None,
    held: Collection[str],
    notices: Notices,
) -> list[Record]:
    """Attach the other keys of each row. ``held`` are those that the study has already."""
    if outputs is None or not outputs.named:
        return records
    keys, records = set(held), list(records)
    output_names, variables = set(map(tidy, outputs.names)), set(map(tidy, space.names))
    refused: dict[Any, None] = {}
    for number, row in enumerate(_rows(result, len(records))):
        extras: dict[str, Extra] = {}
        is_from_history = row.keys() >= _OUR_COLUMNS
        for key, value in row.items():
            name = tidy(key)
            # A result often repeats its point, and nothing is lost with that.
            if name in output_names or name in variables:
                continue
            # Nor with a row of a sheet or of history_ that is told as it is.
            if name == "eval_id" or (name in _OUR_COLUMNS and is_from_history):
                continue
            has_room = key in keys or len(keys) < LIMITS["extra keys"]
            if has_room and is_name(key) and name not in _OUR_COLUMNS:
                with suppress(TypeError, ValueError, OverflowError):
                    extras[str(key)] = _plain(value)
                    keys.add(key)
                    continue
            refused[key] = None
        if extras:
            records[number] = replace(records[number], extras=extras)
    if refused:
        notices.add(
            "extras",
            f"The keys {brief(list(refused))} of a result are not kept. history_ takes up to "
            f"{LIMITS['extra keys']} other keys, under names that it does not have already, each "
            f"with a number or a text of up to {LIMITS['characters in a text']} characters.",
        )
    return records


def _rows(result: Any, n_rows: int) -> list[Mapping[Any, Any]]:
    """Return the keys and values of each row; none for a row without names."""
    if isinstance(result, pd.Series) and n_rows == 1:
        result = result.to_dict()
    elif hasattr(result, "columns"):
        result = {name: list(result[name]) for name in result.columns}
    if isinstance(result := untorch(result), Mapping):
        cells = [list(one) if is_column(one, n_rows) else [one] * n_rows for one in result.values()]
        result = [dict(zip(result, row, strict=True)) for row in zip(*cells, strict=True)]
    if not isinstance(result, list) or len(result) != n_rows:
        return []
    return [
        row if isinstance(row, Mapping) and any(isinstance(key, str) for key in row) else {}
        for row in result
    ]


def is_name(key: Any) -> bool:
    is_short_text = isinstance(key, str) and len(key) <= LIMITS["characters in a name"]
    return is_short_text and bool(tidy(key)) and key.isprintable()


def _plain(value: Any) -> Extra:
    """Return a number, a text or a blank as JSON holds it, and raise for anything else."""
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biuf":
        value = value.item()
    if isinstance(value, str) and len(value) <= LIMITS["characters in a text"]:
        return "".join(value)  # not of a subclass, which a pickle would name
    if isinstance(value, bool):
        return value
    if isinstance(value, Real | Decimal) and not isinstance(value, np.timedelta64):
        number = float(value)
        return None if np.isnan(number) else int(value) if isinstance(value, int) else number
    if is_blank(value):
        return None
    raise TypeError(type(value))
