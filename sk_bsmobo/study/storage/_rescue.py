"""A result as a line of text, for a lease to hold until the study's file does."""

import base64
import json

from ..records._output_spec import Outputs, OutputSpec
from ..records._point_record import Record
from ..records._record_index import RecordIndex
from ..space._unit_cube import Space
from . import _row_codec as codec
from ._schema import Row


def to_line(record: Record, space: Space, outputs: Outputs | None) -> str:
    row = codec.to_row(record, space, outputs)
    gradient = row.gradient and base64.b64encode(row.gradient).decode()
    header = codec.header("", space, outputs, {})
    return json.dumps({"header": header, "row": row._asdict() | {"gradient": gradient}})


def from_line(
    line: str, records: RecordIndex, space: Space, spec: OutputSpec
) -> tuple[Record, Outputs | None]:
    """Raise ValueError unless it is the result of a point that is still pending."""
    saved = json.loads(line)
    gradient = saved["row"]["gradient"] and base64.b64decode(saved["row"]["gradient"])
    row = Row(**saved["row"] | {"gradient": gradient})
    point = records.get(row.id)
    if point is None or point.status != "pending" or point.owner != row.owner:
        raise ValueError(f"Point {row.id} no longer waits for this result.")
    outputs = codec.read_outputs(saved["header"], spec)
    return codec.from_row(row, space, outputs, space.cells(point.x)), outputs
