"""The tables of the file, as plain rows. docs/file-format.md describes them."""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict

from ..._utils._pickling import pickled_as
from ...exceptions import StorageError

FORMAT_VERSION = 3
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
    3: (
        "ALTER TABLE points ADD COLUMN extras TEXT",
        "ALTER TABLE superseded ADD COLUMN extras TEXT",
        """CREATE TABLE related (
        id INTEGER PRIMARY KEY, source TEXT NOT NULL, x TEXT NOT NULL, y TEXT NOT NULL,
        revision INTEGER NOT NULL, checksum INTEGER NOT NULL)""",
        "CREATE INDEX related_by_revision ON related (revision)",
    ),
}
# The format that added each column of ``points`` that format 1 lacks, and each table of revisions.
_COLUMNS_SINCE = {"std": 2, "deaths": 2, "extras": 3}
_TABLES_SINCE = {"points": 1, "notes": 2, "related": 3}

_KEEP_OLD_RESULT = """INSERT INTO superseded
    SELECT id, status, x, y, std, gradient, error, seconds, datetime('now'), extras FROM points
    WHERE id = :id AND status IN ('ok', 'failed')
    AND (status, x, y, std, gradient, error, extras)
    IS NOT (:status, :x, :y, :std, :gradient, :error, :extras)"""


class Header(TypedDict):
    id: str
    variables: dict[str, str]
    outputs: dict[str, str] | None
    named_outputs: bool
    backfill: NotRequired[dict[str, Any]]  # the values of variables that older rows lack
    conditional: NotRequired[list[str]]  # the variables that a row lacks where they are inactive


@pickled_as("Setting")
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
    # Older formats lack those with a default.
    std: str | None = None
    deaths: int = 0
    extras: str | None = None

    def checksum(self) -> int:
        text = f"{self.status}{self.x}{self.y or ''}{self.std or ''}{self.extras or ''}"
        return zlib.crc32(text.encode() + (self.gradient or b""))


class RelatedRow(NamedTuple):
    source: str
    x: str
    y: str

    def checksum(self) -> int:
        return zlib.crc32(f"{self.source}{self.x}{self.y}".encode())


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
            for table in _TABLES_SINCE
            if table == "points" or self._has(table)
        )
        self._next_revision = self.revision + 1

    @property
    def is_current(self) -> bool:
        return self._version == FORMAT_VERSION

    def _has(self, table: str) -> bool:
        return self._version >= _TABLES_SINCE[table]

    def _one(self, query: str) -> Any:
        return self._execute(query).fetchone()[0]

    def rows_after(self, revision: int) -> Iterator[Row]:
        names = [name for name in Row._fields if self._version >= _COLUMNS_SINCE.get(name, 0)]
        query = f"SELECT {', '.join(names)}, checksum FROM points WHERE revision > ?"
        for *fields, checksum in self._execute(query, (revision,)):
            row = Row(**dict(zip(names, fields, strict=True)))
            if not isinstance(row.gradient, bytes | None) or row.checksum() != checksum:
                raise sqlite3.DatabaseError(f"point {row.id} does not match its checksum")
            yield row

    def related_after(self, revision: int) -> Iterator[RelatedRow]:
        query = "SELECT id, source, x, y, checksum FROM related WHERE revision > ?"
        rows = (
            self._execute(f"{query} ORDER BY revision, id", (revision,))
            if self._has("related")
            else ()
        )
        for number, *fields, checksum in rows:
            if (row := RelatedRow(*fields)).checksum() != checksum:
                raise sqlite3.DatabaseError(f"related row {number} does not match its checksum")
            yield row

    def notes_after(self, revision: int) -> dict[str, str]:
        query = "SELECT name, value FROM notes WHERE revision > ?"
        return dict(self._execute(query, (revision,))) if self._has("notes") else {}

    def settings(self) -> dict[str, Setting]:
        query = "SELECT name, value, description FROM settings"
        rows = self._execute(query) if self._version >= 2 else ()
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

    def write_related(self, rows: Iterable[RelatedRow]) -> None:
        for row in rows:
            self.revision = self._next_revision
            values = (*row, self.revision, row.checksum())
            self._execute("INSERT INTO related VALUES (NULL, ?, ?, ?, ?, ?)", values)

    def write_rows(self, rows: Iterable[Row]) -> None:
        """Add or replace rows. A result that is replaced moves to the table ``superseded``."""
        for row in rows:
            self.revision = self._next_revision
            values = row._asdict() | {"revision": self.revision, "checksum": row.checksum()}
            self._execute(_KEEP_OLD_RESULT, values)
            self._execute(_PUT_ROW, values)
