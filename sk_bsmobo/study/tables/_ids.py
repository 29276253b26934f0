"""Read the ids of points, as lists, columns or single numbers."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._frames import is_blank, number
from ..._utils._limits import check_size


def read_ids(ids: Any) -> list[int]:
    listed = read_optional_ids(ids)
    if None in listed:
        raise ValueError(f"ids has a blank, at position {listed.index(None)}.")
    return [eval_id for eval_id in listed if eval_id is not None]


def read_optional_ids(ids: Any) -> list[int | None]:
    """A blank, as in a column of a table, stands for a point that has no id yet."""
    if isinstance(ids, pd.DataFrame | np.ndarray):
        if np.ndim(ids) > 1 and ids.shape[1:] != (1,):
            raise ValueError(f"ids must be one column, like history_['eval_id']; got {ids.shape}.")
        ids = np.ravel(ids)
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        ids = [ids]
    if hasattr(ids, "__len__"):
        check_size("evaluations", len(ids))
    return [None if is_blank(cell) else _whole(cell) for cell in ids]


def _whole(cell: Any) -> int:
    try:
        if not isinstance(cell, bool | np.bool_) and number(cell).is_integer():
            return int(number(cell))
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        f"ids must be whole numbers, from pending_ids_ or history_['eval_id']; got {cell!r}."
    )
