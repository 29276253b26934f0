"""Ctrl-C, SIGTERM and SIGKILL: all that finishes is kept, nothing fails, and no worker is left."""

import multiprocessing
import os
import signal
import sqlite3
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial

import pytest

from tests.evaluation.processes import FOREVER, Simulator, is_running, optimize, wait_for
from tests.helpers import bowls, quick


def quietly(function):
    def program():
        with suppress(KeyboardInterrupt):
            function()
            raise AssertionError("the run was not interrupted")

    return program


@pytest.mark.parametrize(
    ("mode", "number", "group"),
    [
        ("serial", signal.SIGINT, False),
        ("serial", signal.SIGTERM, False),
        ("threads", signal.SIGTERM, True),
        ("threads", signal.SIGTERM, False),
        ("pool", signal.SIGTERM, False),
        ("pool", signal.SIGKILL, False),
        ("loky", signal.SIGTERM, False),
        ("loky", signal.SIGKILL, True),
    ],
)
def test_a_signal_fails_nothing_and_leaves_no_process(start, path, log, hang, mode, number, group):
    fun = Simulator(log, hang, at=(2, 3))
    program = start(quietly(lambda: optimize(mode, path, fun)))
    wait_for(lambda: len(hang.pids.read()) == (1 if mode == "serial" else 2))
    if number == signal.SIGKILL:  # which can cut off a result on its way from a worker
        wait_for(lambda: len(quick(storage=path).X_) == 2)
    family = program.descendants()
    program.signal(number, group)
    assert program.wait() == {signal.SIGINT: 0, signal.SIGTERM: 143, signal.SIGKILL: -9}[number]
    wait_for(lambda: not any(map(is_running, family)))
    opt = quick(storage=path)
    assert opt.history_["eval_status"].tolist() == ["ok"] * 2 and len(opt.pending_) == 4
    assert number == signal.SIGKILL or os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("mode", ["serial", "threads", "threading", "pool"])
@pytest.mark.parametrize("check", [True, False])
def test_ctrl_c_does_not_fail_the_evaluations_whose_programs_it_ends(start, path, log, mode, check):
    fun = partial(run_a_program, log, check)
    program = start(quietly(lambda: optimize(mode, path, fun)))
    wait_for(lambda: len(log.read()) == (1 if mode == "serial" else 2))
    program.signal(signal.SIGINT, group=True)
    assert program.wait() == 0
    assert quick(storage=path).history_.empty and os.listdir(path.parent) == [path.name]


def run_a_program(log, check, x):
    """Without ``check`` it reports a failure as NaN, whatever its cause."""
    try:
        subprocess.run(["sh", "-c", f"echo >> {log.path}; exec sleep {FOREVER}"], check=True)
    except BaseException:
        if check:
            raise
    return float("nan")


@pytest.mark.parametrize("mode", ["threads", "pool"])
def test_what_finishes_soon_after_sigterm_is_kept(start, path, log, mode):
    signalled = path.parent.with_name("signalled")
    fun = Simulator(log, partial(finish_after, signalled), at=(0, 1))
    program = start(lambda: optimize(mode, path, fun))
    wait_for(lambda: len(log.read()) == 2)
    program.signal(signal.SIGTERM)
    signalled.touch()
    assert program.wait() == 143
    assert len(quick(storage=path).X_) == len(log.read()) >= 2


def finish_after(flag):
    wait_for(flag.exists)
    time.sleep(0.5)


def test_sigterm_is_not_held_up_by_a_call_that_hears_no_signal(start, path, log):
    command = f"echo $$ >> {log.path}; exec sleep {FOREVER}"
    program = start(lambda: optimize("serial", path, lambda x: os.system(command)))
    wait_for(log.read)
    program.signal(signal.SIGTERM)
    assert program.wait() == 143 and not is_running(int(log.read()[0]))
    assert quick(storage=path).history_.empty


@pytest.mark.usefixtures("hears_ctrl_c")
def test_ctrl_c_keeps_what_dask_is_running_and_starts_no_more(client, path, log):
    left = path.parent.with_name("left")
    fun = Simulator(log, partial(finish_after, left), at=range(6))
    opt = quick(storage=path)
    with ThreadPoolExecutor(1) as helper, pytest.raises(KeyboardInterrupt):
        helper.submit(wait_for, lambda: len(log.read()) == 2)
        helper.submit(os.kill, os.getpid(), signal.SIGINT)
        opt.optimize(fun, 6, executor=client.get_executor())
    left.touch()
    wait_for(lambda: not list(path.parent.glob("*-run-*")))
    assert len(opt.X_) == len(log.read()) == 2


def test_ctrl_c_is_heard_while_a_writer_holds_the_file_and_the_result_is_kept(start, path, log):
    locked = path.parent.with_name("locked")
    fun = Simulator(log, partial(wait_for, locked.exists), at=(1,))
    program = start(quietly(lambda: optimize("threads", path, fun, 2)))
    wait_for(lambda: len(log.read()) == 2)
    with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        locked.touch()
        program.signal(signal.SIGINT)
        assert program.wait() == 0
    assert len(quick(storage=path).optimize(fun, 2).X_) == len(log.read()) == 2


def test_the_programs_own_handlers_are_called_and_restored():
    heard = []

    def handler(number, frame):
        heard.append(number)

    def fun(x):
        signal.raise_signal(signal.SIGTERM)
        return bowls(x)

    numbers = signal.SIGINT, signal.SIGHUP, signal.SIGALRM
    before = list(map(signal.getsignal, numbers))
    previous = signal.signal(signal.SIGTERM, handler)
    try:
        assert len(quick().optimize(fun, 3, max_seconds=FOREVER).X_) == len(heard) == 3
        assert signal.getsignal(signal.SIGTERM) is handler
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert list(map(signal.getsignal, numbers)) == before
    assert signal.set_wakeup_fd(-1) == -1 and signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_terminating_a_forked_child_does_not_end_the_run(start, path):
    def fun(x):
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(FOREVER,))
        child.start()
        child.terminate()
        child.join()
        return x[0], child.exitcode

    assert start(lambda: optimize("serial", path, fun, 3)).wait() == 0
    assert quick(storage=path).Y_[:, 1].tolist() == [-signal.SIGTERM] * 3
