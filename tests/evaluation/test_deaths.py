"""A point that kills its process twice fails. No other does."""

import ctypes
import os
import signal
import sys
import time
from functools import partial

import pytest

from tests.evaluation.processes import DESIGN, FOREVER, Simulator, optimize, wait_for
from tests.helpers import bowls, quick

pytestmark = pytest.mark.filterwarnings("ignore::sk_bsmobo.exceptions.EvaluationWarning")


def assert_only_failure(path, index, reason):
    history = quick(storage=path).history_
    failed = history.query("eval_status == 'failed'")
    assert len(history) == 6 and failed[["x0", "x1"]].values.tolist() == [DESIGN[index].tolist()]
    assert reason in failed["eval_error"].item()
    assert history["eval_error"].count() == 1
    assert os.listdir(path.parent) == [path.name]


def crash_among_neighbours():
    time.sleep(0.1)
    os._exit(1)


@pytest.mark.parametrize(
    ("mode", "mischief", "reason", "n_calls"),
    [
        ("serial", partial(sys.exit, 3), "sys.exit(3)", 2),
        ("threads", partial(sys.exit, 3), "sys.exit(3)", 2),
        ("pool", crash_among_neighbours, "BrokenProcessPool", 2),
        # The third call is in a process of its own, to tell this from a kill from outside.
        ("serial", partial(ctypes.string_at, 0), "SIGSEGV", 3),
        ("threads", crash_among_neighbours, "exit code 1", 3),
    ],
)
def test_a_deadly_point_has_failed_by_the_third_start(
    start, path, log, mode, mischief, reason, n_calls
):
    simulator = Simulator(log, mischief)

    def fun(x):
        result = simulator(x)
        time.sleep(0.15)  # so that neighbours are running
        return result

    def program():
        optimize(mode, path, simulator if mode == "pool" else fun)

    first, second, third = (start(program).wait() for _ in range(3))
    assert first != 0 and second != 0 and third == 0
    assert_only_failure(path, 2, reason)
    assert simulator.n_calls(2) == n_calls


def die_while_the_first_point_runs(log, x):
    if (x == DESIGN[0]).all():
        log.add("first")
        time.sleep(FOREVER if len(log.read()) == 1 else 0.3)
    if (x == DESIGN[1]).all():
        wait_for(log.read)
        os._exit(1)
    return bowls(x)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_the_suspects_of_a_broken_pool_are_told_apart(start, path, log, asynchronous):
    fun = partial(die_while_the_first_point_runs, log)
    program = partial(optimize, "pool", path, fun, asynchronous=asynchronous)
    assert [start(program).wait() for _ in range(3)] == [1, 1, 0]
    assert_only_failure(path, 1, "BrokenProcessPool")


@pytest.mark.parametrize("mode", ["serial", "threads", "pool"])
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_being_killed_from_outside_twice_fails_nothing(start, path, log, mode, number):
    slow = Simulator(log, partial(time.sleep, FOREVER))
    for n_calls in (1, 2):
        program = start(lambda: optimize(mode, path, slow))
        wait_for(lambda n_calls=n_calls: slow.n_calls(2) == n_calls)
        program.signal(number, group=True)
        if mode == "threads":
            program.signal(signal.SIGKILL)  # as a scheduler does when its patience ends
        assert program.wait() != 0
    assert start(lambda: optimize(mode, path, bowls)).wait() == 0
    assert quick(storage=path).history_["eval_status"].tolist() == ["ok"] * 6


def test_sys_exit_in_the_programs_own_signal_handler_is_not_the_points_fault(start, path, log):
    def program():
        signal.signal(signal.SIGUSR1, lambda *_: sys.exit(7))
        optimize("serial", path, Simulator(log, partial(signal.raise_signal, signal.SIGUSR1)))

    assert [start(program).wait() for _ in range(3)] == [7, 7, 7]
    assert quick(storage=path).history_["eval_status"].tolist() == ["ok"] * 2


def test_a_worker_that_is_terminated_or_dies_once_costs_nothing(start, path, log):
    simulator = Simulator(log)

    def mischief():
        if (n := simulator.n_calls(2)) <= 3:
            os.kill(os.getpid(), signal.SIGKILL if n == 2 else signal.SIGTERM)

    def program():
        unpicklable = (x for x in ())  # so the worker is forked, which is cheap
        fun = Simulator(log, lambda: unpicklable and mischief())
        optimize("serial", path, fun, timeout=FOREVER)

    assert start(program).wait() == 0
    assert quick(storage=path).history_["eval_status"].tolist() == ["ok"] * 6
    assert simulator.n_calls(2) == 4


def test_a_vectorized_call_that_dies_is_split_to_find_the_point(start, path):
    def fun(X):
        if (DESIGN[1] == X).all(axis=1).any():
            sys.exit(3)
        return X

    program = partial(optimize, "serial", path, fun, vectorized=True)
    assert [start(program).wait() for _ in range(3)] == [3, 3, 0]
    assert_only_failure(path, 1, "sys.exit(3)")


def test_a_deadly_point_on_dask_fails_alone(client, path, log):
    simulator = Simulator(log, partial(os._exit, 1))
    quick(storage=path).optimize(simulator, 6, executor=client.get_executor())
    assert_only_failure(path, 2, "worker process died")
    assert simulator.n_calls(2) == 2
    client.wait_for_workers(2)
