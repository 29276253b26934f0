"""A study's records in memory, kept in step with its file."""

import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..exceptions import StorageError
from ._output_spec import Outputs, OutputSpec
from ._point_record import Record
from .space._unit_cube import Space
from .storage import _row_codec as codec
from .storage._schema import Row, Transaction
from .storage._sqlite_file import Store


class History:
    def __init__(self, space: Space, spec: OutputSpec, store: Store | None) -> None:
        if store is not None:
            codec.check_storable(space)
        self.space, self.spec, self.store = space, spec, store
        self.outputs: Outputs | None = None
        self.lock = threading.RLock()  # results arrive on an executor's threads
        self.changes = 0
        self._id = uuid.uuid4().hex
        self._records: dict[int, Record] = {}
        self._unsaved: dict[int, Record] = {}  # results that the file has yet to take
        self._revision = 0

    def __getstate__(self) -> dict[str, Any]:
        with self.lock:
            copies = {"_records": dict(self._records), "_unsaved": dict(self._unsaved)}
            return {**vars(self), **copies, "lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=threading.RLock())

    def records(self) -> list[Record]:
        with self.lock:
            return list({**self._records, **self._unsaved}.values())

    def refresh(self) -> None:
        """Read what other processes have written."""
        if self.store is not None and self.store.path.exists():
            with self.lock, self.store.transaction(write=False) as file:
                self._read(file)

    @contextmanager
    def editing(self, outputs: Outputs | None = None) -> Iterator[list[Record]]:
        """Yield a list for new and changed records, which are committed together or not at all."""
        edits: list[Record] = []
        with self.lock:
            if self.store is None:
                yield edits
                edits = self._with_unsaved(edits)
            else:
                with self.store.transaction(write=True) as file:
                    self._read(file)
                    if outputs and self.outputs and outputs != self.outputs:
                        raise StorageError(f"{self.store.path} has just been given other outputs.")
                    yield edits
                    edits, outputs = self._with_unsaved(edits), self.outputs or outputs
                    # A new file, or one that was deleted meanwhile, gets the whole study.
                    rows = [*self._records.values(), *edits] if file.header is None else edits
                    file.write(
                        self._header(outputs, file.header),
                        (codec.to_row(record, self.space, outputs) for record in rows),
                    )
            self.outputs = self.outputs or outputs
            self._records.update((record.id, record) for record in edits)
            self._unsaved = {}
            self.changes += 1
            if self.store is not None:
                self._revision = file.revision

    def keep(self, results: list[Record], outputs: Outputs | None) -> None:
        """Commit results. If the file refuses them they stay in memory, for the next commit."""
        with self.lock:
            self.outputs = self.outputs or outputs
            self._unsaved.update((record.id, record) for record in results)
            self.changes += 1
            with self.editing():
                pass

    def _with_unsaved(self, edits: list[Record]) -> list[Record]:
        edits = list(edits)
        for result in self._unsaved.values():
            # Someone else has told this point meanwhile: both results stand.
            held = self._records.get(result.id)
            if (
                held
                and held.finished
                and (held.seconds, held.position) != (result.seconds, result.position)
            ):
                place = 1 + max(max(one.id, one.position) for one in (*self.records(), *edits))
                result = replace(result, id=place, position=place)
            edits.append(result)
        return edits

    def take_over(self, old: "History") -> None:
        """Continue a study whose bounds, constraints or storage the user has changed."""
        if self._records and old.store and not (old._unsaved and self._id == old._id):
            return
        if self._records and self._id != old._id and old.records():
            raise StorageError("storage holds another study. Choose a new file, or use clone.")
        rows = [
            [codec.to_row(record, old.space, old.outputs) for record in records.values()]
            for records in (old._records, old._unsaved)
        ]
        if old.records():
            try:
                header = old._header(old.outputs, None)
                self.outputs = codec.read_header(header, self.space, self.spec)
                saved, self._unsaved = map(self._decoded, rows)
            except ValueError as error:
                raise ValueError(f"This study has {error}. Use clone to start another.") from None
            self._records, self._id = saved | self._records, old._id
            self.keep([], None)

    def _header(self, outputs: Outputs | None, stored: dict[str, Any] | None) -> dict[str, Any]:
        return {
            "id": stored["id"] if stored else self._id,
            "variables": codec.describe_variables(self.space),
            "outputs": outputs and codec.describe_outputs(outputs),
            "named_outputs": bool(outputs and outputs.named),
        }

    def _decoded(self, rows: Iterable[Row]) -> dict[int, Record]:
        return {row.id: codec.from_row(row, self.space, self.outputs) for row in rows}

    def _read(self, file: Transaction) -> None:
        if file.header is None or self.store is None:
            return
        try:
            if self._records and (file.header["id"] != self._id or file.revision < self._revision):
                raise ValueError("other points than when it was last read: the file was replaced")
            stored = codec.read_header(file.header, self.space, self.spec)
            if stored and self.outputs and stored != self.outputs:
                raise ValueError(f"other outputs: {stored.names}, not {self.outputs.names}")
            self.outputs, self._id = stored or self.outputs, file.header["id"]
            self._records.update(self._decoded(file.rows_after(self._revision)))
        except ValueError as error:
            raise StorageError(f"{self.store.path} holds a study with {error}.") from None
        except (KeyError, TypeError, AttributeError) as error:
            raise StorageError(f"{self.store.path} is damaged. ({error!r})") from error
        self.changes += file.revision != self._revision
        self._revision = file.revision
