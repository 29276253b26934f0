"""Name the process that asked for a point, and tell whether it still runs.

``ask`` has no end at which to delete a lease's file, so the system's list of processes serves.
"""

import socket
import sys

import psutil

_PREFIX = "ask "
_TOLERANCE_SECONDS = 1.5  # the time of boot is known only to the second


def _birth(process: psutil.Process) -> float:
    """Tell apart processes that had the same id, in a way that setting the clock leaves alone."""
    # Linux dates a process from the boot. Elsewhere its date is fixed, and the boot's moves.
    return process.create_time() - (psutil.boot_time() if sys.platform == "linux" else 0)


def this_process() -> str:
    process = psutil.Process()
    return f"{_PREFIX}{process.pid} {_birth(process):.1f} {socket.gethostname()}"


def is_asker(owner: str) -> bool:
    return owner.startswith(_PREFIX)


def is_another_living_process(owner: str) -> bool:
    """One on another machine cannot be seen, and counts as ended."""
    pid, birth, host = owner.removeprefix(_PREFIX).split(" ", 2)
    if host != socket.gethostname() or int(pid) == psutil.Process().pid:
        return False
    try:
        process = psutil.Process(int(pid))
        is_same = abs(_birth(process) - float(birth)) < _TOLERANCE_SECONDS
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
