"""One comparison of a sheet with its study: what each must take from the other."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._changes import Changes
from .._history_view import View
from ..records._point_record import Record
from ..space._labels import brief
from ._columns import SET_ASIDE, STATUS, Entries, SheetColumns
from ._header import HeaderRow
from ._identity import check_authorship, check_ownership, recognise
from ._memory import Memory, SheetMemory
from ._merge import Merger, Sides
from ._table import RECALCULATE, SheetRun, SheetTable, raise_faults
from ._writer import Writer
from .formats._document import MAX_CELLS, MAX_ROWS, Document, check_limit, is_empty

_MAX_LISTED = 5


class Reconciliation:
    def __init__(
        self,
        *,
        changes: Changes,
        view: View,
        columns: SheetColumns,
        memory: Memory,
        path: str,
        document: Document,
        header: HeaderRow,
    ) -> None:
        self._changes, self._columns, self._memory, self._path = changes, columns, memory, path
        self._sheet = memory.sheets.get(path, SheetMemory())
        self._last_shown = memory.last_shown(path)
        self._records = {record.id: record for record in view.records}
        self._held = {key: columns.entries(record) for key, record in self._records.items()}
        self._check_columns(document, header)
        self._table = SheetTable(document, header, columns, self._versions)
        self._merger = Merger(columns)
        self._ids: dict[int, int] = {}  # by row
        self.writer = Writer(self._table, columns)
        self.told: dict[int, Record] = {}

    def update_study(self) -> None:
        runs = self._table.runs
        numbered = {run.eval_id: run for run in runs if run.eval_id is not None}
        self._ids = {run.row: eval_id for eval_id, run in numbered.items()}
        if self._records:
            self._check_ids(numbered)
            self._recognise([run for run in runs if run.eval_id is None])
            self._merge([run for run in runs if run.row in self._ids])
        else:  # the sheet is all that there is of the study
            records = self._as_records(list(numbered.values()))
            self._keep(map(self._changes.add, records, numbered))
        self._add([run for run in runs if run.row not in self._ids])

    def update_sheet(self) -> None:
        for run in self._table.runs:
            eval_id = self._ids[run.row]
            self.writer.update(run, eval_id, self._held[eval_id], self._records[eval_id].status)
        for eval_id in sorted(self._records.keys() - self._ids.values()):
            if self._records[eval_id].status not in SET_ASIDE:
                self.writer.append(eval_id, self._held[eval_id])

    def new_file(self) -> bytes:
        document, changes = self._table.document, self.writer.changes
        # What could not be read again must not be written.
        n_rows = len(document.rows) + len(changes.new_rows)
        check_limit(n_rows, MAX_ROWS, "rows")
        check_limit(n_rows * changes.width, MAX_CELLS, "cells")
        return document.changed(changes)

    def remember(self) -> SheetMemory:
        """Note the sheet as it was read, and return the note for when it has been written."""
        memory, title, runs = self._memory, self._table.document.title, self._table.runs
        for eval_id, entries in self._held.items():
            memory.note_held(eval_id, entries)
        memory.sheets[self._path] = memory.sheet_showing(
            {self._ids[run.row]: run.entries for run in runs},
            title=title,
            names=list(self._table.places),
            unlabelled=[self._ids[run.row] for run in runs if run.eval_id is None],
        )
        return memory.sheet_showing(
            self.writer.shown, title=title, names=list(self.writer.places), unlabelled=[]
        )

    def notices(self) -> list[str]:
        """Word what was decided against the sheet."""
        restored = (self._last_shown.keys() - self._ids.values()) & self.writer.shown.keys()
        findings = {
            "Rows were missing, as from an old copy, and have been put back: {}. To take points "
            "out of the study, use forget(ids).": [f"id {key}" for key in sorted(restored)],
            "Cells were blank that had been filled, as in an old copy, and have been filled "
            "again: {}. To drop a result, use forget(ids); to run a failed point again, "
            "retry(ids).": self._merger.blanked,
            "Cells had values that were corrected before, as in an old copy, and have been "
            "brought up to date: {}. If the old value is right, use tell(X, Y, ids=).": (
                self._merger.outdated
            ),
            "Formulas or merged cells differ from the study, and were left as they are: {}.": (
                self.writer.unwritable
            ),
            f"Cells have changed beside formulas, whose results may be out of date: {{}}. "
            f"{RECALCULATE}, then sync again.": list(self.writer.stale),
            "{}": self._table.notices + self._table.document.notices,
        }
        return [wording.format(_listed(items)) for wording, items in findings.items() if items]

    def _check_columns(self, document: Document, header: HeaderRow) -> None:
        """Only the ids, a new variable and columns that may be blank can be added to a sheet."""
        if all(is_empty(cell) for row in document.rows for cell in row):
            return
        columns = self._columns
        sheets = [self._sheet] if self._sheet.names else self._memory.sheets.values()
        known = {name for sheet in sheets for name in sheet.names}
        may_lack = {one.name for one in columns.variables if known and one.name not in known}
        may_lack |= {columns.id_name, *columns.optional}.difference(self._sheet.names)
        lacking = [name for name in columns.names if name not in {*header.places, *may_lack}]
        if not header.places:
            raise ValueError(f"No row names the study's columns, {columns.names}.")
        if lacking:
            found = [cell for cell in document.rows[header.row] if not is_empty(cell)]
            raise ValueError(
                f"Row {header.row + 1}, the header, has no column {brief(lacking)[1:-1]}; "
                f"its columns are {brief(found)}."
            )

    def _check_ids(self, runs: dict[int, SheetRun]) -> None:
        raise_faults(
            [
                f"{run.place(self._columns.id_name)}: the study has no point {run.eval_id}. If "
                "this is a new run, clear its id. Otherwise the sheet is of another study."
                for eval_id, run in runs.items()
                if eval_id not in self._records
            ]
        )
        versions = {eval_id: self._versions(eval_id) for eval_id in runs}
        check_ownership(runs, versions, self._columns, is_familiar=bool(self._last_shown))
        if self._memory.sheets:
            written = self._last_shown or self._memory.rows
            foreign = {key: run for key, run in runs.items() if key not in written}
            check_authorship(foreign, versions, self._columns)

    def _versions(self, eval_id: int) -> list[Entries]:
        return [*self._memory.versions(eval_id), self._held.get(eval_id, {})]

    def _recognise(self, new: list[SheetRun]) -> None:
        absent = sorted(self._records.keys() - self._ids.values())
        versions = {eval_id: self._versions(eval_id) for eval_id in absent}
        self._ids |= recognise(new, versions, self._sheet.unlabelled, self._columns)

    def _merge(self, runs: list[SheetRun]) -> None:
        memory = self._memory
        shown = {self._ids[run.row]: run.entries for run in runs}
        lags = self._lags(shown)
        newest = 0 if lags else max(map(memory.first_seen, shown, shown.values()), default=0)
        revised = []
        for run in runs:
            eval_id = self._ids[run.row]
            held, status = self._held[eval_id], self._records[eval_id].status
            merged = self._merger.merge(
                Sides(
                    run=run,
                    held=held,
                    status=status,
                    last_shown=self._baseline(run, eval_id),
                    versions=memory.versions(eval_id),
                    is_recent=eval_id in memory.rows and newest > memory.rows[eval_id].held_since,
                    is_stray=lags and not self._last_shown,
                )
            )
            if merged is not None and (merged != held or status in SET_ASIDE):
                revised.append(replace(run, eval_id=eval_id, entries=merged))
        raise_faults(self._merger.conflicts)
        self._keep(self._changes.tell(self._as_records(revised), [run.eval_id for run in revised]))

    def _baseline(self, run: SheetRun, eval_id: int) -> Entries:
        """A row that is new to this sheet is measured against the study as it was last synced."""
        if eval_id in self._last_shown or not run.entries:
            return self._last_shown.get(eval_id, {})
        return self._memory.last_held(eval_id) or self._columns.settings(self._held[eval_id])

    def _lags(self, shown: dict[int, Entries]) -> bool:
        """Say whether the sheet lacks something that was synced before, as an old copy does."""
        expected = self._last_shown or {
            eval_id: self._memory.last_held(eval_id) or {}
            for eval_id, record in self._records.items()
            if record.status not in SET_ASIDE
        }
        return any(
            before.keys() - shown.get(eval_id, {}).keys() - {STATUS} - self._columns.optional
            for eval_id, before in expected.items()
        )

    def _add(self, runs: list[SheetRun]) -> None:
        """A new row clears the pending point that it rounds, unless that has a row of its own."""
        records, listed = self._as_records(runs), set(self._ids.values())
        unlisted = [record for record in self._changes.pending() if record.id not in listed]
        matches = self._changes.match(np.array([record.x for record in records]), unlisted)
        for run, record, match in zip(runs, records, matches, strict=True):
            kept = (
                self._changes.tell([record], [match.id])[0] if match else self._changes.add(record)
            )
            self._ids[run.row] = kept.id
            self._keep([kept])

    def _as_records(self, runs: list[SheetRun]) -> list[Record]:
        return self._columns.records([run.entries for run in runs], [run.failure for run in runs])

    def _keep(self, records: Iterable[Record]) -> None:
        for record in records:
            self.told[record.id] = self._records[record.id] = record
            self._held[record.id] = self._columns.entries(record)


def _listed(items: list[str]) -> str:
    more = f"; and {len(items) - _MAX_LISTED} more" if len(items) > _MAX_LISTED else ""
    return "; ".join(items[:_MAX_LISTED]) + more
