"""Run a function as a program of its own, forked from one that has imported the package."""

import atexit
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import joblib
import psutil
import pytest
from joblib.externals.loky.backend.reduction import dumps

from tests.helpers import bowls, quick

FOREVER = 600
DESIGN = quick().ask(6)
ON_WINDOWS = sys.platform == "win32"
posix_only = pytest.mark.skipif(ON_WINDOWS, reason="needs what Windows lacks")


def wait_for(condition, seconds=300 if ON_WINDOWS else 60):  # Wine is slow to start Python
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _main(pickled):
    if not ON_WINDOWS:
        os.setsid()
    atexit._clear()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits none
    try:
        pickle.loads(pickled)()
    finally:
        atexit._run_exitfuncs()  # as a script's end would


class Program:
    def __init__(self, function):
        context = multiprocessing.get_context("spawn" if ON_WINDOWS else "forkserver")
        if not ON_WINDOWS:
            context.set_forkserver_preload(["sk_bsmobo", "sklearn.linear_model", __name__])
        self._process = context.Process(target=_main, args=(bytes(dumps(function)),))
        self._process.start()
        self.pid = self._process.pid

    def signal(self, number, group=False):
        (os.killpg if group else os.kill)(self.pid, number)

    def kill(self):
        self._process.kill()

    def descendants(self):
        return [one.pid for one in psutil.Process(self.pid).children(recursive=True)]

    def wait(self):
        wait_for(lambda: self._process.exitcode is not None)
        return self._process.exitcode

    def end(self):
        if self._process.exitcode is None:
            for pid in [*self.descendants(), self.pid]:
                with suppress(psutil.Error):
                    psutil.Process(pid).kill()


@dataclass
class Log:
    """Lines that any process can add."""

    path: Path

    def add(self, line):
        with open(self.path, "a") as file:
            file.write(f"{line}\n")

    def read(self):
        return self.path.read_text().splitlines() if self.path.exists() else []


@dataclass
class Simulator:
    """``bowls``, with a log of calls, which does ``mischief()`` first at some points of DESIGN."""

    log: Log
    mischief: object = None
    at: tuple = (2,)

    def __call__(self, x):
        index = next((i for i, row in enumerate(DESIGN) if (row == x).all()), None)
        self.log.add(index)
        if self.mischief and index in self.at:
            self.mischief()
        return bowls(x)

    def n_calls(self, index):
        return self.log.read().count(str(index))


@dataclass
class Hang:
    """Waits for a shell that waits for a program, whose id it logs."""

    pids: Log

    def __call__(self):
        subprocess.run(self.command(), shell=True, check=True)

    def command(self):
        if not ON_WINDOWS:
            return f"sleep {FOREVER} & echo $! >> {self.pids.path}; wait"
        note = f"print(os.getpid(), file=open(r'{self.pids.path}', 'a'), flush=True)"
        return f'{sys.executable} -S -c "import os, time; {note}; time.sleep({FOREVER})"'

    def alive(self):
        return [pid for pid in map(int, self.pids.read()) if is_running(pid)]


def optimize(mode, path, fun, n_evals=6, **options):
    """Run a study in one of the ways that there are, with two workers."""
    with ExitStack() as stack:
        if mode == "threads":
            options["executor"] = stack.enter_context(ThreadPoolExecutor(2))
        elif mode == "pool":
            context = multiprocessing.get_context("spawn" if ON_WINDOWS else "fork")
            pool = ProcessPoolExecutor(2, context)
            options["executor"] = stack.enter_context(pool)
        elif mode != "serial":
            stack.enter_context(joblib.parallel_config(backend=mode, n_jobs=2))
        return quick(storage=path).optimize(fun, n_evals, **options)
