"""Turn a table that describes the choices of a Categorical into numbers for the surrogates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._frames import is_blank, numbers_or_nan
from ..._utils._limits import check_size
from ._labels import LabelFinder, brief

_FLOAT_NOISE = 1e-12


def rows_of_choices(descriptors: Any, choices: Sequence[Any]) -> pd.DataFrame:
    """Return a copy of the user's table with one row for each choice, in their order."""
    if isinstance(descriptors, pd.Series):
        descriptors = descriptors.to_frame()
    if not isinstance(descriptors, pd.DataFrame):
        raise ValueError(
            "descriptors must be a DataFrame with a row for each choice, indexed by choice; "
            f"got a {type(descriptors).__name__}."
        )
    check_size("descriptors", descriptors.shape[1])
    check_size("choices", len(descriptors))
    rows = _find_rows(descriptors.index.tolist(), choices)
    if missing := [choice for choice, found in zip(choices, rows, strict=True) if not found]:
        raise ValueError(
            f"descriptors has no row for the choices {brief(missing)}. Its index is "
            f"{brief(descriptors.index.tolist())}; if a column names the choices, use set_index."
        )
    for choice, found in zip(choices, rows, strict=True):
        if len(found) > 1 and len(descriptors.iloc[found].astype(str).drop_duplicates()) > 1:
            raise ValueError(f"descriptors has {len(found)} different rows for {choice!r}.")
    return descriptors.iloc[[found[0] for found in rows]].copy()


def _find_rows(index: list[Any], choices: Sequence[Any]) -> list[list[int]]:
    """List the rows that name each choice; a changed spelling counts only if none is exact."""
    finder = LabelFinder(choices)
    exact: list[list[int]] = [[] for _ in choices]
    loose: list[list[int]] = [[] for _ in choices]
    for row, label in enumerate(index):
        if (position := finder.find(label, loosely=False)) is not None:
            exact[position].append(row)
        elif (position := finder.find(label)) is not None:
            loose[position].append(row)
    return [rows or others for rows, others in zip(exact, loose, strict=True)]


def numeric_part(descriptors: pd.DataFrame) -> pd.DataFrame:
    """Keep the columns that are mostly numbers and that vary, with NaN for their other cells."""
    values = numbers_or_nan(descriptors)
    values[~np.isfinite(values)] = np.nan
    n_numbers = np.isfinite(values).sum(axis=0)
    usable = n_numbers > 1
    for j in np.flatnonzero(usable & (n_numbers < len(values))):
        n_filled = sum(not is_blank(cell) for cell in descriptors.iloc[:, j].tolist())
        usable[j] = 2 * n_numbers[j] >= n_filled
    low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    usable &= high / 2 - low / 2 > _FLOAT_NOISE * np.maximum(np.abs(low), np.abs(high))
    return pd.DataFrame(values[:, usable], descriptors.index, descriptors.columns[usable])


def standardised(descriptors: pd.DataFrame | None) -> np.ndarray | None:
    """Give each usable column a mean of 0 and a deviation of 1; a blank becomes the mean."""
    if descriptors is None or not (values := numeric_part(descriptors).to_numpy()).size:
        return None
    values = values / np.nanmax(np.abs(values), axis=0)  # so that no square overflows
    centred = np.nan_to_num(values - np.nanmean(values, axis=0))
    return centred / centred.std(axis=0)
