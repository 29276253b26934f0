"""A study's records in memory, kept in step with its file."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..exceptions import StorageError
from .records._output_spec import Outputs, OutputSpec
from .records._point_record import Record
from .records._record_index import RecordIndex
from .space._unit_cube import Space
from .storage import _row_codec as codec
from .storage._asker import is_asker
from .storage._lease import is_alive
from .storage._schema import Header, Setting, Transaction
from .storage._sqlite_file import Store


class Edits(list[Record]):
    """New and changed records, and what is committed with them."""

    def __init__(self, outputs: Outputs | None) -> None:
        self.outputs = outputs  # settles the study's, if they are still open
        self.notes: dict[str, str] = {}


class History:
    def __init__(
        self, space: Space, spec: OutputSpec, store: Store | None, backfill: dict[str, Any]
    ) -> None:
        if store is not None:
            codec.check_storable(space)
        self.space, self.spec, self.store = space, spec, store
        self.outputs: Outputs | None = None
        self.notes: dict[str, str] = {}  # JSON by name: what sync last saw
        self.settings: dict[str, Setting] = {}  # the next commit stores those that are new
        self.lock = threading.RLock()  # results arrive on an executor's threads
        self.changes = 0
        self._backfill = backfill  # as the user gave it
        self._backfilled: dict[str, Any] = {}  # for the variables that the file's rows may lack
        self._id = uuid.uuid4().hex
        self._saved = RecordIndex()
        self._saved_settings: dict[str, Setting] = {}
        self._unsaved: dict[int, Record] = {}  # results that the file has yet to take
        self._revision = 0

    def __getstate__(self) -> dict[str, Any]:
        with self.lock:
            copies = {"_saved": self._saved.copy(), "_unsaved": dict(self._unsaved)}
            return {**vars(self), **copies, "lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=threading.RLock())

    @property
    def path(self) -> Path | None:
        return self.store.path if self.store else None

    def index(self) -> RecordIndex:
        """Return all the records. Hold the lock while reading them, or take a copy."""
        if not self._unsaved:
            return self._saved
        index = self._saved.copy()
        index.update(self._numbered_unsaved())
        return index

    def running(self) -> set[int]:
        """Return the ids of the pending points that a living run has claimed."""
        pending = self.index().pending()
        runs = {record.owner for record in pending if record.owner and not is_asker(record.owner)}
        living = {owner for owner in runs if is_alive(self.path, owner)}
        return {record.id for record in pending if record.owner in living}

    def refresh(self) -> None:
        """Read what other processes have written."""
        if self.store is not None and self.store.path.exists():
            with self.lock, self.store.transaction(write=False) as file:
                self._read(file)

    @contextmanager
    def editing(self, outputs: Outputs | None = None) -> Iterator[Edits]:
        """Yield a list for new and changed records, which are committed together or not at all."""
        edits, settings = Edits(outputs), self.settings
        with self.lock:
            if self.store is None:
                yield edits
                records = [*self._numbered_unsaved(), *edits]
            else:
                with self.store.transaction(write=True) as file:
                    self._read(file)
                    if outputs and self.outputs and outputs != self.outputs:
                        raise StorageError(f"{self.store.path} has just been given other outputs.")
                    yield edits
                    records = [*self._numbered_unsaved(), *edits]
                    self._write(file, records, self.outputs or edits.outputs, edits.notes, settings)
                self._revision, self._saved_settings = file.revision, settings
            self.outputs = self.outputs or edits.outputs
            self.notes = self.notes | edits.notes
            self._saved.update(records)
            self._unsaved = {}
            self.changes += 1

    def keep(self, results: list[Record], outputs: Outputs | None) -> None:
        """Commit results. If the file refuses them they stay in memory, for the next commit."""
        with self.lock:
            self.outputs = self.outputs or outputs
            self._unsaved.update((record.id, record) for record in results)
            self.changes += 1
            with self.editing():
                pass

    def _numbered_unsaved(self) -> list[Record]:
        """Number anew a result whose point someone else has told meanwhile: both results stand."""
        results = []
        next_id, next_position = self._saved.next_id, self._saved.next_position
        for result in self._unsaved.values():
            held = self._saved.get(result.id)
            if (
                held
                and held.finished
                and (held.seconds, held.position) != (result.seconds, result.position)
            ):
                result = replace(result, id=next_id, position=next_position)
                next_id, next_position = next_id + 1, next_position + 1
            results.append(result)
        return results

    def take_over(self, old: "History") -> None:
        """Continue a study whose bounds, constraints or storage the user has changed."""
        if self._saved and old.store and not (old._unsaved and self._id == old._id):
            return
        if not old.index():
            return
        if self._saved and self._id != old._id:
            raise StorageError("storage holds another study. Choose a new file, or use clone.")

        def translated(record: Record) -> Record:
            row = codec.to_row(record, old.space, old.outputs)
            return codec.from_row(row, self.space, self.outputs, backfill)

        try:
            header = codec.header(old._id, old.space, old.outputs, {})
            backfill = codec.read_variables(header, self.space, self._backfill)
            self.outputs = codec.read_outputs(header, self.spec)
            saved = RecordIndex(map(translated, old._saved))
            self._unsaved = {key: translated(record) for key, record in old._unsaved.items()}
        except ValueError as error:
            raise ValueError(f"This study has {error}. Use clone to start another.") from None
        saved.update(self._saved)
        self._saved, self._id, self.notes = saved, old._id, old.notes | self.notes
        self.keep([], None)

    def _write(
        self,
        file: Transaction,
        records: list[Record],
        outputs: Outputs | None,
        notes: dict[str, str],
        settings: dict[str, Setting],
    ) -> None:
        if file.header is None:  # a new file, or one that was deleted meanwhile, gets everything
            records, notes = [*self._saved, *records], self.notes | notes
        elif file.is_current:
            known = self._saved_settings
            settings = {name: one for name, one in settings.items() if one != known.get(name)}
        # A run that has fewer variables than the file could no longer store its results.
        if file.header and len(file.header["variables"]) < len(self.space.names) and self.running():
            raise StorageError(f"A run is evaluating points of {self.path}. Add variables later.")
        file.write_header(codec.header(self._id, self.space, outputs, self._backfilled))
        file.write_settings(settings)
        file.write_notes(notes)
        file.write_rows(codec.to_row(record, self.space, outputs) for record in records)

    def _read(self, file: Transaction) -> None:
        if file.header is None or self.store is None:
            return
        try:
            self._read_header(file.header, file.revision)
            rows = file.rows_after(self._revision)
            self._saved.update(
                [codec.from_row(row, self.space, self.outputs, self._backfilled) for row in rows]
            )
            self.notes = self.notes | file.notes_after(self._revision)
        except ValueError as error:
            raise StorageError(f"{self.store.path} holds a study with {error}.") from None
        except (KeyError, TypeError, AttributeError) as error:
            raise StorageError(f"{self.store.path} is damaged. ({error!r})") from error
        self.changes += file.revision != self._revision
        self._revision = file.revision

    def _read_header(self, header: Header, revision: int) -> None:
        if self._saved and (header["id"] != self._id or revision < self._revision):
            raise ValueError("other points than when it was last read: the file was replaced")
        self._backfilled = codec.read_variables(header, self.space, self._backfill)
        stored = codec.read_outputs(header, self.spec)
        if stored and self.outputs and stored != self.outputs:
            raise ValueError(f"other outputs: {stored.names}, not {self.outputs.names}")
        self.outputs, self._id = stored or self.outputs, header["id"]
