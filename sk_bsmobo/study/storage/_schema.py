"""The tables of the file, as plain rows. docs/file-format.md describes them."""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict

from ...exceptions import StorageError

FORMAT_VERSION = 2
_APPLICATION_ID = 0x42534D4F  # "BSMO"

# The statements that lead to each format from the one before. A new file goes through them all.
_STEPS_TO = {
    1: (
        f"PRAGMA application_id = {_APPLICATION_ID}",
        "CREATE TABLE study (header TEXT NOT NULL)",
        """CREATE TABLE points (
        id INTEGER PRIMARY KEY, position INTEGER NOT NULL, batch INTEGER NOT NULL,
        status TEXT NOT NULL, x TEXT NOT NULL, y TEXT, gradient BLOB, error TEXT, seconds REAL,
        owner TEXT, revision INTEGER NOT NULL, checksum INTEGER NOT NULL)""",
        "CREATE INDEX points_by_revision ON points (revision)",
    ),
    2: (
        "ALTER TABLE points ADD COLUMN std TEXT",
        "ALTER TABLE points ADD COLUMN deaths INTEGER NOT NULL DEFAULT 0",
        """CREATE TABLE superseded (
        id INTEGER NOT NULL, status TEXT NOT NULL, x TEXT NOT NULL, y TEXT, std TEXT,
        gradient BLOB, error TEXT, seconds REAL, superseded_at TEXT NOT NULL)""",
        "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT, description TEXT)",
        """CREATE TABLE notes (
        name TEXT PRIMARY KEY, revision INTEGER NOT NULL, value TEXT NOT NULL)""",
    ),
}

_KEEP_OLD_RESULT = """INSERT INTO superseded
    SELECT id, status, x, y, std, gradient, error, seconds, datetime('now') FROM points
    WHERE id = :id AND status IN ('ok', 'failed')
    AND (status, x, y, std, gradient, error) IS NOT (:status, :x, :y, :std, :gradient, :error)"""


class Header(TypedDict):
    id: str
    variables: dict[str, str]
    outputs: dict[str, str] | None
    named_outputs: bool
    backfill: NotRequired[dict[str, Any]]  # the values of variables that older rows lack
    conditional: NotRequired[list[str]]  # the variables that a row lacks where they are inactive


class Setting(NamedTuple):
    """A parameter as JSON, or else in words, if it is something that a file cannot hold."""

    value: str | None
    description: str | None = None


class Row(NamedTuple):
    id: int
    position: int
    batch: int
    status: str
    x: str
    y: str | None
    gradient: bytes | None
    error: str | None
    seconds: float | None
    owner: str | None
    # Format 1 lacks those with a default.
    std: str | None = None
    deaths: int = 0

    def checksum(self) -> int:
        text = f"{self.status}{self.x}{self.y or ''}{self.std or ''}"
        return zlib.crc32(text.encode() + (self.gradient or b""))


_COLUMNS = (*Row._fields, "revision", "checksum")
_PUT_ROW = f"REPLACE INTO points ({', '.join(_COLUMNS)}) VALUES (:{', :'.join(_COLUMNS)})"


class Transaction:
    """Reads any format as it is. The first write brings the file to the current one."""

    def __init__(self, connection: sqlite3.Connection, path: Path, verify: bool) -> None:
        self._execute = connection.execute
        self.header: Header | None = None
        self.revision = 0
        self._next_revision = 1
        application = self._one("PRAGMA application_id")
        self._version = self._one("PRAGMA user_version")
        if not (application or self._version or self._one("SELECT count(*) FROM sqlite_master")):
            if 0 < path.stat().st_size < 512:  # SQLite takes a one-byte file for an empty one
                raise sqlite3.DatabaseError("file is not a database")
            return
        if application != _APPLICATION_ID:
            raise StorageError(f"{path} is another program's database, not an sk_bsmobo study.")
        if self._version > FORMAT_VERSION:
            raise StorageError(
                f"{path} has format version {self._version}, newer than the version "
                f"{FORMAT_VERSION} that this release reads. Upgrade sk_bsmobo."
            )
        if verify and (finding := self._one("PRAGMA quick_check(1)")) != "ok":
            raise sqlite3.DatabaseError(finding)
        try:
            self.header = json.loads(self._one("SELECT max(header) FROM study"))
        except (TypeError, ValueError) as error:
            raise sqlite3.DatabaseError("the header is unreadable") from error
        self.revision = max(
            self._one(f"SELECT coalesce(max(revision), 0) FROM {table}")
            for table in (["points", "notes"] if self.is_current else ["points"])
        )
        self._next_revision = self.revision + 1

    @property
    def is_current(self) -> bool:
        return self._version == FORMAT_VERSION

    def _one(self, query: str) -> Any:
        return self._execute(query).fetchone()[0]

    def rows_after(self, revision: int) -> Iterator[Row]:
        names = [name for name in Row._fields if self.is_current or name not in Row._field_defaults]
        query = f"SELECT {', '.join(names)}, checksum FROM points WHERE revision > ?"
        for *fields, checksum in self._execute(query, (revision,)):
            row = Row(**dict(zip(names, fields, strict=True)))
            if not isinstance(row.gradient, bytes | None) or row.checksum() != checksum:
                raise sqlite3.DatabaseError(f"point {row.id} does not match its checksum")
            yield row

    def notes_after(self, revision: int) -> dict[str, str]:
        query = "SELECT name, value FROM notes WHERE revision > ?"
        return dict(self._execute(query, (revision,))) if self.is_current else {}

    def settings(self) -> dict[str, Setting]:
        query = "SELECT name, value, description FROM settings"
        rows = self._execute(query) if self.is_current else ()
        return {name: Setting(value, description) for name, value, description in rows}

    def write_header(self, header: Header) -> None:
        """Begin to write: make the tables or migrate them, within this one transaction."""
        for version in range(self._version + 1, FORMAT_VERSION + 1):
            for statement in _STEPS_TO[version]:
                self._execute(statement)
            self._execute(f"PRAGMA user_version = {version}")
            self._version = version
        if header != self.header:
            self._execute("REPLACE INTO study (rowid, header) VALUES (1, ?)", (json.dumps(header),))
            self.header = header

    def write_settings(self, settings: Mapping[str, Setting]) -> None:
        stored = self.settings() if settings else {}
        for name, setting in settings.items():
            if setting != stored.get(name):
                values = (name, setting.value, setting.description)
                self._execute("REPLACE INTO settings VALUES (?, ?, ?)", values)

    def write_notes(self, notes: Mapping[str, str]) -> None:
        for name, value in notes.items():
            self.revision = self._next_revision
            self._execute("REPLACE INTO notes VALUES (?, ?, ?)", (name, self.revision, value))

    def write_rows(self, rows: Iterable[Row]) -> None:
        """Add or replace rows. A result that is replaced moves to the table ``superseded``."""
        for row in rows:
            self.revision = self._next_revision
            values = row._asdict() | {"revision": self.revision, "checksum": row.checksum()}
            self._execute(_KEEP_OLD_RESULT, values)
            self._execute(_PUT_ROW, values)
