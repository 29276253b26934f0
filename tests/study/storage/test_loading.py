"""A file holds its study's parameters, migrates from older formats, and may gain a variable."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint
from sklearn.base import clone
from sklearn.linear_model import BayesianRidge

from sk_bsmobo import (
    BatchMOBO,
    Categorical,
    GPRegressor,
    HybridRegressor,
    Integer,
    MCDropoutRegressor,
    Ordinal,
    Real,
    Target,
)
from sk_bsmobo.exceptions import StorageError
from tests.helpers import LAB, bowls, lab, quick
from tests.released.make_samples import STUDY

ROOT = Path(__file__).parents[3]
FORMAT_1 = {
    "by hand": (Path(__file__).with_name("format-1.sqlite"), LAB | {"input_constraints": None}),
    "released": (ROOT / "tests/released/033e0e2/study.sqlite", STUDY),
}
OLD_COLUMNS = "id, position, batch, status, x, y, gradient, error, seconds, revision, checksum"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def run(script, path):
    return subprocess.run([sys.executable, "-c", script, path], cwd=ROOT).returncode


def test_a_loaded_study_has_its_parameters_and_proposes_the_same(path, tmp_path):
    parameters = {
        "estimator": GPRegressor(max_iter=5, warp=False),
        "bounds": {
            "temp": Real(20, 90, step=5),
            "conc": Ordinal([0.057, 0.1, 0.153]),
            "n": Integer(1, 64, log=True),
            "ligand": Categorical(
                ["a", "b", "c"], descriptors=pd.DataFrame({"size": [1, 2, 4]}, list("abc"))
            ),
            "stirred": [False, True],
            "time": (1, 10),
        },
        "objectives": {"yield": "max", "pH": Target(7.4)},
        "constraints": {"purity": (0.1, np.inf)},
        "input_constraints": LinearConstraint([1, 0, 0, 0, 0, 5], ub=100),
        "ref_point": {"yield": 0, "pH": 9},
        "batch_size": np.int64(2),
        "n_initial": 6,
        "kappa": 0.7,
        "pop_size": 12,
        "n_generations": 2,
        "local_search": False,
        "n_jobs": 2,
        "random_state": 5,
        "verbose": True,
    }
    first = BatchMOBO(**parameters, storage=path)
    first.tell(first.ask(8), np.random.default_rng(0).random((8, 3)))
    before = path.read_bytes()
    loaded = BatchMOBO.load(shutil.copy(path, tmp_path / "copy.db"))
    assert_frame_equal(loaded.history_, first.history_)
    assert (tmp_path / "copy.db").read_bytes() == before
    for name in set(parameters) - {"estimator", "bounds", "input_constraints"}:
        assert getattr(loaded, name) == parameters[name]
    assert_frame_equal(clone(loaded).ask(), first.ask())


def test_unnamed_variables_and_outputs_come_back_as_arrays(path):
    first = BatchMOBO(bounds=np.array([[0, 1], [2, 3]]), constraints=1, storage=path)
    first.set_params(ref_point=np.array([9, 9])).tell([[0.5, 2.5]], [[1, 2, -1]])
    loaded = BatchMOBO.load(path)
    assert loaded.X_.tolist() == [[0.5, 2.5]] and loaded.Y_.tolist() == [[1, 2, -1]]
    assert loaded.hypervolume() == 56


def test_a_table_of_candidates_comes_back(path):
    table = pd.DataFrame({"size": [1.5, 2.5, 4.0, 8.0], "metal": ["Pd", "Ni", "Pd", "Cu"]})
    first = BatchMOBO(candidates=table, storage=path).ask(3)
    both = pd.concat([first, BatchMOBO.load(path).ask(1)])
    assert_frame_equal(both.sort_values("size", ignore_index=True), table)


def test_our_regressors_are_data_however_they_are_nested(path):
    network = MCDropoutRegressor((8, 4), dropout=0.2)
    given = [HybridRegressor([GPRegressor(max_points=9), network], warm_start=True), network]
    quick(given, storage=path).ask()
    hybrid, alone = BatchMOBO.load(path).estimator
    assert repr([hybrid, alone]) == repr(given) and alone.get_params() == network.get_params()


def test_estimators_by_output_name_are_data(path):
    given = {"yield": GPRegressor(max_iter=7), "cost": None}
    BatchMOBO(given, **LAB, storage=path).ask()
    assert repr(BatchMOBO.load(path).estimator) == repr(given)
    BatchMOBO.load(path, estimator=[None, GPRegressor(), None]).ask()
    assert repr(BatchMOBO.load(path).estimator) == "[None, GPRegressor(), None]"


def test_loading_needs_torch_only_for_a_network(path):
    quick(GPRegressor(), storage=path).ask()
    script = "import sys, sk_bsmobo; sk_bsmobo.BatchMOBO.load(sys.argv[1]).ask()"
    assert run(f"{script}; assert 'torch' not in sys.modules", path) == 0


class Subclass(GPRegressor):
    pass


@pytest.mark.parametrize(
    ("name", "value", "kind"),
    [
        ("estimator", BayesianRidge(), "BayesianRidge"),
        ("estimator", HybridRegressor([GPRegressor(), Subclass()]), "Subclass"),
        ("input_constraints", [NonlinearConstraint(np.sum, 0, 1)], "NonlinearConstraint"),
        ("random_state", np.random.default_rng(0), "Generator"),
    ],
)
def test_what_a_file_cannot_hold_is_asked_for_every_time(path, name, value, kind):
    BatchMOBO(bounds=[(0, 1)] * 2, storage=path, **{name: value}).ask()
    for _ in range(2):
        with pytest.raises(StorageError, match=rf"{kind}.*load\(path, {name}=\.\.\.\)"):
            BatchMOBO.load(path)
        assert len(BatchMOBO.load(path, **{name: value}).ask()) == 5
    BatchMOBO.load(path, **{name: None}).ask()
    assert getattr(BatchMOBO.load(path), name) is None


def test_a_stored_linear_constraint_is_not_applied_to_other_columns(path):
    rule = LinearConstraint([1, 0], ub=0.5)
    BatchMOBO(bounds={"a": (0, 1), "b": (0, 1)}, input_constraints=rule, storage=path).ask()
    assert BatchMOBO.load(path, bounds={"a": (0, 9), "b": (0, 9)}).ask()["a"].max() <= 0.5
    with pytest.raises(StorageError, match=r"\['a', 'b'\].*input_constraints=\.\.\."):
        BatchMOBO.load(path, bounds={"b": (0, 1), "a": (0, 1)})


def test_settings_that_change_are_stored_with_the_next_write(path):
    opt = quick(GPRegressor(), storage=path).tell([0, 0], [1])
    opt.set_params(batch_size=2, bounds=[(0, 2)] * 2, estimator__max_iter=7).ask()
    BatchMOBO.load(path, kappa=1.5).withdraw()
    BatchMOBO.load(path, kappa=9)
    with pytest.raises(ValueError, match="batch_size"):
        BatchMOBO.load(path).set_params(batch_size=0).withdraw()
    opt.tell([1, 1], [2])  # an optimizer whose settings are as they were undoes nothing
    loaded = BatchMOBO.load(path)
    assert (loaded.batch_size, loaded.kappa, loaded.estimator.max_iter) == (2, 1.5, 7)
    assert loaded.ask(20).max() > 1


def test_load_explains_what_it_cannot_open(path):
    with pytest.raises(StorageError, match="does not exist"):
        BatchMOBO.load(path)
    assert not path.exists()
    with pytest.raises(ValueError, match=r"needs bounds.*BatchMOBO\.load"):
        BatchMOBO(storage=path).ask()
    quick(GPRegressor(), storage=path).ask()
    with pytest.raises(ValueError, match="batchsize"):
        BatchMOBO.load(path, batchsize=3)
    for value in ["{", json.dumps({"import_module": "os"}), json.dumps({"GPRegressor": {"a": 1}})]:
        sql(path, f"UPDATE settings SET value = '{value}' WHERE name = 'estimator'")
        with pytest.raises(StorageError, match="damaged"):
            BatchMOBO.load(path)


@pytest.mark.parametrize(("sample", "study"), FORMAT_1.values(), ids=FORMAT_1)
def test_format_1_is_read_as_it_is_and_migrates_with_the_first_write(path, sample, study):
    shutil.copy(sample, path)
    rows = sql(path, f"SELECT {OLD_COLUMNS} FROM points")
    with pytest.raises(StorageError, match=r"bounds=\.\.\., constraints=\.\.\."):
        BatchMOBO.load(path)
    with pytest.warns(UserWarning, match="defaults: input_constraints"):
        opt = BatchMOBO.load(path, bounds=study["bounds"], constraints=study["constraints"])
    history, pending = opt.history_, opt.pending_
    assert opt.objectives_ == study["objectives"]
    assert path.read_bytes() == sample.read_bytes()

    BatchMOBO.load(path, **study).tell(history[:1], history[:1])
    assert sql(path, "PRAGMA user_version") == [(3,)]
    assert sql(path, f"SELECT {OLD_COLUMNS} FROM points")[:-1] == rows
    for one in (opt, BatchMOBO.load(path)):
        assert_frame_equal(
            one.history_[:-1].drop(columns="is_pareto"), history.drop(columns="is_pareto")
        )
        assert_frame_equal(one.pending_, pending)


def test_format_2_is_read_as_it_is_and_migrates_with_the_first_write(path):
    sample, old = ROOT / "tests/released/3bb8465/study.sqlite", f"{OLD_COLUMNS}, std, deaths"
    shutil.copy(sample, path)
    queries = [f"SELECT {old} FROM points", "SELECT id, y, superseded_at FROM superseded"]
    before = [sql(path, query) for query in queries]
    opt = BatchMOBO(**STUDY, storage=path)
    history = opt.history_
    assert opt.related_ == {} and path.read_bytes() == sample.read_bytes()
    assert sql(path, "PRAGMA user_version") == [(2,)]

    done = history[history["eval_status"] == "ok"]
    opt.tell(done[:2], done[:2], source="last year")
    assert sql(path, "PRAGMA user_version") == [(3,)]
    assert [sql(path, query) for query in queries] == before
    opt.tell(None, {"lot": "B"} | done.iloc[0][list(opt.Y_)].to_dict(), ids=done["eval_id"].iloc[0])
    loaded = BatchMOBO(**STUDY, storage=path)
    assert_frame_equal(loaded.history_.drop(columns="lot"), history)
    assert loaded.history_["lot"].dropna().tolist() == ["B"]
    assert len(loaded.related_["last year"]) == 2


KILLED_AT_EACH_STATEMENT = """
import itertools, os, shutil, signal, sqlite3, sys
from pathlib import Path
from sk_bsmobo import BatchMOBO
from tests.released.make_samples import STUDY

sample, connect = Path(sys.argv[1]), sqlite3.connect
for fatal in itertools.count():
    path = shutil.copy(sample, sample.with_name(f"{fatal}.db"))
    if os.fork() == 0:
        writes = itertools.count()

        def trace(statement):
            writing = ("ALTER", "CREATE", "REPLACE INTO p", "PRAGMA user_version =")
            if statement.startswith(writing) and next(writes) == fatal:
                os.kill(os.getpid(), signal.SIGKILL)

        def traced(*args, **kwargs):
            db = connect(*args, **kwargs)
            db.execute("PRAGMA cache_size = 1")  # so that half-done work reaches the disk
            db.set_trace_callback(trace)
            return db

        sqlite3.connect = traced
        BatchMOBO(**STUDY, storage=path).withdraw()
        os._exit(0)
    if not os.WIFSIGNALED(os.wait()[1]):
        break
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs fork and SIGKILL")
@pytest.mark.parametrize(("release", "version", "n_steps"), [("033e0e2", 1, 14), ("3bb8465", 2, 6)])
def test_a_kill_at_any_step_of_a_migration_leaves_the_old_format(path, release, version, n_steps):
    shutil.copy(ROOT / "tests/released" / release / "study.sqlite", path)
    whole = BatchMOBO(**STUDY, storage=path)
    assert run(KILLED_AT_EACH_STATEMENT, path) == 0
    *killed, finished = sorted(path.parent.glob("[0-9]*.db"), key=lambda one: int(one.stem))
    assert len(killed) >= n_steps and BatchMOBO.load(finished).pending_.empty
    for one in killed:
        opt = BatchMOBO(**STUDY, storage=one)
        assert_frame_equal(opt.history_, whole.history_)
        assert_frame_equal(opt.pending_, whole.pending_)
        assert sql(one, "PRAGMA user_version") == [(version,)]
        opt.withdraw()
        assert_frame_equal(BatchMOBO.load(one).history_, whole.history_)


@pytest.mark.parametrize("stored", [False, True])
def test_a_variable_is_added_with_the_value_that_it_had(path, stored):
    opt = quick(GPRegressor(), **LAB, storage=path if stored else None)
    X = opt.ask(6)
    slopes = np.arange(48.0).reshape(4, 3, 4)
    opt.tell(X[:4], [lab(point) for point in X[:4].to_dict("records")], slopes)
    wider = {"pH": (5, 9), **LAB["bounds"], "gas": ["air", "argon"]}
    with pytest.raises(ValueError, match=r"other variables.*backfill=\{'pH': value\}"):
        opt.set_params(bounds=wider).ask()
    for bad in [{"pH": "high", "gas": "air"}, {"pH": 7, "gas": "neon"}, {"ph": 7}]:
        with pytest.raises(ValueError, match="backfill"):
            opt.set_params(backfill=bad).ask()
    new = opt.set_params(backfill={"pH": 7, "gas": "argon"}).ask()
    opt.tell(new, np.ones((3, 3)))
    opt = BatchMOBO.load(path) if stored else opt
    old = X.assign(pH=7.0, gas="argon")[list(wider)]
    assert_frame_equal(opt.X_, pd.concat([old[:4], new], ignore_index=True))
    assert_frame_equal(opt.pending_, old[4:].reset_index(drop=True))
    padded = np.pad(slopes, [(0, 0), (0, 0), (1, 1)], constant_values=np.nan)
    assert_array_equal([one.gradient for one in opt._study.view().finished[:4]], padded)


def test_a_file_holds_to_the_value_that_a_variable_was_added_with(path):
    old = BatchMOBO(bounds={"a": (0, 1)}, storage=path).tell({"a": 0.5}, 1)
    wider = {"a": (0, 1), "b": (0, 1)}
    for _ in range(2):
        BatchMOBO.load(path, bounds=wider, backfill={"b": 0.25}).ask(1)
    with pytest.raises(StorageError, match=r"0\.25 for its earlier points"):
        BatchMOBO.load(path, backfill={"b": 0.75})
    with pytest.raises(StorageError, match="other variables"):
        old.tell({"a": 0.1}, 1)


def test_a_variable_is_not_added_under_a_run(path):
    def widening(point):
        with pytest.raises(StorageError, match="A run is evaluating"):
            BatchMOBO.load(path, bounds=[(0, 1)] * 2, backfill={"x1": 0}).ask()
        return 1.0

    assert BatchMOBO(bounds=[(0, 1)], storage=path).optimize(widening, 1).Y_.tolist() == [[1]]


def test_joblib_dump_with_array_bounds_resumes_exactly(tmp_path):
    opt = quick(GPRegressor(warm_start=True, max_iter=3), bounds=np.array([[0.0, 1.0]] * 4))
    joblib.dump(opt.optimize(bowls, 12), tmp_path / "opt.pkl")
    assert_array_equal(joblib.load(tmp_path / "opt.pkl").ask(), opt.ask())


def test_a_relative_path_keeps_naming_the_same_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    opt = quick(storage="s.db").optimize(bowls, 5)
    os.mkdir("sub")
    os.chdir("sub")
    opt.set_params(bounds=[(0, 2)] * 2).optimize(bowls, 10)
    assert not os.listdir() and len(quick(storage="../s.db").X_) == 10


def test_a_pair_of_booleans_stays_real_in_a_study_that_has_it_so(path):
    BatchMOBO(bounds={"stir": (0, 1)}, storage=path).tell({"stir": 0.67}, 1)
    BatchMOBO(bounds={"stir": (False, True)}, storage=path).ask()
    assert BatchMOBO.load(path).X_["stir"].tolist() == [0.67]


def test_choices_may_gain_an_order(path):
    BatchMOBO(bounds={"temp": Categorical([40, 60])}, storage=path).tell({"temp": 60}, 1)
    opt = BatchMOBO.load(path, bounds={"temp": Ordinal([40, 50, 60])})
    assert sorted(opt.ask(2)["temp"]) == [40, 50]
    with pytest.raises(StorageError, match="other variables"):
        BatchMOBO.load(path, bounds={"temp": Integer(40, 60)})
