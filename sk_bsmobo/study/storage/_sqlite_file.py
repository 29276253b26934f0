"""Open the SQLite file, for one transaction at a time."""

import os
import sqlite3
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from ...exceptions import StorageError
from . import _file_lock as file_lock
from . import _journal as journal
from ._schema import Transaction

_WAIT_SECONDS = 600  # for another program's lock
_WARN_SECONDS = 10
_TURN_SECONDS = 10  # for a turn, after which SQLite's own locks must do
_TRY_SECONDS = 0.1  # SQLite waits in C, where Ctrl-C is not heard

_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR")
_NO_ACCESS = ("SQLITE_CANTOPEN", "SQLITE_READONLY")
_BUSY = ("SQLITE_BUSY", "SQLITE_PROTOCOL")
# Most damage raises a bare DatabaseError. This comes as an OperationalError, with no code for it.
_DAMAGE = ("no such", "no column", "Could not decode", "unsupported file format")


class _Access(NamedTuple):
    """How the current thread treats one file."""

    path: Path
    gives_up: Callable[[], bool] = lambda: False  # waiting for another program's lock
    leaves_files: bool = False


_ACCESS: ContextVar[_Access] = ContextVar("access")
_TURNS: set[tuple[int, Path]] = set()  # by thread, since one may read within its own transaction


class Store:
    """Connects for each transaction, so that it can be pickled, forked and shared by threads.

    It also means that no lock of SQLite's is held, and could be lost, while the user's code runs.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not os.fspath(path) or "://" in os.fspath(path) or os.fspath(path) == ":memory:":
            raise ValueError(f"storage must be the path of a file, like 'study.db'; got {path!r}.")
        # A name alone, like "~study.db", is that of a file, whatever users there are.
        has_folder = bool(os.path.dirname(path)) or os.fspath(path) == "~"
        self.path = Path(os.path.expanduser(path) if has_folder else path).resolve()
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise StorageError(f"storage must be a file in a folder that exists; got {self.path}.")
        self._verified = False

    @classmethod
    def unchecked(cls, path: Path) -> "Store":
        """Take the path of a store that was pickled, whose folder need not exist here."""
        store = cls.__new__(cls)
        store.path, store._verified = path, False
        return store

    @contextmanager
    def for_run(self, gives_up: Callable[[], bool], leaves_files: bool = True) -> Iterator[None]:
        """Within the block, wait for a lock only until ``gives_up``, and let reads delete no file.

        A run that waits reads often, and a file that vanishes makes a copy of the folder fail.
        """
        token = _ACCESS.set(_Access(self.path, gives_up, leaves_files))
        try:
            yield
        finally:
            _ACCESS.reset(token)

    def tidy(self) -> None:
        """Clear away the files that a run has left beside this one."""
        if self.path.exists():
            with (
                suppress(StorageError),
                self.for_run(lambda: True, leaves_files=False),
                self.transaction(write=False),
            ):
                pass

    @property
    def _access(self) -> _Access:
        access = _ACCESS.get(None)
        return access if access and access.path == self.path else _Access(self.path)

    @contextmanager
    def transaction(self, write: bool) -> Iterator[Transaction]:
        """Commit at the end of the block, or leave the file as it was."""
        try:
            with ExitStack() as stack:
                connection = self._begin(stack, write)
                transaction = Transaction(connection, self.path, verify=not self._verified)
                self._verified = True
                yield transaction
                for _ in self._attempts():
                    with _unless_busy():
                        connection.execute("COMMIT")
                        break
                if write:
                    journal.settle(connection, self.path)
        except sqlite3.Error as error:
            raise StorageError(f"{self.path} {_cause(error)} ({error})") from error

    def _begin(self, stack: ExitStack, write: bool) -> sqlite3.Connection:
        """Return a connection within a transaction. The stack closes it."""
        # The log's files would outlast a reader that may not write, and lock the owner out.
        may_write = not self.path.exists() or os.access(self.path, os.W_OK)
        if write and not may_write:
            raise StorageError(f"{self.path} is read-only.")
        try:
            for _ in self._attempts() if may_write else ():
                with _unless_busy(), ExitStack() as attempt:
                    connection = self._connect(attempt, write)
                    stack.push(attempt.pop_all())
                    return connection
        except sqlite3.Error as error:
            if write or not _is_among(error, _NO_ROOM + _NO_ACCESS):
                raise
        try:
            connection = stack.enter_context(closing(journal.snapshot(self.path)))
        except OSError as error:
            raise StorageError(f"{self.path} cannot be read. ({error})") from error
        connection.execute("BEGIN")
        return connection

    def _connect(self, stack: ExitStack, write: bool) -> sqlite3.Connection:
        leaves_files = self._access.leaves_files and not write
        self._take_turn(stack)
        # A connection that is read-only leaves the log in place when it closes.
        target = journal.uri_of(self.path, "mode=ro") if leaves_files else self.path
        connection = sqlite3.connect(
            target, timeout=_TRY_SECONDS, isolation_level=None, uri=leaves_files
        )
        stack.callback(connection.close)
        connection.execute("PRAGMA fullfsync = ON")  # or macOS leaves commits in the disk's cache
        if write and not self.path.stat().st_size:
            journal.settle(connection, self.path)  # before a reader can get in the way
        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        connection.execute("SELECT count(*) FROM sqlite_master").fetchall()  # takes the read lock
        return connection

    def _take_turn(self, stack: ExitStack) -> None:
        """Keep other runs out, even if a thread copies the file and SQLite's locks go."""
        path = self.path.with_name(f"{self.path.name}-lock")
        turn, start = (threading.get_ident(), path), time.monotonic()
        if turn in _TURNS:
            return
        _TURNS.add(turn)
        stack.callback(_TURNS.discard, turn)
        with suppress(OSError):  # in a folder that is read-only or full
            while (file := file_lock.lock(path)) is None:
                if time.monotonic() - start > _TURN_SECONDS:
                    return
                time.sleep(0.002)
            if self._access.leaves_files:
                stack.callback(file.close)
            else:
                stack.callback(file_lock.unlock_and_delete, file, path)

    def _attempts(self) -> Iterator[None]:
        """Yield until another program has held its lock for too long."""
        start, warned = time.monotonic(), False
        while True:
            yield
            waited = time.monotonic() - start
            if waited > _WAIT_SECONDS or self._access.gives_up():
                raise StorageError(f"{self.path} is locked by another program.")
            if waited > _WARN_SECONDS and not warned:
                warned = True
                warnings.warn(f"Waiting for another program to unlock {self.path}.", stacklevel=1)
            time.sleep(0.01)


def _cause(error: sqlite3.Error) -> str:
    if _is_among(error, _NO_ROOM):
        return "cannot be written, and is unchanged; is the disk full?"
    if _is_among(error, _NO_ACCESS + _BUSY):
        return "is read-only, locked or out of reach."
    if type(error) is sqlite3.DatabaseError or any(words in str(error) for words in _DAMAGE):
        return "is damaged, or is not an sk_bsmobo study."
    return "could not be used, and is unchanged."


def _is_among(error: sqlite3.Error, codes: tuple[str, ...]) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith(codes)


@contextmanager
def _unless_busy() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if not _is_among(error, _BUSY):
            raise
