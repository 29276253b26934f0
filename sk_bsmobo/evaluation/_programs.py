"""Find the programs that an evaluation started, and stop them.

The watchdog loads this file by itself, so it imports nothing of the package.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import FrameType

import psutil

_TIDY_SECONDS = 1  # between SIGTERM and SIGKILL, to hand back a licence or delete a file
_TICK_SECONDS = 1 / 64 if sys.platform == "win32" else 0.01  # a process's start is rounded down
_HELPERS = (
    "resource_tracker",
    "_watchdog_script.py",
)  # they end with this process, and clear up then


def clock() -> float:
    """Return the time, on the clock by which the system dates processes."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if sys.platform == "linux" else time.time()


def started_since(moment: float) -> list[psutil.Process]:
    """Return this process's children that are younger than a reading of ``clock``."""
    origin = psutil.boot_time() if sys.platform == "linux" else 0
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            command = " ".join(child.cmdline())
            is_young = child.create_time() - origin > moment - _TICK_SECONDS
            if is_young and not any(helper in command for helper in _HELPERS):
                found.append(child)
    return found


def held_by(frame: FrameType | None) -> list[psutil.Process]:
    """Return the programs of which a stack of calls has a ``Popen``."""
    return _opened_in(_stack(frame))


def awaited_by(frame: FrameType | None) -> list[psutil.Process]:
    """Return the programs for whose end a stack of calls is waiting."""
    return _opened_in(one for one in _stack(frame) if one.f_globals is vars(subprocess))


def _stack(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back


def _opened_in(frames: Iterable[FrameType]) -> list[psutil.Process]:
    values = [value for frame in frames for value in list(frame.f_locals.values())]
    opened = [one for one in values if isinstance(one, subprocess.Popen)]
    return find(one.pid for one in opened if getattr(one, "pid", None) and one.returncode is None)


def find(pids: Iterable[int]) -> list[psutil.Process]:
    found = []
    for pid in set(pids):
        with suppress(psutil.Error):
            found.append(psutil.Process(pid))
    return found


def in_sessions_of(leaders: Iterable[int]) -> list[psutil.Process]:
    """Return all that descend from these sessions' leaders, even by way of a parent that ended."""
    sessions, members = set(leaders), []
    if sys.platform != "win32" and sessions:
        for pid in psutil.pids():
            with suppress(OSError):
                if os.getsid(pid) in sessions:
                    members.append(pid)
    return find(members)


def stop(processes: Iterable[psutil.Process]) -> None:
    """End these processes and their descendants. Reaping them is left to their parents."""
    family = _with_descendants(processes)
    for process in family:
        with suppress(psutil.Error):
            process.terminate()
    _wait_for(family)
    family = _with_descendants(filter(is_running, family))
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    _wait_for(family)


def _with_descendants(processes: Iterable[psutil.Process]) -> list[psutil.Process]:
    """Parents come first, so that none lives to start the next program of a script."""
    family = []
    for process in processes:
        with suppress(psutil.Error):
            family += [process, *process.children(recursive=True)]
    return list(dict.fromkeys(family))


def _wait_for(processes: list[psutil.Process]) -> None:
    deadline = time.monotonic() + _TIDY_SECONDS
    while any(map(is_running, processes)) and time.monotonic() < deadline:
        time.sleep(0.005)


def is_running(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
