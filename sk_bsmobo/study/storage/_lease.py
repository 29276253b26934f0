"""Tell whether the run that owns a pending point is still alive.

A run holds a lock on a file beside the study. The system lifts it however the process ends, so no
heartbeat or time-out is needed. A run that ends in order deletes the file: one that is left, and
not locked, marks a run that died. In it, the run notes which points its process is evaluating, and
each result until that is committed. A note takes microseconds, and its room is reserved.
"""

import atexit
import glob
import threading
import time
import uuid
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from io import FileIO
from itertools import takewhile
from pathlib import Path

from ...exceptions import StorageError
from . import _file_lock as file_lock

_RESERVED_BYTES = 2**16
_HELD: set[str] = set()  # by this process, for studies that have no file


def _lease_file(study: Path, owner: str) -> Path:
    return study.with_name(f"{study.name}-run-{uuid.UUID(owner).hex}")


@dataclass
class Notes:
    running: set[int] = field(default_factory=set)  # ids of points
    results: dict[int, str] = field(default_factory=dict)  # by id, each a line of text

    def encode(self) -> bytes:
        """Each line has a checksum, since a kill can cut a write short. An empty one ends them."""
        notes = [f"{key} " for key in self.running]
        notes += [f"{key} {line}" for key, line in self.results.items()]
        return (
            b"".join(b"%d %s\n" % (zlib.crc32(one), one) for one in map(str.encode, notes)) + b"\n"
        )

    @classmethod
    def decode(cls, content: bytes) -> "Notes":
        notes = cls()
        for line in takewhile(bool, content.split(b"\n")):
            checksum, _, note = line.partition(b" ")
            if checksum == b"%d" % zlib.crc32(note) and note:
                key, _, result = note.decode().partition(" ")
                if result:
                    notes.results[int(key)] = result
                else:
                    notes.running.add(int(key))
        return notes


class Lease:
    def __init__(self, study: Path | None) -> None:
        self.owner = uuid.uuid4().hex
        self._path = study and _lease_file(study, self.owner)
        self._file: FileIO | None = None
        self._notes, self._lock = Notes(), threading.Lock()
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

    def note_running(self, ids: Iterable[int], is_running: bool) -> None:
        with self._lock:
            running = self._notes.running
            self._notes.running = running.union(ids) if is_running else running.difference(ids)
            if self._notes.running != running:
                self._write()

    def note_results(self, lines: Mapping[int, str]) -> None:
        with self._lock:
            self._notes.results.update(lines)
            self._write()

    def drop_results(self, ids: Iterable[int]) -> None:
        with self._lock:
            for key in ids:
                self._notes.results.pop(key, None)
            self._write()

    def _write(self) -> None:
        if self._file is not None and not self._file.closed:
            with suppress(OSError):
                self._file.seek(0)
                self._file.write(self._notes.encode())

    def release(self) -> None:
        """Delete the file, unless it holds results that the study's own file lacks."""
        _HELD.discard(self.owner)
        if self._file is None or self._path is None:
            return
        atexit.unregister(self.release)
        with self._lock:
            if self._notes.results:
                self._notes.running = set()
                self._write()
                self._file.close()
            else:
                file_lock.unlock_and_delete(self._file, self._path)


def is_alive(study: Path | None, owner: str) -> bool:
    return owner in _HELD if study is None else file_lock.is_locked(_lease_file(study, owner))


def abandoned(study: Path | None) -> dict[str, Notes]:
    """Return the notes in the files that are left, by their owners."""
    if study is None:
        return {}
    found = {}
    for path in study.parent.glob(f"{glob.escape(study.name)}-run-{'[0-9a-f]' * 32}"):
        with suppress(FileNotFoundError):
            if not file_lock.is_locked(path):
                found[path.name.rpartition("-")[2]] = Notes.decode(path.read_bytes())
    return found


def clear_away(study: Path, owner: str) -> None:
    path = _lease_file(study, owner)
    with suppress(OSError):
        if file := file_lock.lock(path):
            file_lock.unlock_and_delete(file, path)
