"""Read the user's gradients: arrays in the study's order, or dicts and DataFrames by name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._utils._frames import column_names, untorch
from ..._utils._headings import with_one_heading
from ..records._output_spec import Outputs
from ..records._point_record import Record
from ..space._unit_cube import Space


def with_gradients(
    records: list[Record], gradients: Any, space: Space, outputs: Outputs, computed: Sequence[str]
) -> list[Record]:
    """Attach a Jacobian to each successful record. One record's may come without a list.

    It may lack the rows of the ``computed`` outputs that the result leaves out.
    """
    has_formula = np.isin(outputs.names, computed)
    shape = len(outputs.names), len(space.names)
    gradients = untorch(gradients)
    if isinstance(gradients, pd.DataFrame) and shape[0] == 1:
        by_variable = with_one_heading(gradients, space.names, space.named, "gradients")
        gradients = by_variable.to_dict("records")
    listed = isinstance(gradients, list | np.ndarray) and getattr(gradients, "ndim", 1) > 0
    if len(records) == 1 and not (listed and len(gradients) == 1 and shape != (1, 1)):
        gradients = [gradients]
    elif not listed or len(gradients) != len(records):
        raise ValueError(f"gradients must have shape {(len(records), *shape)}: one for each point.")
    return [
        replace(
            record, gradient=_jacobian(one, space, outputs, row, has_formula & np.isnan(record.y))
        )
        if record.y is not None
        else record
        for row, (record, one) in enumerate(zip(records, gradients, strict=True))
    ]


def _jacobian(
    given: Any, space: Space, outputs: Outputs, row: int, left_out: np.ndarray
) -> np.ndarray | None:
    shape = len(outputs.names), len(space.names)
    if given is None:
        return None
    if isinstance(given, pd.DataFrame):
        given = with_one_heading(given, space.names, space.named, "gradients")
        given = with_one_heading(given.T, outputs.names, outputs.named, "gradients").T
        rows = given.to_dict("records") if column_names(given) else given.to_numpy().tolist()
        given = dict(zip(given.index, rows, strict=True)) if column_names(given.T) else rows
    if isinstance(given, Mapping):
        single = shape[0] == 1 and outputs.names[0] not in given
        given = [given] if single else _by_name(given, outputs.names)
    if isinstance(given, list) and any(one is None or isinstance(one, Mapping) for one in given):
        given = [_by_name(one, space.names) if isinstance(one, Mapping) else one for one in given]
        if len(given) == shape[0] and shape[0] > 1:
            given = [[None] * shape[1] if one is None else one for one in given]
    try:
        array = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The gradients of row {row} are not a table of numbers: {error}"
        ) from None
    if left_out.any() and (told := np.atleast_2d(array)).shape == (sum(~left_out), shape[1]):
        array = np.full(shape, np.nan)
        array[~left_out] = told
    if array.size == shape[0] * shape[1] and (1 in shape or array.shape[-2:] == shape):
        array = array.reshape(shape)
    if array.shape == (outputs.n_objectives, shape[1]):  # none for the constraints
        array = np.vstack([array, np.full((shape[0] - len(array), shape[1]), np.nan)])
    if array.shape != shape:
        raise ValueError(
            f"The gradients of row {row} have shape {array.shape}, but the Jacobian of a point "
            f"must have shape {shape}: (n_outputs, n_variables)."
        )
    known = np.isfinite(array)
    return np.where(known, array, np.nan) if known.any() else None


def _by_name(entries: Mapping[str, Any], names: Sequence[str]) -> list[Any]:
    if unknown := [name for name in entries if name not in names]:
        raise ValueError(f"The gradients name {unknown[0]!r}, which is not one of {list(names)}.")
    return [entries.get(name) for name in names]
