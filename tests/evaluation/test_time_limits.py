"""``timeout`` and ``max_seconds``."""

import ctypes
import itertools
import multiprocessing
import os
import subprocess
import sys
import threading
import time
import types
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import pytest
from numpy.testing import assert_array_equal

from sk_bsmobo import GPRegressor
from sk_bsmobo.exceptions import EvaluationWarning
from tests.evaluation.processes import DESIGN, FOREVER, Simulator, is_running, optimize, wait_for
from tests.helpers import bowls, quick

pytestmark = pytest.mark.filterwarnings("ignore::sk_bsmobo.exceptions.EvaluationWarning")


def assert_timed_out(path, index):
    history = quick(storage=path).history_
    failed = history.query("eval_status == 'failed'")
    assert len(history) == 6 and failed[["x0", "x1"]].values.tolist() == [DESIGN[index].tolist()]
    assert failed["eval_error"].item().startswith("TimeoutError")


def stuck_in_compiled_code():
    """Holds the interpreter's lock and outlasts every signal, as a deadlocked library does."""
    library, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(64)
    library.pthread_mutex_lock(mutex)
    library.pthread_mutex_lock(mutex)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("mode", ["threads", "threading", "pool"])
def test_a_timeout_stops_the_programs_and_the_run_goes_on(
    start, path, log, hang, mode, asynchronous
):
    fun = Simulator(log, hang)
    assert (
        start(lambda: optimize(mode, path, fun, timeout=1, asynchronous=asynchronous)).wait() == 0
    )
    assert_timed_out(path, 2)
    assert hang.pids.read() and not hang.alive()


def test_a_timeout_on_dask(client, path, log, hang):
    client.run(lambda: bowls)  # imports the package
    quick(storage=path).optimize(Simulator(log, hang), 6, executor=client.get_executor(), timeout=1)
    assert_timed_out(path, 2)
    assert hang.pids.read() and not hang.alive()


def test_a_serial_timeout_stops_compiled_code_and_programs_left_in_the_background(path, log, hang):
    """The timeout is also shorter than a worker takes to import the package."""

    def mischief():
        subprocess.run(f"sleep {FOREVER} & echo $! >> {hang.pids.path}", shell=True)
        hang.pids.add(os.getpid())
        stuck_in_compiled_code()

    with pytest.warns(EvaluationWarning, match="timed out"), ThreadPoolExecutor(1) as elsewhere:
        fun = Simulator(log, mischief, at=(5,))
        elsewhere.submit(optimize, "serial", path, fun, timeout=0.7).result()
    assert_timed_out(path, 5)
    assert len(hang.pids.read()) == 2 and not hang.alive()


def test_a_serial_timeout_takes_a_function_that_no_other_process_can_import(start, path):
    def program():
        module = sys.modules["made_up"] = types.ModuleType("made_up")
        exec("def fun(x): return x", vars(module))
        optimize("serial", path, module.fun, timeout=FOREVER)

    assert start(program).wait() == 0
    assert_array_equal(quick(storage=path).Y_, DESIGN)


def test_a_pool_goes_on_without_a_worker_that_is_stuck(start, path, log):
    fun = Simulator(log, stuck_in_compiled_code)
    assert start(lambda: optimize("pool", path, fun, timeout=0.5)).wait() == 0
    assert_timed_out(path, 2)


class InTurn(Executor):
    """Deals calls out as Ray does: each worker has a queue of its own, and none is replaced."""

    def __init__(self):
        context = multiprocessing.get_context("fork")
        self.pools = [ProcessPoolExecutor(1, context) for _ in range(2)]
        self._turns = itertools.cycle(self.pools)

    def submit(self, call):
        reply, death = Future(), RuntimeError("the actor died")
        reply.set_running_or_notify_cancel()

        def end(one):
            reply.set_exception(death) if one.exception() else reply.set_result(one.result())

        try:
            next(self._turns).submit(call).add_done_callback(end)
        except RuntimeError:
            reply.set_exception(death)
        return reply

    def shutdown(self, wait=True):
        for pool in self.pools:
            pool.shutdown()


def test_points_that_wait_behind_a_hang_run_elsewhere(start, path, log):
    def program():
        with InTurn() as executor:
            fun = Simulator(log, stuck_in_compiled_code, at=(0,))
            optimize("serial", path, fun, executor=executor, timeout=0.5)

    assert start(program).wait() == 0
    assert_timed_out(path, 0)
    assert sorted(log.read()) == list("012345")


def test_time_in_the_executors_queue_does_not_count():
    with ThreadPoolExecutor(1) as executor:
        executor.submit(time.sleep, 1.5)
        opt = quick().optimize(bowls, 6, executor=executor, timeout=1)
    assert opt.history_["eval_status"].tolist() == ["ok"] * 6


@pytest.mark.parametrize("mode", ["serial", "threads"])
def test_values_outlive_a_jacobian_that_hangs(start, path, mode):
    def program():
        lock = threading.Lock()  # cannot be pickled, and need not be
        options = {"executor": ThreadPoolExecutor(1)} if mode == "threads" else {}
        opt = quick(GPRegressor(), storage=path)
        opt.optimize(bowls, 1, jac=lambda x: lock and time.sleep(FOREVER), timeout=1, **options)

    assert start(program).wait() == 0
    assert_array_equal(quick(storage=path).Y_, [bowls(DESIGN[0])])


@pytest.mark.parametrize("mode", ["serial", "threading"])
def test_after_max_seconds_nothing_starts_and_what_runs_is_kept(path, log, mode):
    fun = Simulator(log, partial(time.sleep, 2.5), at=(0, 1))
    opt = optimize(mode, path, fun, max_seconds=2)
    assert len(log.read()) == len(opt.X_) == (1 if mode == "serial" else 2)
    assert len(opt.optimize(bowls, 6).X_) == 6


def test_max_seconds_ends_a_serial_hang_and_fails_nothing(start, path, log):
    def mischief():
        os.system(f"echo $$ > {log.path}.pid; exec sleep {FOREVER}")

    fun = Simulator(log, mischief, at=(0,))
    assert start(lambda: optimize("serial", path, fun, max_seconds=1)).wait() == 0
    assert quick(storage=path).history_.empty and len(quick(storage=path).pending_) == 6
    wait_for(lambda: not is_running(int(log.path.with_suffix(".log.pid").read_text())))
