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
from .records._related import RelatedResult, RelatedResults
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
        self.related: list[RelatedResult] = []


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
        self.backfill = backfill  # as the user gave it
        self.backfilled: dict[str, Any] = {}  # for the variables that the file's rows may lack
        self.id = uuid.uuid4().hex
        self.saved = RecordIndex()
        self.saved_settings: dict[str, Setting] = {}
        self.unsaved: dict[int, Record] = {}  # results that the file has yet to take
        self.related = RelatedResults()
        self.revision = 0

    @property
    def path(self) -> Path | None:
        return self.store.path if self.store else None

    @property
    def _holds_any(self) -> bool:
        return bool(self.saved or self.related)

    def index(self) -> RecordIndex:
        """Return all the records. Hold the lock while reading them, or take a copy."""
        if not self.unsaved:
            return self.saved
        index = self.saved.copy()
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
                    self._write(file, records, edits, settings)
                self.revision, self.saved_settings = file.revision, settings
            self.outputs = self.outputs or edits.outputs
            self.notes = self.notes | edits.notes
            self.saved.update(records)
            self.related.extend(edits.related)
            self.unsaved = {}
            self.changes += 1

    def keep(self, results: list[Record], outputs: Outputs | None) -> None:
        """Commit results. If the file refuses them they stay in memory, for the next commit."""
        with self.lock:
            self.outputs = self.outputs or outputs
            self.unsaved.update((record.id, record) for record in results)
            self.changes += 1
            with self.editing():
                pass

    def _numbered_unsaved(self) -> list[Record]:
        """Number anew a result whose point someone else has told meanwhile: both results stand."""
        results = []
        next_id, next_position = self.saved.next_id, self.saved.next_position
        for result in self.unsaved.values():
            held = self.saved.get(result.id)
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
        if self._holds_any and old.store and not (old.unsaved and self.id == old.id):
            return
        if not old.index() and not old.related:
            return
        if self._holds_any and self.id != old.id:
            raise StorageError("storage holds another study. Choose a new file, or use clone.")

        def translated(record: Record) -> Record:
            row = codec.to_row(record, old.space, old.outputs)
            return codec.from_row(row, self.space, self.outputs, backfill)

        def translated_related(result: RelatedResult) -> RelatedResult:
            row = codec.to_related_row(result, old.space)
            return codec.from_related_row(row, self.space, backfill)

        try:
            header = codec.header(old.id, old.space, old.outputs, {})
            backfill = codec.read_variables(header, self.space, self.backfill)
            self.outputs = codec.read_outputs(header, self.spec)
            saved = RecordIndex(map(translated, old.saved))
            self.unsaved = {key: translated(record) for key, record in old.unsaved.items()}
            if not self.related:
                self.related = RelatedResults(map(translated_related, old.related.results))
        except ValueError as error:
            raise ValueError(f"This study has {error}. Use clone to start another.") from None
        saved.update(self.saved)
        self.saved, self.id, self.notes = saved, old.id, old.notes | self.notes
        self.keep([], None)

    def _write(
        self, file: Transaction, records: list[Record], edits: Edits, settings: dict[str, Setting]
    ) -> None:
        outputs, notes, related = self.outputs or edits.outputs, edits.notes, edits.related
        if file.header is None:  # a new file, or one that was deleted meanwhile, gets everything
            records, notes = [*self.saved, *records], self.notes | notes
            related = [*self.related.results, *related]
        elif file.is_current:
            known = self.saved_settings
            settings = {name: one for name, one in settings.items() if one != known.get(name)}
        # A run that has fewer variables than the file could no longer store its results.
        if file.header and len(file.header["variables"]) < len(self.space.names) and self.running():
            raise StorageError(f"A run is evaluating points of {self.path}. Add variables later.")
        file.write_header(codec.header(self.id, self.space, outputs, self.backfilled))
        file.write_settings(settings)
        file.write_notes(notes)
        file.write_related(codec.to_related_row(result, self.space) for result in related)
        file.write_rows(codec.to_row(record, self.space, outputs) for record in records)

    def _read(self, file: Transaction) -> None:
        if file.header is None or self.store is None:
            return
        try:
            self._read_header(file.header, file.revision)
            rows = file.rows_after(self.revision)
            self.saved.update(
                [codec.from_row(row, self.space, self.outputs, self.backfilled) for row in rows]
            )
            self.notes = self.notes | file.notes_after(self.revision)
            added = file.related_after(self.revision)
            related = [codec.from_related_row(row, self.space, self.backfilled) for row in added]
        except ValueError as error:
            raise StorageError(f"{self.store.path} holds a study with {error}.") from None
        except (KeyError, TypeError, AttributeError) as error:
            raise StorageError(f"{self.store.path} is damaged. ({error!r})") from error
        self.related.extend(related)
        self.changes += file.revision != self.revision
        self.revision = file.revision

    def _read_header(self, header: Header, revision: int) -> None:
        if self._holds_any and (header["id"] != self.id or revision < self.revision):
            raise ValueError("other points than when it was last read: the file was replaced")
        self.backfilled = codec.read_variables(header, self.space, self.backfill)
        stored = codec.read_outputs(header, self.spec)
        if stored and self.outputs and stored != self.outputs:
            raise ValueError(f"other outputs: {stored.names}, not {self.outputs.names}")
        self.outputs, self.id = stored or self.outputs, header["id"]
