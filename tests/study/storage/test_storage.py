import os
import pickle
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.spatial.distance import pdist

from sk_bsmobo import Categorical, GPRegressor, Integer
from sk_bsmobo.exceptions import StorageError
from tests.helpers import LAB, bowls, bowls_jacobian, lab, quick

ROOT = Path(__file__).parents[3]
PREAMBLE = """
import os, sys, time
from tests.helpers import bowls, quick
opt = quick(storage=sys.argv[1])

def logged(x):
    time.sleep(0.04)
    with open(sys.argv[1] + ".log", "a") as log:
        print(*x.tolist(), file=log)
    return bowls(x)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def start(script, path):
    return subprocess.Popen([sys.executable, "-c", PREAMBLE + script, path], cwd=ROOT)


def calls(path):
    log = Path(f"{path}.log")
    return log.read_text().splitlines() if log.exists() else []


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def test_a_study_comes_back_whole_with_its_gradients(path):
    first = quick(GPRegressor(), storage=path).optimize(bowls, 6, jac=bowls_jacobian)
    first.tell([0.5, 0.5], [np.nan, 1]).ask()
    again = quick(GPRegressor(), storage=path)
    assert_frame_equal(again.history_, first.history_)
    assert_array_equal(again.pending_, first.pending_)
    stored = [
        np.frombuffer(blob).reshape(2, 2)
        for (blob,) in sql(path, "SELECT gradient FROM points")[:6]
    ]
    assert_array_equal(stored, [bowls_jacobian(x) for x in first.X_[:6]])
    assert_array_equal(again.predict([0.3, 0.6]), first.predict([0.3, 0.6]))
    assert [file.name for file in path.parent.iterdir()] == ["study.db"]


def test_the_sample_of_format_1_opens_whole(path):
    shutil.copy(Path(__file__).parent / "format-1.sqlite", path)
    opt = quick(**LAB, storage=path)
    assert opt.history_["eval_status"].tolist() == ["ok", "ok", "failed"]
    assert opt.X_.iloc[1].tolist() == [60.5, 0.01, 3, "B"]
    assert opt.Y_.iloc[1].tolist() == [70.0, 12.5, 0.96]
    assert_array_equal(opt._study.view().finished[0].gradient, np.arange(12).reshape(3, 4))
    assert len(opt.pending_) == 2
    assert len(opt.optimize(lab, 12).X_) == 12


def test_kills_lose_nothing_that_finished(path):
    kept = np.empty((0, 2))
    for n_calls, delay in [(2, 0), (6, 0.002), (11, 0.03)]:
        process = start("opt.optimize(logged, 24)", path)
        while len(calls(path)) < n_calls and process.poll() is None:
            time.sleep(0.001)
        time.sleep(delay)
        process.kill()
        process.wait()
        opt = quick(storage=path)
        assert_array_equal(opt.X_[: len(kept)], kept)
        assert len(opt.X_) >= len(set(calls(path))) - 1
        kept, pending = opt.X_, opt.pending_
    assert start("opt.optimize(logged, 24)", path).wait() == 0
    assert_array_equal(opt.X_[: len(kept) + len(pending)], np.vstack([kept, pending]))
    assert_array_equal(opt.X_, quick().optimize(bowls, 24).X_)
    assert len(calls(path)) <= 24 + 3


@pytest.mark.parametrize(
    "script",
    [
        "opt.optimize(logged, 36)",
        "for _ in range(4):\n    X = opt.ask()\n    opt.tell(X, [logged(x) for x in X])",
    ],
    ids=["optimize", "ask and tell"],
)
def test_processes_share_a_file_without_loss_or_doubles(path, script):
    together = """
open(f"{sys.argv[1]}.ready{os.getpid()}", "w").close()
while sum(".ready" in name for name in os.listdir(os.path.dirname(sys.argv[1]))) < 3:
    time.sleep(0.005)
"""
    processes = [start(together + script, path) for _ in range(3)]
    assert [process.wait() for process in processes] == [0] * 3
    opt = quick(storage=path)
    assert len(calls(path)) == len(opt.X_) == 36
    assert pdist(opt.X_).min() > 0 and not len(opt.pending_)


def test_a_full_disk_changes_nothing_and_loses_nothing(path):
    pytest.importorskip("resource")
    script = """
import resource, numpy as np, pytest
from sk_bsmobo.exceptions import StorageError

def room(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

def filling(x):
    room(0)
    return bowls(x)

before = open(opt.optimize(bowls, 6).storage, "rb").read()
room(len(before))
with pytest.raises(StorageError, match="disk full"):
    opt.tell(np.random.rand(500, 2), np.random.rand(500, 2))
assert open(opt.storage, "rb").read() == before and len(opt.X_) == 6
room(resource.RLIM_INFINITY)
with pytest.raises(StorageError, match="disk full"):
    opt.optimize(filling, 9)
room(resource.RLIM_INFINITY)
assert len(opt.X_) == 7
opt.optimize(logged, 9)
"""
    assert start(script, path).wait() == 0
    assert len(quick(storage=path).X_) == 9 and len(calls(path)) == 2


@pytest.mark.skipif("SK_BSMOBO_TEST_SHARE" not in os.environ, reason="needs a network share")
def test_a_study_on_a_windows_share(monkeypatch):
    monkeypatch.setattr(Path, "resolve", Path.absolute)  # Wine would give it a drive letter
    with tempfile.TemporaryDirectory(dir=os.environ["SK_BSMOBO_TEST_SHARE"]) as folder:
        path = Path(folder, "study #1.db")
        quick(storage=path).optimize(bowls, 9)
        assert os.listdir(folder) == [path.name]
        assert sql(path, "PRAGMA journal_mode") == [("delete",)]
        path.chmod(0o444)
        assert len(quick(storage=path).X_) == 9


def test_only_a_damaged_file_is_called_damaged(path, monkeypatch):
    def refuse(*args, **kwargs):
        raise sqlite3.OperationalError("invalid uri authority: server")

    quick(storage=path).optimize(bowls, 2)
    monkeypatch.setattr(sqlite3, "connect", refuse)
    with pytest.raises(StorageError, match=r"could not be used, and is unchanged.*authority"):
        quick(storage=path).ask()


def overwrite(path, old, new):
    path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: sql(path, "PRAGMA user_version = 4"), "version 4, newer"),
        (lambda path: path.write_text("a,b\n1,2\n"), "not an sk_bsmobo study"),
        (lambda path: path.write_text("x"), "not an sk_bsmobo study"),
        (lambda path: (path.unlink(), sql(path, "CREATE TABLE t (x)")), "another program"),
        (lambda path: path.write_bytes(path.read_bytes()[:6000]), "damaged"),
        (lambda path: overwrite(path, b'"x0": 0.', b'"x0": 1.'), "checksum"),
        (lambda path: overwrite(path, b'"variables"', b'"variablez"'), "damaged"),
    ],
)
def test_a_bad_file_is_explained_and_left_as_it_was(path, spoil, message):
    quick(storage=path).optimize(bowls, 6)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(StorageError, match=message):
        quick(storage=path).optimize(bowls, 9)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": {**LAB["bounds"], "more": (0, 1)}}, "other variables"),
        ({"bounds": {**LAB["bounds"], "temp": Integer(20, 90)}}, "other variables"),
        ({"objectives": {"yield": "min", "cost": "min"}}, "other outputs"),
        ({"constraints": None}, "other outputs"),
    ],
)
def test_another_study_is_refused(path, change, message):
    quick(**LAB, storage=path).optimize(lab, 3)
    before = path.read_bytes()
    with pytest.raises(StorageError, match=message):
        quick(**{**LAB, **change}, storage=path).ask()
    assert path.read_bytes() == before


def test_other_bounds_limits_and_order_resume(path):
    old = quick(**LAB, storage=path).optimize(lab, 6)
    old.ask()
    changed = {**LAB["bounds"], "temp": (85.0, 120.0), "solvent": Categorical(["C", "B"])}
    new = quick(
        bounds=dict(reversed(changed.items())),
        objectives={"cost": "min", "yield": "max"},
        constraints={"purity": (0.5, None)},
        storage=path,
    )
    columns = [*old.X_, *old.Y_]
    assert_frame_equal(new.history_[columns], old.history_[columns])
    later = new.optimize(lab, 12).X_[6:]
    assert later["temp"].min() >= 85 and "A" not in set(later["solvent"])


@pytest.mark.filterwarnings("error")
def test_fit_resumes_its_own_data_and_erases_no_other(path):
    X, Y = [[0.1, 0.2], [0.3, 0.4]], [[1, 2], [2, 1]]
    quick(storage=path).fit(X, Y).fit(X, Y).optimize(bowls, 5).forget(0)
    with pytest.warns(UserWarning, match=r"3 more evaluations.*they remain.*forget"):
        assert len(quick(storage=path).fit(X, Y).optimize(bowls, 5).X_) == 5
    with pytest.raises(StorageError, match="would erase"):
        quick(storage=path).fit(X, [[1, 2], [2, 2]])
    assert len(quick(storage=path).X_) == 5


def test_storage_can_be_added_later_and_survives_pickling(path):
    opt = quick().optimize(bowls, 6).set_params(storage=path).optimize(bowls, 9)
    pickle.loads(pickle.dumps(opt)).optimize(bowls, 12)
    assert_array_equal(quick(storage=path).X_, quick().optimize(bowls, 12).X_)


def test_users_text_stays_text(path):
    name = "a'); DROP TABLE points; -- \"é"
    study = {"bounds": {name: Categorical([name, "?"]), "x": (0, 1)}, "storage": path}
    quick(**study).tell({name: name, "x": 0}, {name * 2: 1})
    assert quick(**study).history_.iloc[0][[name, name * 2]].tolist() == [name, 1]


def test_what_cannot_be_stored_is_refused_at_once(path):
    with pytest.raises(ValueError, match="cannot be stored"):
        quick(bounds={"f": Categorical([min, max])}, storage=path).ask()
    with pytest.raises(StorageError, match="folder that exists"):
        quick(storage=path / "study.db").ask()
    assert not path.exists()
