"""Run stored studies through random faults, and compare each file with the function's own log.

The seed fixes the studies and the order of the faults; where each one strikes depends on timing.
It needs Linux, and ends with status 1 if anything went wrong.
"""

import argparse
import json
import multiprocessing
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil
from sklearn.linear_model import BayesianRidge

from sk_bsmobo import BatchMOBO
from sk_bsmobo.exceptions import StorageError

from .drill_log import Log, audit, name_of
from .resume import RESULTS, read

# "forked" is a serial run with a timeout. n_jobs comes seldom, since its workers import anew.
MODES = ("serial", "threads", "pool", "forked", "pool", "threads", "serial", "forked", "n_jobs")
FAULTS = (
    *("SIGKILL", "SIGTERM", "Ctrl-C", "dead worker", "deadly point"),
    *("hang", "full disk", "reader", "second process", "backup"),
)
MUST_BE_ZERO = ("lost", "twice", "innocent", "left", "stalled")
FAULTS_PER_STUDY = 6
TIMEOUT_SECONDS = 2
PATIENCE_SECONDS = 60
OPEN_ENDED = 10_000  # the budget while faults strike
FORK = multiprocessing.get_context("fork")


@dataclass
class Function:
    """Logs each call. A point that runs for the first time carries out an order, if one waits."""

    log: Log
    orders: Path
    run: int
    lock: object = None  # which cannot be pickled

    def __call__(self, x):
        point = name_of(x)
        past = {entry.event for entry in self.log.read() if entry.point == point}
        self.log.add("began", self.run, point)
        order = None if past else self._take_order()
        rng = np.random.default_rng()
        time.sleep(rng.uniform(0.02, 0.15))
        if order == "hang":
            self.log.add("hangs", self.run, point)
            with subprocess.Popen(["sleep", "600"]) as program:
                self.log.add("started", self.run, pid=program.pid)
                program.wait()
            raise OSError("the simulator was stopped")
        if order == "deadly point":
            self.log.add("deadly", self.run, point)
        if order or "deadly" in past:
            self.log.add("died", self.run, point)
            os.kill(os.getpid(), signal.SIGKILL)
        value = float(1 - x[0] + x[1] + 1e-6 * rng.random())
        self.log.add("returned", self.run, point, repr(value))
        return x[0], value

    def _take_order(self):
        for order in self.orders.iterdir():
            with suppress(FileNotFoundError):
                order.unlink()
                return order.name
        return None


class Drill:
    """One study, and the programs that run it, which are started again whenever they end."""

    def __init__(self, folder, mode, rng):
        self.folder, self.mode, self.rng = folder, mode, rng
        for name in ("study", "log", "orders"):
            (folder / name).mkdir()
        self.log = Log(folder / "log")
        self.asynchronous = bool(rng.integers(2))
        self.seed = int(rng.integers(2**31))
        self.programs = []
        self.processes = set()  # all that the programs were seen to start
        self.counts = Counter()

    def optimizer(self):
        return BatchMOBO(
            BayesianRidge(),
            bounds=[(0, 1)] * 2,
            objectives=["min", "min"],
            batch_size=3,
            pop_size=12,
            n_generations=2,
            storage=self.folder / "study" / "study.db",
            n_jobs=2 if self.mode == "n_jobs" else None,
            random_state=self.seed,
        )

    def _program(self, n_evals):
        os.setsid()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        warnings.simplefilter("ignore")
        os.dup2(os.open(self.folder / "stderr", os.O_WRONLY | os.O_APPEND | os.O_CREAT), 2)
        lock = threading.Lock() if self.mode == "forked" else None
        fun = Function(self.log, self.folder / "orders", os.getpid(), lock)
        try:
            with ExitStack() as stack:
                executor = None
                if self.mode == "threads":
                    executor = stack.enter_context(ThreadPoolExecutor(2))
                elif self.mode == "pool":
                    executor = stack.enter_context(ProcessPoolExecutor(2, FORK))
                self.optimizer().optimize(
                    fun,
                    n_evals,
                    executor=executor,
                    asynchronous=self.asynchronous,
                    timeout=None if self.mode == "serial" else TIMEOUT_SECONDS,
                )
        except (KeyboardInterrupt, StorageError, BrokenExecutor):
            sys.exit(1)

    def start(self, n_evals=OPEN_ENDED):
        program = FORK.Process(target=self._program, args=(n_evals,))
        program.start()
        self.programs.append(program)
        return program

    def living(self):
        return [program for program in self.programs if program.is_alive()]

    def wait_for(self, condition, restart=True):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(f"The drill is stuck: see {self.folder}.")
            if restart and not self.living():
                self.start()
            time.sleep(0.03)

    def wait_for_results(self, n, restart=True):
        wanted = len(self.log.read("returned")) + n
        self.wait_for(lambda: len(self.log.read("returned")) >= wanted, restart)

    def busy_program(self):
        """Return a program that has been evaluating, at a random moment."""

        def busy():
            runs = {entry.run for entry in self.log.read("returned")}
            return [program for program in self.living() if program.pid in runs]

        self.wait_for(busy)
        time.sleep(self.rng.uniform(0, 0.25))
        programs = busy()
        program = programs[int(self.rng.random() * len(programs))]
        self.processes.update(psutil.Process(program.pid).children(recursive=True))
        return program

    def stop(self, program, fault):
        to_group = self.rng.random() < 0.5 or fault == "Ctrl-C"
        number = signal.SIGINT if fault == "Ctrl-C" else signal.Signals[fault]
        self.log.add(fault, program.pid)
        (os.killpg if to_group else os.kill)(program.pid, number)
        self.wait_for(lambda: not program.is_alive(), restart=False)

    def strike(self, fault):
        program = self.busy_program()
        if fault in ("SIGKILL", "SIGTERM", "Ctrl-C"):
            self.stop(program, fault)
        elif fault == "full disk":
            self.log.add(fault, program.pid)
            resource.prlimit(program.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
            self.wait_for(lambda: not program.is_alive(), restart=False)
        elif fault == "reader":
            with closing(sqlite3.connect(self.optimizer().storage, 30, isolation_level=None)) as db:
                db.execute("BEGIN").execute("SELECT * FROM points").fetchall()
                self.wait_for_results(8, restart=False)  # more than one batch, so it has committed
        elif fault == "second process":
            second = self.start()
            self.wait_for(lambda: second.pid in {one.run for one in self.log.read("returned")})
        elif fault == "backup":
            with suppress(shutil.Error):  # a commit's files come and go
                shutil.copytree(self.folder / "study", self.folder / "backup", dirs_exist_ok=True)
        else:
            self._order(fault)

    def _order(self, fault):
        """Have the next new point hang or die, and wait until the file says how it ended."""
        event = "hangs" if fault == "hang" else "died"
        n_before = len(self.log.read(event))
        (self.folder / "orders" / fault).touch()
        self.wait_for(lambda: len(self.log.read(event)) > n_before)
        point = self.log.read(event)[n_before].point

        optimizer = self.optimizer()

        def is_settled():
            time.sleep(0.1)
            return point in map(name_of, optimizer.X_)

        self.wait_for(is_settled)

    def finish(self):
        """Stop the programs, let one more finish what is pending, and count what went wrong."""
        for program in self.living():
            self.stop(program, "SIGTERM")
        optimizer = self.optimizer()
        last = self.start(len(optimizer.X_) + len(optimizer.pending_))
        self.wait_for(lambda: not last.is_alive(), restart=False)
        self.counts["stalled"] += last.exitcode != 0 or len(optimizer.pending_) > 0
        self.counts += audit(self.log.read(), optimizer.history_)
        with suppress(TimeoutError):
            self.wait_for(lambda: not self.survivors(), restart=False)
        self.counts["left"] += len(self.survivors())

    def survivors(self):
        """Return the processes that were seen or logged, and still run."""
        boot = time.time() - time.monotonic()
        for pid, moment in {one.pid: one.time for one in self.log.read("began", "started")}.items():
            with suppress(psutil.Error):
                if (process := psutil.Process(pid)).create_time() < boot + moment + 1:
                    self.processes.add(process)  # and not a stranger that has its id since
        alive = []
        for process in self.processes:
            with suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        return alive

    def kill_all(self):
        for process in [*self.living(), *self.survivors()]:
            with suppress(psutil.Error):
                process.kill()


def run_study(mode, faults, rng):
    folder = Path(tempfile.mkdtemp(prefix="drill-"))
    drill = Drill(folder, mode, rng)
    try:
        for fault in faults:
            drill.counts[fault] += 1
            drill.strike(fault)
        drill.finish()
    except TimeoutError:
        drill.counts["stalled"] += 1
    finally:
        drill.kill_all()
    if any(drill.counts[key] for key in MUST_BE_ZERO):
        print(f"{mode}, {faults}: {dict(drill.counts)}; see {folder}", file=sys.stderr)
    else:
        shutil.rmtree(folder)
    return {"mode": mode, "asynchronous": drill.asynchronous, "faults": len(faults), **drill.counts}


def run(n_faults, seed):
    """Yield the counts of each study."""
    order = np.random.default_rng(seed)
    deck = []
    for number, mode in enumerate(cycle(MODES)):
        if n_faults <= 0:
            return
        if len(deck) < FAULTS_PER_STUDY:
            deck += order.permutation(FAULTS).tolist()
        faults = [deck.pop(0) for _ in range(min(n_faults, FAULTS_PER_STUDY))]
        if mode == "serial":  # which has no timeout
            faults = ["SIGKILL" if fault == "hang" else fault for fault in faults]
        n_faults -= len(faults)
        yield {"seed": seed, **run_study(mode, faults, np.random.default_rng([seed, number]))}


def drill_table():
    total = Counter()
    for study in read(RESULTS / "drill.jsonl"):
        total.update({key: n for key, n in study.items() if key not in ("mode", "seed")}, studies=1)
    yield (
        f"in {total['faults']} faults, {total['studies']} studies, {total['evaluations']} calls",
        "count",
    )
    yield "results lost after they were returned, but for the next row", total["lost"]
    yield (
        "results cut off on their way to the run by a SIGKILL, and evaluated again",
        total["in_flight"],
    )
    yield "points evaluated twice with no kill or stop between", total["twice"]
    yield "innocent points failed", total["innocent"]
    yield (
        "hanging or deadly points failed",
        f"{total['guilty']} of {total['hang'] + total['deadly point']}",
    )
    yield "workers and programs left", total["left"]
    yield "studies that stalled or did not finish", total["stalled"]


TABLES = {"drill": drill_table}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=80, help="for each seed")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--results", type=Path, default=RESULTS, help="folder of results")
    options = parser.parse_args()
    studies = []
    for seed in options.seeds:
        for study in run(options.faults, seed):
            studies.append(study)
            print(study, flush=True)
    options.results.mkdir(parents=True, exist_ok=True)
    lines = (json.dumps(study, separators=(",", ":")) + "\n" for study in studies)
    (options.results / "drill.jsonl").write_text("".join(lines))
    sys.exit(any(study.get(key) for study in studies for key in MUST_BE_ZERO))


if __name__ == "__main__":
    main()
