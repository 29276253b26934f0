"""Deaths, time limits and kills, with only the means that Windows has too."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import types
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial
from pickle import PicklingError

import pytest

from sk_bsmobo.evaluation import Ending, Outcome, _pool
from sk_bsmobo.evaluation._time_limit import WindowsAlarm
from sk_bsmobo.study.storage import _file_lock as file_lock
from tests.evaluation.processes import (
    FOREVER,
    ON_WINDOWS,
    Simulator,
    is_running,
    optimize,
    wait_for,
)
from tests.helpers import bowls, quick

pytestmark = pytest.mark.filterwarnings("ignore::sk_bsmobo.exceptions.EvaluationWarning")
windows_only = pytest.mark.skipif(not ON_WINDOWS, reason="other systems can fork")


def errors(path):
    """Return the reason of each failure, by the point's place in the design."""
    history = quick(storage=path).history_
    assert len(history) == 6 and os.listdir(path.parent) == [path.name]
    return history.set_index("eval_id")["eval_error"].dropna().to_dict()


def test_sys_exit_ends_a_serial_run_with_its_code(path, log):
    with pytest.raises(SystemExit) as ending:
        optimize("serial", path, Simulator(log, partial(sys.exit, 3)))
    assert ending.value.code == 3 and len(quick(storage=path).X_) == 2


def test_sys_exit_in_a_worker_fails_its_point_alone(path, log):
    optimize("loky", path, Simulator(log, partial(sys.exit, 3)))
    assert errors(path) == {2: "It killed its process twice. The function called sys.exit(3)."}


def test_a_point_that_kills_the_script_fails_even_if_it_cannot_be_pickled(start, path, log):
    def program():
        lock = threading.Lock()
        optimize("serial", path, Simulator(log, lambda: lock and os._exit(5)))

    # Without a fork, the third try is in the script too.
    codes = [5, 5, 5, 0] if ON_WINDOWS else [5, 5, 0]
    assert [start(program).wait() for _ in codes] == codes
    assert list(errors(path)) == [2] and log.read().count("2") == 3


@pytest.mark.parametrize("mode", ["serial", "threads"])
def test_a_timeout_stops_the_programs_of_its_point(path, log, hang, mode):
    optimize(mode, path, Simulator(log, hang, at=(5,)), timeout=3 if ON_WINDOWS else 1)
    assert list(errors(path)) == [5] and errors(path)[5].startswith("TimeoutError")
    assert hang.pids.read() and not hang.alive()


@windows_only
def test_a_program_whose_parent_has_ended_goes_with_the_worker(path, log, hang):
    def leave_behind():
        subprocess.run(f"start /b {hang.command()}", shell=True, check=True)
        wait_for(hang.alive)

    optimize("serial", path, Simulator(log, leave_behind), timeout=FOREVER)
    assert not errors(path) and hang.pids.read()
    wait_for(lambda: not hang.alive())


@windows_only
def test_a_timeout_refuses_a_function_that_cannot_be_pickled(path, log):
    lock = threading.Lock()
    with pytest.raises(PicklingError, match="timeout on Windows"):
        optimize("serial", path, Simulator(log, lambda: lock), timeout=1)
    assert not log.read() and quick(storage=path).history_.empty


@pytest.fixture
def windows_alarm(monkeypatch, hears_ctrl_c):
    """It needs nothing that other systems lack."""
    monkeypatch.setattr(_pool, "Alarm", WindowsAlarm)
    monkeypatch.setattr("sk_bsmobo._optimizer.run._loop.GRACE_SECONDS", 0)


@pytest.mark.parametrize("waits_for", ["a program", "a loop"])
def test_max_seconds_ends_a_serial_hang_without_sigalrm(windows_alarm, log, hang, waits_for):
    mischief = hang if waits_for == "a program" else partial(wait_for, bool)
    opt = quick().optimize(Simulator(log, mischief), 6, max_seconds=3 if ON_WINDOWS else 1)
    assert opt.history_["eval_status"].tolist() == ["ok"] * 2 and len(opt.pending_) == 4
    assert bool(hang.pids.read()) == (mischief is hang) and not hang.alive()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_is_not_taken_for_that_alarm(windows_alarm, log):
    opt, fun = quick(), Simulator(log, partial(signal.raise_signal, signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        opt.optimize(fun, 6, max_seconds=FOREVER)
    assert opt.history_["eval_status"].tolist() == ["ok"] * 2


@windows_only
def test_ctrl_break_ends_a_run_in_order(path, log):
    with pytest.raises(SystemExit):
        optimize("serial", path, Simulator(log, partial(signal.raise_signal, signal.SIGBREAK)))
    assert len(quick(storage=path).X_) == 2 and os.listdir(path.parent) == [path.name]


def test_a_killed_run_leaves_no_worker_and_its_points_to_the_next(start, path, log, hang):
    fun = Simulator(log, hang)
    program = start(lambda: optimize("serial", path, fun, timeout=FOREVER))
    wait_for(hang.alive)
    family = program.descendants()
    program.kill()
    wait_for(lambda: not any(map(is_running, family)) and not hang.alive())
    optimize("serial", path, Simulator(log))
    assert not errors(path) and log.read() == list("0122345")


def test_two_that_look_at_a_lease_do_not_take_each_other_for_its_holder(path):
    held = file_lock.lock(path)
    assert file_lock.is_locked(path) and file_lock.lock(path) is None
    held.close()
    with open(path, "rb", 0) as other:
        assert file_lock._try_lock(other, shared=True) and not file_lock.is_locked(path)


def test_workers_that_cannot_import_the_function_are_explained(monkeypatch):
    notebook = types.ModuleType("notebook_cells")
    exec("def fun(x): return x", vars(notebook))
    monkeypatch.setitem(sys.modules, notebook.__name__, notebook)
    opt, pool = quick(), ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.raises(BrokenExecutor, match=r"cannot import.*in a module, or use n_jobs"):
        opt.optimize(notebook.fun, 6, executor=pool)
    assert opt.history_.empty and len(opt.optimize(bowls, 6).X_) == 6


def test_windows_exit_codes():
    crash, ctrl_c = Outcome.of_exit(0xC0000005, 0), Outcome.of_exit(0xC000013A, 0)
    assert crash.ending is Ending.DIED and "exit code 0xC0000005" in crash.error
    assert ctrl_c.ending is Ending.STOPPED
    program = subprocess.CalledProcessError(0xC000013A, "solver")
    assert Outcome.of_exception(program).ending is Ending.STOPPED


@windows_only
def test_a_sheet_that_another_program_holds_open_is_left_as_it_is(tmp_path):
    sheet, opt = tmp_path / "runs.csv", quick(objectives={"a": "min", "b": "min"})
    opt.sync(sheet)
    before = sheet.read_bytes()
    opt.ask(2)
    with sheet.open(), pytest.raises(PermissionError, match="close it"):
        opt.sync(sheet)
    assert sheet.read_bytes() == before and os.listdir(tmp_path) == [sheet.name]
    opt.sync(sheet)
    assert len(sheet.read_text().splitlines()) == 3
