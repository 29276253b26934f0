"""Tell whether the run that owns a pending point is still alive.

A run holds a lock on an empty file beside the study. The system releases it however the process
ends, so no heartbeat or time-out is needed.
"""

import sqlite3
import uuid
from pathlib import Path

from ...exceptions import StorageError

_HELD: set[str] = set()  # by this process


def _lock_file(study: Path, owner: str) -> Path:
    return study.with_name(f"{study.name}-run-{uuid.UUID(owner).hex}")


def _lock(path: Path, wait: float) -> sqlite3.Connection:
    connection = sqlite3.connect(path, wait, isolation_level=None, check_same_thread=False)
    try:
        connection.execute("PRAGMA journal_mode = OFF")
        connection.execute("BEGIN IMMEDIATE")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


class Lease:
    def __init__(self, study: Path | None) -> None:
        self.owner = uuid.uuid4().hex
        self._file = study and _lock_file(study, self.owner)
        try:
            self._connection = self._file and _lock(self._file, wait=60)
        except sqlite3.Error as error:
            raise StorageError(f"The folder of {study} is read-only or full. ({error})") from error
        _HELD.add(self.owner)

    def release(self) -> None:
        _HELD.discard(self.owner)
        if self._file and self._connection:
            self._connection.close()
            self._file.unlink(missing_ok=True)


def is_alive(study: Path | None, owner: str | None) -> bool:
    if owner is None or study is None:
        return owner in _HELD
    path = _lock_file(study, owner)
    if not path.exists():
        return False
    try:
        _lock(path, wait=0).close()
    except sqlite3.OperationalError:
        return True
    path.unlink(missing_ok=True)
    return False
