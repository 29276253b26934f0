"""A lock on a file, which the system lifts however its process ends.

SQLite's own locks are POSIX record locks: a process loses them all when it closes any descriptor
of the file, as it does to copy it. ``flock`` belongs to the one descriptor instead.
"""

import os
import sys
import weakref
from contextlib import suppress
from io import FileIO
from pathlib import Path

_OPEN: weakref.WeakSet[FileIO] = weakref.WeakSet()

if sys.platform == "win32":
    import msvcrt

    def _try_lock(file: FileIO, shared: bool) -> bool:
        file.seek(2**30)  # Windows bars others from reading the bytes that are locked
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

else:
    import fcntl

    def _try_lock(file: FileIO, shared: bool) -> bool:
        try:
            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def _close_inherited() -> None:
        """A forked worker would keep its parent's locks alive."""
        for file in list(_OPEN):
            file.close()

    os.register_at_fork(after_in_child=_close_inherited)


def lock(path: Path) -> FileIO | None:
    """Return the file, made if need be and locked until it is closed; None if it is taken."""
    file = FileIO(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "r+")
    _OPEN.add(file)
    try:
        # Its last holder may have deleted it since it was opened here.
        with suppress(FileNotFoundError):
            if _try_lock(file, shared=False) and os.path.samestat(
                os.fstat(file.fileno()), path.stat()
            ):
                return file
    except BaseException:
        file.close()
        raise
    file.close()
    return None


def unlock_and_delete(file: FileIO, path: Path) -> None:
    if file.closed:
        return
    if sys.platform == "win32":  # which cannot delete an open file
        file.close()
    with file, suppress(OSError):
        path.unlink()


def is_locked(path: Path) -> bool:
    try:
        with FileIO(path) as file:
            _OPEN.add(file)
            return not _try_lock(file, shared=True)
    except FileNotFoundError:
        return False
