"""Start the process that stops a run's workers if the run is killed."""

import os
import shutil
import subprocess
import sys
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO

from ._status_folder import StatusFolder

_PIPES: weakref.WeakSet[IO[bytes]] = weakref.WeakSet()


def _close_inherited() -> None:
    """A forked worker would hide its parent's death from the watchdog."""
    for pipe in list(_PIPES):
        pipe.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_inherited)


class Watchdog:
    """Makes a status folder, and watches over the workers that are registered in it."""

    def __init__(self) -> None:
        self.status = StatusFolder()
        self._process: subprocess.Popen[bytes] | None = None
        with suppress(OSError):  # a run can do without either
            self.status = StatusFolder(Path(tempfile.mkdtemp(prefix="sk_bsmobo-")))
            if not getattr(sys, "frozen", False):
                self._start()

    def _start(self) -> None:
        script = Path(__file__).with_name("_watchdog_script.py")
        self._process = subprocess.Popen(
            [sys.executable, script, str(self.status.folder)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONSAFEPATH": ""},  # it imports the file beside it
            start_new_session=True,  # out of reach of a signal to the run's group
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),  # and of its Windows console
        )
        if self._process.stdin:
            _PIPES.add(self._process.stdin)

    def close(self) -> None:
        if self.status.folder:
            shutil.rmtree(self.status.folder, ignore_errors=True)
        if self._process:
            with self._process:
                self._process.kill()
