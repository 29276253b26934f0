"""Open the SQLite file, for one transaction at a time."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ...exceptions import StorageError
from ._schema import Transaction

_WAIT_SECONDS = 600


class Store:
    """Connects for each transaction, so that it can be pickled, forked and shared by threads."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not os.fspath(path) or "://" in os.fspath(path) or os.fspath(path) == ":memory:":
            raise ValueError(f"storage must be the path of a file, like 'study.db'; got {path!r}.")
        self.path = Path(path).expanduser().resolve()
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise StorageError(f"storage must be a file in a folder that exists; got {self.path}.")
        self._verified = False

    @contextmanager
    def transaction(self, write: bool) -> Iterator[Transaction]:
        """Commit at the end of the block, or leave the file as it was."""
        try:
            with closing(sqlite3.connect(self.path, _WAIT_SECONDS, isolation_level=None)) as db:
                db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                transaction = Transaction(db, self.path, verify=not self._verified)
                self._verified = True
                yield transaction
                db.execute("COMMIT")
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorname", "")
            if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                cause = "cannot be written, and is unchanged; is the disk full?"
            elif code.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_BUSY")):
                cause = "is read-only, locked or out of reach."
            else:
                cause = "is damaged, or is not an sk_bsmobo study."
            raise StorageError(f"{self.path} {cause} ({error})") from error
