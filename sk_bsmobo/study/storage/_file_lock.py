"""A lock on a file, which the system lifts however its process ends.

SQLite's own locks are POSIX record locks: a process loses them all when it closes any descriptor
of the file, as it does to copy it. ``flock`` belongs to the one descriptor instead.
"""

import os
import sys
import weakref
from contextlib import closing, suppress
from io import FileIO
from pathlib import Path

_OPEN: weakref.WeakSet[FileIO] = weakref.WeakSet()

if sys.platform == "win32":
    import ctypes
    import msvcrt

    # msvcrt.locking has no shared lock, so two readers would take each other for the holder.
    _KERNEL = ctypes.WinDLL("kernel32", use_last_error=True)
    _FAIL_IMMEDIATELY, _EXCLUSIVE, _LOCK_VIOLATION = 1, 2, 33

    class _Overlapped(ctypes.Structure):
        _fields_ = (
            ("internal", ctypes.c_void_p * 2),
            ("offset", ctypes.c_uint64),
            ("event", ctypes.c_void_p),
        )

    def _try_lock(file: FileIO, shared: bool) -> bool:
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(file.fileno()))
        flags = _FAIL_IMMEDIATELY | (0 if shared else _EXCLUSIVE)
        place = _Overlapped(offset=2**30)  # past the end, since nobody may read a locked byte
        if _KERNEL.LockFileEx(handle, flags, 0, 1, 0, ctypes.byref(place)):
            return True
        if (code := ctypes.get_last_error()) != _LOCK_VIOLATION:
            raise ctypes.WinError(code)
        return False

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
        if _try_lock(file, shared=False) and _is_still_at(file, path):
            return file
    except BaseException:
        file.close()
        raise
    file.close()
    return None


def _is_still_at(file: FileIO, path: Path) -> bool:
    """Its last holder may have deleted it since it was opened here."""
    if sys.platform == "win32":  # which cannot delete an open file
        return True
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def unlock_and_delete(file: FileIO, path: Path) -> None:
    if file.closed:
        return
    if sys.platform == "win32":  # if another process has it open, that one will delete it
        file.close()
    with closing(file), suppress(OSError):
        path.unlink()


def is_locked(path: Path) -> bool:
    try:
        with FileIO(path) as file:
            _OPEN.add(file)
            return not _try_lock(file, shared=True)
    except FileNotFoundError:
        return False
    except PermissionError:
        if sys.platform == "win32":  # its holder is deleting it at this moment
            return True
        raise
