"""What earlier calls of sync saw, by which an edit is told from a sheet that lags behind."""

from dataclasses import dataclass, field
from typing import Any

from ._columns import Entries


@dataclass
class RowMemory:
    versions: list[Entries] = field(default_factory=list)  # every one, in any sheet or the study
    first_seen: list[int] = field(default_factory=list)  # the call that saw each
    held: int = -1  # the version that the study had at the last call
    held_since: int = 0


@dataclass
class SheetMemory:
    title: str = ""
    names: list[str] = field(default_factory=list)  # of its columns
    ids: list[int] = field(default_factory=list)
    versions: list[int] = field(default_factory=list)  # which of each id's versions it showed
    unlabelled: list[int] = field(default_factory=list)  # added, but the ids are not written yet


class Memory:
    def __init__(self, data: dict[str, Any] | None) -> None:
        data = data or {"rows": {}, "sheets": {}}
        self.rows = {int(eval_id): RowMemory(**row) for eval_id, row in data["rows"].items()}
        self.sheets = {path: SheetMemory(**sheet) for path, sheet in data["sheets"].items()}
        calls = (max(row.held_since, *row.first_seen) for row in self.rows.values())
        self._this_call = 1 + max(calls, default=0)

    def to_json(self) -> dict[str, Any]:
        return {
            "rows": {eval_id: vars(row) for eval_id, row in self.rows.items()},
            "sheets": {path: vars(sheet) for path, sheet in self.sheets.items()},
        }

    def versions(self, eval_id: int) -> list[Entries]:
        return self.rows[eval_id].versions if eval_id in self.rows else []

    def last_shown(self, path: str) -> dict[int, Entries]:
        sheet = self.sheets.get(path, SheetMemory())
        pairs = zip(sheet.ids, sheet.versions, strict=True)
        return {eval_id: self.rows[eval_id].versions[version] for eval_id, version in pairs}

    def last_held(self, eval_id: int) -> Entries | None:
        row = self.rows.get(eval_id)
        return row.versions[row.held] if row and row.held >= 0 else None

    def first_seen(self, eval_id: int, entries: Entries) -> int:
        """Return the call that first saw this version, or 0 if none did."""
        versions = self.versions(eval_id)
        return self.rows[eval_id].first_seen[versions.index(entries)] if entries in versions else 0

    def note_version(self, eval_id: int, entries: Entries) -> int:
        row = self.rows.setdefault(eval_id, RowMemory())
        if entries not in row.versions:
            row.versions.append(entries)
            row.first_seen.append(self._this_call)
        return row.versions.index(entries)

    def note_held(self, eval_id: int, entries: Entries) -> None:
        version = self.note_version(eval_id, entries)
        if (row := self.rows[eval_id]).held != version:
            row.held, row.held_since = version, self._this_call

    def sheet_showing(
        self, rows: dict[int, Entries], *, title: str, names: list[str], unlabelled: list[int]
    ) -> SheetMemory:
        ids = sorted(rows)
        versions = [self.note_version(eval_id, rows[eval_id]) for eval_id in ids]
        return SheetMemory(title, sorted(names), ids, versions, unlabelled)
