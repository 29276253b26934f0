"""One file among several processes, readers and backups."""

import os
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from numpy.testing import assert_array_equal

from sk_bsmobo import GPRegressor
from sk_bsmobo.exceptions import StorageError
from tests.evaluation.processes import DESIGN, Simulator, optimize, posix_only, wait_for
from tests.helpers import bowls, bowls_jacobian, quick


def test_points_that_a_living_process_asked_for_are_left_alone(start, path, log):
    opt = quick(storage=path)
    X = opt.ask(2)

    def other():
        with pytest.warns(UserWarning, match="last 2 of the 6 evaluations are left"):
            optimize("serial", path, Simulator(log))

    assert start(other).wait() == 0
    assert log.read() == ["2", "3", "4", "5"]
    assert len(opt.tell(X, [bowls(x) for x in X]).X_) == 6


@pytest.mark.parametrize("here", [False, True])
def test_points_of_this_process_or_one_that_has_ended_come_first(start, path, log, here):
    def ask():
        quick(storage=path).ask(2)

    assert (ask() is None) if here else (start(ask).wait() == 0)
    optimize("serial", path, Simulator(log), 3)
    assert log.read() == ["0", "1", "2"]


def test_a_point_that_is_told_while_it_waits_is_not_evaluated(path, log):
    def meddle():
        quick(storage=path).tell(DESIGN[1], bowls(DESIGN[1]))

    opt = optimize("serial", path, Simulator(log, meddle, at=(0,)))
    assert len(opt.X_) == 6 and log.read() == list("02345")


@pytest.mark.parametrize("mode", ["serial", "threads"])
def test_copying_the_folder_makes_no_point_run_twice(start, path, log, tmp_path, mode):
    def fun(x):
        for _ in range(5):
            with suppress(shutil.Error):  # a commit's files come and go
                shutil.copytree(path.parent, tmp_path / "backup", dirs_exist_ok=True)
        log.add(x.tolist())
        time.sleep(0.1)
        return bowls(x)

    first = start(lambda: optimize(mode, path, fun, 15))
    wait_for(log.read)
    second = start(lambda: optimize(mode, path, fun, 15))
    assert (first.wait(), second.wait()) == (0, 0)
    assert len(log.read()) == len(set(log.read())) == len(quick(storage=path).X_) == 15


def test_a_reader_in_a_transaction_does_not_block_a_run(start, path):
    quick(storage=path).optimize(bowls, 2)
    with closing(sqlite3.connect(path, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM points").fetchall()
        assert start(lambda: optimize("serial", path, bowls, 9)).wait() == 0
        assert len(quick(storage=path).X_) == 9


def test_the_file_alone_holds_every_result_even_while_a_browser_has_it_open(start, path, tmp_path):
    quick(storage=path).optimize(bowls, 2)
    with closing(sqlite3.connect(path)) as browser:
        browser.execute("SELECT * FROM points").fetchall()
        assert start(lambda: optimize("serial", path, bowls)).wait() == 0
        shutil.copy(path, tmp_path / "copy.db")
    assert len(quick(storage=tmp_path / "copy.db").X_) == 6


@posix_only
@pytest.mark.parametrize("in_log", [False, True])
@pytest.mark.parametrize("folder_mode", [0o555, 0o777])
def test_a_study_that_cannot_be_written_can_be_read(start, path, folder_mode, in_log):
    def read():
        assert len(quick(storage=path).X_) == 6  # and whatever that imports is imported
        if os.getuid() == 0:  # who may write anywhere
            os.setuid(65534)
        opt = quick(storage=Path(folder, path.name))
        assert len(opt.X_) == 6
        with pytest.raises(StorageError, match="read-only"):
            opt.tell([0.5, 0.5], [1, 2])

    quick(storage=path).optimize(bowls, 3)
    with tempfile.TemporaryDirectory() as folder, closing(sqlite3.connect(path)) as reader:
        if in_log:
            reader.execute("BEGIN").execute("SELECT * FROM points").fetchall()
        quick(storage=path).optimize(bowls, 6)
        names = [path.name, f"{path.name}-wal"] if in_log else [path.name]
        for name in names:
            os.chmod(shutil.copy(path.with_name(name), folder), 0o444)
        os.chmod(folder, folder_mode)
        assert start(read).wait() == 0
        assert sorted(os.listdir(folder)) == names


@pytest.mark.parametrize(("kind", "mode"), [("ext4", "wal"), ("nfs4", "delete")])
def test_the_journal_suits_the_file_system_even_after_a_move(
    path, tmp_path, monkeypatch, kind, mode
):
    quick(storage=tmp_path / "local.db").optimize(bowls, 2)
    shutil.copy(tmp_path / "local.db", path)
    mounts = [
        SimpleNamespace(mountpoint=str(path.parent), fstype=kind, opts="rw"),
        SimpleNamespace(mountpoint="/", fstype="lustre", opts="rw"),
    ]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    assert len(quick(storage=path).optimize(bowls, 4).X_) == 4
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == (mode,)


@posix_only
@pytest.mark.parametrize("index", [0, 2])
def test_a_result_that_a_full_disk_refused_reaches_the_next_run(start, path, log, index):
    def fill():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))

    def program():
        opt = quick(GPRegressor(), storage=path)
        with pytest.raises(StorageError, match="disk full"):
            opt.optimize(Simulator(log, fill, at=(index,)), 6, jac=bowls_jacobian)

    assert start(program).wait() == 0
    assert len(quick(storage=path).X_) == index
    opt = optimize("serial", path, Simulator(log))
    assert log.read() == list("012345") and os.listdir(path.parent) == [path.name]
    assert_array_equal(opt.Y_, [bowls(x) for x in DESIGN])
    assert_array_equal(opt._study.view().finished[index].gradient, bowls_jacobian(DESIGN[index]))


def test_a_result_outlives_a_kill_while_it_waits_for_its_commit(start, path, log):
    locked = path.parent.with_name("locked")
    fun = Simulator(log, lambda: wait_for(locked.exists), at=(1,))
    program = start(lambda: optimize("serial", path, fun))
    wait_for(lambda: len(log.read()) == 2)
    with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        locked.touch()
        (lease,) = path.parent.glob("*-run-*")
        wait_for(lambda: repr(float(bowls(DESIGN[1])[0])) in lease.read_text())
        program.kill()
        program.wait()
    assert len(optimize("serial", path, fun).X_) == len(log.read()) == 6


@pytest.mark.parametrize(
    "name",
    ["~study.db", "~root", "a b#c%20[é].db", "~/study.db", pytest.param("a?b", marks=posix_only)],
)
def test_odd_file_names(path, monkeypatch, name):
    monkeypatch.chdir(path.parent)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(path.parent))
    quick(storage=name).optimize(bowls, 2)
    assert os.listdir() == [name.removeprefix("~/")] and len(quick(storage=name).X_) == 2
