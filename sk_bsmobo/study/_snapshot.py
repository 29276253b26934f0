"""A study's history as plain data, for a pickle. Its keys are for good; the classes may change."""

from typing import Any

from ._history import History
from .records._output_spec import Limits, Outputs
from .records._point_record import Record
from .records._related import RelatedResult
from .storage._schema import Setting
from .storage._sqlite_file import Store

Snapshot = dict[str, Any]


def to_snapshot(history: History) -> Snapshot:
    with history.lock:
        return {
            "outputs": outputs_as_data(history.outputs),
            "path": history.path,
            "id": history.id,
            "revision": history.revision,
            "backfill": history.backfill,
            "backfilled": history.backfilled,
            "notes": history.notes,
            "settings": {name: tuple(one) for name, one in history.saved_settings.items()},
            "saved": [vars(record) for record in history.saved],
            "unsaved": [vars(record) for record in history.unsaved.values()],
            "related": list(map(tuple, history.related.results)),
        }


def outputs_as_data(outputs: Outputs | None) -> Snapshot | None:
    return None if outputs is None else vars(outputs) | {"limits": list(map(tuple, outputs.limits))}


def restore(history: History, data: Snapshot) -> None:
    """Fill an empty history. Its file is not touched, and may be out of reach."""
    if outputs := data["outputs"]:
        limits = tuple(Limits(*pair) for pair in outputs["limits"])
        history.outputs = Outputs(**outputs | {"limits": limits})
    history.store = None if data["path"] is None else Store.unchecked(data["path"])
    history.id, history.revision, history.notes = data["id"], data["revision"], data["notes"]
    history.backfill, history.backfilled = data["backfill"], data["backfilled"]
    history.saved_settings = {name: Setting(*one) for name, one in data["settings"].items()}
    history.saved.update(Record(**fields) for fields in data["saved"])
    history.unsaved = {fields["id"]: Record(**fields) for fields in data["unsaved"]}
    history.related.extend(RelatedResult(*fields) for fields in data["related"])
