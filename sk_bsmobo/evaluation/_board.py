"""A temporary folder of empty files, which say what a run's workers on this machine are doing.

An executor does not tell when a call begins, or which calls were running when a worker died. A
worker on another machine finds no such folder, and notes nothing.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import weakref
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

_LIFELINES: weakref.WeakSet[IO[bytes]] = weakref.WeakSet()


def _close_inherited() -> None:
    """A forked worker would hide its parent's death from the guardian."""
    for lifeline in list(_LIFELINES):
        lifeline.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_inherited)


@dataclass(frozen=True)
class Board:
    folder: Path | None = None  # without one, nothing is noted

    def enrol(self, pid: int) -> None:
        """Have this worker stopped if the run is killed."""
        self._post(f"worker-{pid}")

    def dismiss(self, pid: int) -> None:
        self._take_down(f"worker-{pid}")

    def workers(self) -> set[int]:
        return {int(pid) for pid in self._read("worker-")}

    def begin(self, key: int) -> None:
        self._post(f"call-{key}-{os.getpid()}")

    def end(self, key: int) -> None:
        self._take_down(f"call-{key}-{os.getpid()}")

    def running(self) -> dict[int, int]:
        """Return the calls that have begun and not ended, each with the id of its process."""
        pairs = (name.split("-") for name in self._read("call-"))
        return {int(key): int(pid) for key, pid in pairs}

    def close_gate(self) -> None:
        """Turn away the calls that have yet to begin."""
        self._post("gate-closed")

    def is_gate_closed(self) -> bool:
        return bool(self._read("gate-"))

    def _post(self, name: str) -> None:
        if self.folder:
            with suppress(OSError):
                (self.folder / name).touch()

    def _take_down(self, name: str) -> None:
        if self.folder:
            with suppress(OSError):
                (self.folder / name).unlink()

    def _read(self, prefix: str) -> list[str]:
        try:
            names = os.listdir(self.folder) if self.folder else []
        except OSError:
            return []
        return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]


class Guardian:
    """Makes a board, and starts the process that stops its workers if this one is killed."""

    def __init__(self) -> None:
        self.board = Board()
        self._process: subprocess.Popen[bytes] | None = None
        with suppress(OSError):  # a run can do without either
            self.board = Board(Path(tempfile.mkdtemp(prefix="sk_bsmobo-")))
            if not getattr(sys, "frozen", False):
                self._start()

    def _start(self) -> None:
        script = Path(__file__).with_name("_guardian.py")
        self._process = subprocess.Popen(
            [sys.executable, script, str(self.board.folder)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONSAFEPATH": ""},  # it imports the file beside it
            start_new_session=True,  # out of reach of a signal to the run's group
        )
        if self._process.stdin:
            _LIFELINES.add(self._process.stdin)

    def dismiss(self) -> None:
        if self.board.folder:
            shutil.rmtree(self.board.folder, ignore_errors=True)
        if self._process:
            with self._process:
                self._process.kill()
