"""Read a sheet's bytes, and replace them all at once or not at all."""

import os
import shutil
import stat
import uuid
from contextlib import suppress
from pathlib import Path

from ._document import MAX_FILE_BYTES, check_limit


def read(path: Path) -> bytes:
    """Return the file's content, which is empty if there is no file yet."""
    if not path.exists():
        if not path.parent.is_dir():
            raise FileNotFoundError(f"The folder {path.parent} does not exist.")
        return b""
    if not path.is_file():
        raise ValueError("This is not a file.")
    check_limit(path.stat().st_size, MAX_FILE_BYTES, "bytes")
    return path.read_bytes()


def check_writable(path: Path) -> None:
    """Refuse a sheet that somebody has open: their next save would undo what is written now."""
    for marker in (f"~${path.name}", f".~lock.{path.name}#"):  # Excel's, LibreOffice's
        if path.with_name(marker).exists():
            raise PermissionError(
                f"{path} is open in a spreadsheet program, which has locked it. Close it and sync "
                f"again. If nobody has it open, delete the leftover file {marker} beside it."
            )
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(f"{path} cannot be written: its folder is read-only.")
    if path.exists():
        any_writer = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
        # Windows refuses to open for writing a file that another program holds.
        with suppress(PermissionError), path.open("r+b"):
            if path.stat().st_mode & any_writer:
                return
        raise PermissionError(
            f"{path} is read-only, or open and locked in another program. Close it or make it "
            "writable, and sync again."
        )


def replace(path: Path, old: bytes, new: bytes) -> None:
    """Put ``new`` in the place of the file, which must still hold ``old``."""
    draft = path.with_name(f".sync-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            if path.exists():
                _copy_access(path, draft)
            file.write(new)
            file.flush()
            os.fsync(file.fileno())
        if read(path) != old:
            raise OSError("somebody saved it while it was being read")
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _copy_access(source: Path, target: Path) -> None:
    """Keep a shared sheet open to the same people, as far as this user may."""
    if hasattr(os, "chown"):
        status = source.stat()
        with suppress(OSError):
            os.chown(target, -1, status.st_gid)
            os.chown(target, status.st_uid, -1)
    with suppress(OSError):  # some network drives have no modes
        shutil.copystat(source, target)
