"""A script that outlives a killed run, to stop its workers: ``python _watchdog_script.py FOLDER``.

A worker cannot be left to do that itself, since it may be stuck in compiled code. The run holds
the other end of the script's input, which the system closes however the run ends.
"""

import sys


def _clear_up(folder: str) -> None:
    # Imported only now: most watchdogs are closed before this.
    import shutil
    from pathlib import Path

    import _programs as programs

    registered = {
        int(file.name.removeprefix("worker-")): file.stat().st_mtime
        for file in Path(folder).glob("worker-*")
    }
    workers = programs.find(registered)
    reused = {one.pid for one in workers if one.create_time() > registered[one.pid] + 2}
    ours = registered.keys() - reused  # which have since been given a worker's id
    programs.stop([*programs.find(ours), *programs.in_sessions_of(ours)])
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.read()
    _clear_up(sys.argv[1])
