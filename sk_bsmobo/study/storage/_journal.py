"""SQLite's journal: which kind suits a file, and how to read where none can be made.

With a write-ahead log, no reader holds up a writer. But the log is indexed in shared memory, which
two machines cannot share, so a file on a network keeps the rollback journal.
"""

import os
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from urllib.parse import quote

import psutil

_NETWORK_FILE_SYSTEMS = (
    *("nfs", "cifs", "smb", "afs", "afp", "webdav", "davfs", "fuse.", "macfuse"),
    *("lustre", "gpfs", "beegfs", "ceph", "panfs", "wekafs", "gfs", "ocfs", "pvfs"),
    *("9p", "virtiofs", "vboxsf", "drvfs"),  # folders that a virtual machine shares with its host
)


@cache
def is_on_network(folder: Path) -> bool:
    if sys.platform == "win32" and folder.drive.startswith("\\\\"):
        return True
    mounts = [one for one in psutil.disk_partitions(True) if folder.is_relative_to(one.mountpoint)]
    if not mounts:
        return False
    mount = max(reversed(mounts), key=lambda one: len(one.mountpoint))  # the last one covers all
    return mount.fstype.startswith(_NETWORK_FILE_SYSTEMS) or "remote" in mount.opts.split(",")


def settle(connection: sqlite3.Connection, path: Path) -> None:
    """Set the journal, and move the log into the file so that a copy of that alone is whole.

    What another connection prevents now is done after a later commit.
    """
    mode = "DELETE" if is_on_network(path.parent) else "WAL"
    with suppress(sqlite3.OperationalError):
        connection.execute("PRAGMA busy_timeout = 0")
        connection.execute(f"PRAGMA journal_mode = {mode}")
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def uri_of(path: Path, option: str) -> str:
    """``Path.as_uri`` makes a host of a network share's server, and SQLite takes no host."""
    return f"file:{quote(os.fsencode(path), safe='')}?{option}"


def log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


def snapshot(path: Path) -> sqlite3.Connection:
    """Copy the file into memory, with no lock taken and nothing written beside it."""
    copy = sqlite3.connect(":memory:", isolation_level=None)
    while True:
        before = _stamps(path)
        try:
            _copy_into(copy, path)
        except (sqlite3.Error, OSError):
            if _stamps(path) == before:
                copy.close()
                raise
        if _stamps(path) == before:
            return copy


def _copy_into(copy: sqlite3.Connection, path: Path) -> None:
    journals = [one for one in _journals(path) if one.exists() and one.stat().st_size]
    if not journals:
        with closing(sqlite3.connect(uri_of(path, "immutable=1"), uri=True)) as source:
            source.backup(copy)
        return
    with tempfile.TemporaryDirectory() as folder:  # where SQLite may apply them
        for one in (path, *journals):
            shutil.copyfile(one, Path(folder, one.name))
        with closing(sqlite3.connect(Path(folder, path.name))) as source:
            source.backup(copy)


def _journals(path: Path) -> list[Path]:
    return [log_of(path), path.with_name(f"{path.name}-journal")]


def _stamps(path: Path) -> dict[Path, tuple[int, int]]:
    stamps = {}
    for one in (path, *_journals(path)):
        with suppress(FileNotFoundError):
            status = one.stat()
            stamps[one] = status.st_mtime_ns, status.st_size
    return stamps
