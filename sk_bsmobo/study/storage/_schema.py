"""The tables of the file, as plain rows. docs/file-format.md describes them."""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...exceptions import StorageError

FORMAT_VERSION = 1
_APPLICATION_ID = 0x42534D4F  # "BSMO"
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
    "CREATE TABLE study (header TEXT NOT NULL)",
    """CREATE TABLE points (
        id INTEGER PRIMARY KEY, position INTEGER NOT NULL, batch INTEGER NOT NULL,
        status TEXT NOT NULL, x TEXT NOT NULL, y TEXT, gradient BLOB, error TEXT, seconds REAL,
        owner TEXT, revision INTEGER NOT NULL, checksum INTEGER NOT NULL)""",
    "CREATE INDEX points_by_revision ON points (revision)",
)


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

    def checksum(self) -> int:
        text = f"{self.status}{self.x}{self.y or ''}"
        return zlib.crc32(text.encode() + (self.gradient or b""))


class Transaction:
    def __init__(self, connection: sqlite3.Connection, path: Path, verify: bool) -> None:
        self._execute = connection.execute
        self.header: dict[str, Any] | None = None
        self.revision = 0
        application, version = self._one("PRAGMA application_id"), self._one("PRAGMA user_version")
        if not (application or version or self._one("SELECT count(*) FROM sqlite_master")):
            if 0 < path.stat().st_size < 512:  # SQLite takes a one-byte file for an empty one
                raise sqlite3.DatabaseError("file is not a database")
            return
        if application != _APPLICATION_ID:
            raise StorageError(f"{path} is another program's database, not an sk_bsmobo study.")
        if version > FORMAT_VERSION:
            raise StorageError(
                f"{path} has format version {version}, newer than the version {FORMAT_VERSION} "
                "that this release reads. Upgrade sk_bsmobo."
            )
        if verify and (finding := self._one("PRAGMA quick_check(1)")) != "ok":
            raise sqlite3.DatabaseError(finding)
        try:
            self.header = json.loads(self._one("SELECT max(header) FROM study"))
        except (TypeError, ValueError) as error:
            raise sqlite3.DatabaseError("the header is unreadable") from error
        self.revision = self._one("SELECT coalesce(max(revision), 0) FROM points")

    def _one(self, query: str) -> Any:
        return self._execute(query).fetchone()[0]

    def rows_after(self, revision: int) -> Iterator[Row]:
        query = f"SELECT {', '.join(Row._fields)}, checksum FROM points WHERE revision > ?"
        for *fields, checksum in self._execute(query, (revision,)):
            row = Row(*fields)
            if not isinstance(row.gradient, bytes | None) or row.checksum() != checksum:
                raise sqlite3.DatabaseError(f"point {row.id} does not match its checksum")
            yield row

    def write(self, header: dict[str, Any], rows: Iterable[Row]) -> None:
        if self.header is None:
            for statement in _SCHEMA:
                self._execute(statement)
        if header != self.header:
            self._execute("REPLACE INTO study (rowid, header) VALUES (1, ?)", (json.dumps(header),))
        revision = self.revision + 1
        for row in rows:
            values = (*row, revision, row.checksum())
            self._execute(f"REPLACE INTO points VALUES ({', '.join('?' * len(values))})", values)
            self.revision = revision
