"""Tell whether the run that owns a pending point is still alive.

A run holds a lock on a file beside the study. The system lifts it however the process ends, so no
heartbeat or time-out is needed. A run that ends in order deletes the file: one that is left, and
not locked, marks a run that died. The file also reserves room for results that the study's own
file refuses.
"""

import atexit
import glob
import time
import uuid
from contextlib import suppress
from io import FileIO
from pathlib import Path

from ...exceptions import StorageError
from . import _file_lock as file_lock

_RESERVED_BYTES = 2**16
_HELD: set[str] = set()  # by this process, for studies that have no file


def _lease_file(study: Path, owner: str) -> Path:
    return study.with_name(f"{study.name}-run-{uuid.UUID(owner).hex}")


class Lease:
    def __init__(self, study: Path | None) -> None:
        self.owner = uuid.uuid4().hex
        self._path = study and _lease_file(study, self.owner)
        self._file: FileIO | None = None
        self._n_rescued_bytes = 0
        if self._path is None:
            _HELD.add(self.owner)
            return
        try:
            while (file := file_lock.lock(self._path)) is None:
                time.sleep(0.002)  # another run is looking whether it is alive
        except OSError as error:
            raise StorageError(f"The folder of {study} is read-only or full. ({error})") from error
        self._file = file
        atexit.register(self.release)  # evaluations on daemon threads may never end
        with suppress(OSError):  # the first commit will say that the disk is full
            file.seek(0)
            file.write(b" " * _RESERVED_BYTES)

    def rescue(self, line: str) -> None:
        """Keep a line of text for a later run, if there is room. The file then stays."""
        if self._file is not None:
            with suppress(OSError):
                self._file.seek(self._n_rescued_bytes)
                self._n_rescued_bytes += self._file.write(f"{line}\n".encode())

    def release(self) -> None:
        _HELD.discard(self.owner)
        if self._file is None or self._path is None:
            return
        atexit.unregister(self.release)
        if self._n_rescued_bytes:
            self._file.close()
        else:
            file_lock.unlock_and_delete(self._file, self._path)


def is_alive(study: Path | None, owner: str) -> bool:
    return owner in _HELD if study is None else file_lock.is_locked(_lease_file(study, owner))


def abandoned(study: Path | None) -> dict[str, list[str]]:
    """Return the owners of the files that are left, each with the lines that it rescued."""
    if study is None:
        return {}
    found = {}
    for path in study.parent.glob(f"{glob.escape(study.name)}-run-{'[0-9a-f]' * 32}"):
        with suppress(FileNotFoundError):
            if not file_lock.is_locked(path):
                *lines, _unfinished = path.read_text(errors="replace").split("\n")
                found[path.name.rpartition("-")[2]] = lines
    return found


def clear_away(study: Path, owner: str) -> None:
    path = _lease_file(study, owner)
    with suppress(OSError):
        if file := file_lock.lock(path):
            file_lock.unlock_and_delete(file, path)
