"""Read the results of a related study, which may have any of the outputs."""

from itertools import compress
from math import isfinite
from typing import Any

import numpy as np

from ..._utils._frames import column_names, numbers, pick_columns, without_gaps
from ..._utils._headings import tidy
from ..._utils._limits import LIMITS, check_size
from ..records._output_spec import Outputs, OutputSpec
from ..records._related import RelatedResult
from ..space._bounds import RESERVED
from ..space._unit_cube import Space
from ._extras import is_name
from ._told_results import check_same_order, output_columns, output_table


def read_related(
    space: Space, spec: OutputSpec, outputs: Outputs | None, *, X: Any, Y: Any, source: Any
) -> list[RelatedResult]:
    if not is_name(source):
        raise ValueError(
            f"source must be a name of up to {LIMITS['characters in a name']} characters, such "
            f"as 'coarse mesh'; got {source!r:.300}."
        )
    points = space.table(X, rows="related rows")
    if not points.size and not len(Y):
        return []
    table = output_table(Y, len(points), "Y", spec, outputs)
    check_same_order(points.index, table.index, "Y")
    found = column_names(table)
    if outputs is None and (found is None or not spec.is_open):
        outputs = spec.resolve(None, table.shape[1]) if found is None else spec.provisional()
    if outputs is None:
        others = {*map(tidy, space.names), *RESERVED, "eval_id"}
        names = [name for name in dict.fromkeys(found or ()) if name not in others]
        check_size("outputs", len(names))
        table = pick_columns(table, names, named=True, what="Y")
    else:
        names = list(outputs.names)
        table = output_columns(table, outputs, spec, "Y", partial=True)
    values = numbers(without_gaps(table), "Y")
    if not np.isfinite(values).any():
        raise ValueError(f"Y holds no finite value of any output, so {source!r} can teach nothing.")
    return [
        RelatedResult(str(source), x, dict(compress(zip(names, y, strict=True), map(isfinite, y))))
        for x, y in zip(space.read(points), values.tolist(), strict=True)
    ]
