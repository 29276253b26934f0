"""Results told with a source are kept apart from the study's own, and stored with it."""

import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from sk_bsmobo import BatchMOBO, GPRegressor, Integer
from sk_bsmobo._utils._limits import LIMITS
from sk_bsmobo.exceptions import StorageError
from tests.helpers import bowls, quick

NAMED = {"bounds": {"temp": (20, 100), "time": (0, 10)}, "objectives": {"y": "max", "cost": "min"}}
X = pd.DataFrame({"temp": [20.0, 60.0, 100.0], "time": [0.0, 2.5, 10.0]})
Y = pd.DataFrame({"y": [1.0, 2.0, 3.0], "cost": [4.0, 5.0, 6.0]})


def test_related_rows_count_for_nothing_but_the_surrogates():
    coarse = np.random.default_rng(0).random((20, 2))
    values = [0.8 * bowls(x) - 5 for x in coarse]
    opt = quick().tell(coarse, values, source="coarse").optimize(bowls, 9)
    assert_allclose(opt.Y_, [bowls(x) for x in opt.X_])
    assert opt.history_["eval_id"].tolist() == list(range(9)) and opt.pareto_Y_.min() >= 0
    assert_array_equal(opt.related_["coarse"], np.c_[coarse, values])


def test_each_source_has_any_of_the_outputs_and_the_search_sees_them_signed():
    opt = quick(**NAMED).tell(X, Y, source="both").tell(X, {"y": [7, None, 9]}, source="one")
    assert_frame_equal(opt.related_["both"], X.join(Y))
    assert_frame_equal(opt.related_["one"], X.assign(y=[7, np.nan, 9], cost=np.nan))
    both, one = opt._view().related
    assert_allclose(both.cube, [[0, 0], [0.5, 0.25], [1, 1]])
    assert_array_equal(both.signed_Y, Y * [-1, 1])
    assert_array_equal(one.signed_Y, [[-7, np.nan], [-9, np.nan]])
    assert opt.history_.empty and opt.pending_.empty


def test_the_surrogates_are_fitted_again_when_a_source_arrives():
    def wave(X):
        return np.sin(12 * X[:, 0])

    few, many = np.linspace(0, 1, 6)[:, None], np.linspace(0, 1, 40)[:, None]
    opt = BatchMOBO(bounds=[(0, 1)], random_state=0).tell(few, wave(few))
    alone = np.abs(opt.predict(many)[:, 0] - wave(many)).mean()
    opt.tell(many, 3 * wave(many) + 50, source="coarse")
    assert np.abs(opt.predict(many)[:, 0] - wave(many)).mean() < alone / 3


@pytest.mark.parametrize("first", ["related", "own"])
def test_outputs_are_matched_by_name_when_only_results_name_them(first):
    opt = quick(bounds=NAMED["bounds"])
    calls = {
        "related": lambda: opt.tell(X, Y[["cost"]] * 10, source="old"),
        "own": lambda: opt.tell(X, Y),
    }
    for name in sorted(calls, key=lambda name: name != first):
        calls[name]()
    assert list(opt.objectives_) == ["y", "cost"]
    assert_frame_equal(opt.related_["old"], X.assign(y=np.nan, cost=Y["cost"] * 10))


def test_a_source_without_any_output_of_the_study_is_reported():
    opt = quick(bounds=NAMED["bounds"]).tell(X, {"Yield": [1, 2, 3]}, source="old").tell(X, Y)
    with pytest.warns(UserWarning, match="'old' have none of the outputs"):
        opt.ask()


def test_related_rows_come_back_from_a_file_a_pickle_and_new_bounds(tmp_path):
    path = tmp_path / "study.db"
    opt = quick(GPRegressor(), **NAMED, storage=path)
    other = quick(GPRegressor(), **NAMED, storage=path)
    for _ in range(2):  # as when a script is run again. The replicate stays
        opt.tell(X.iloc[[0, 0, 1]], Y.iloc[[0, 0, 1]], source="'; DROP TABLE related; --")
    told = X.join(Y).iloc[[0, 0, 1]].reset_index(drop=True)
    in_memory = quick(**NAMED).tell(told, told, source="a")
    copies = [
        opt,
        other,
        BatchMOBO.load(path),
        pickle.loads(pickle.dumps(in_memory)),
        in_memory.set_params(bounds={"temp": (0, 50), "time": (0, 1)}),
    ]
    for one in copies:
        assert_frame_equal(*one.related_.values(), told)
    in_memory.set_params(storage=tmp_path / "later.db").ask()
    assert_frame_equal(quick(**NAMED, storage=tmp_path / "later.db").related_["a"], told)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("""UPDATE related SET y = '{"y": 9}' WHERE id = 1""")
    with pytest.raises(StorageError, match="checksum"):
        BatchMOBO.load(path)


def test_related_rows_follow_conditions_and_backfill(tmp_path):
    bounds = {"kernel": ["rbf", "poly"], "degree": Integer(2, 5, when={"kernel": ["poly"]})}
    opt = BatchMOBO(bounds=bounds, objectives={"y": "max"}, storage=tmp_path / "study.db")
    opt.tell([{"kernel": "rbf"}, {"kernel": "poly", "degree": 3}], [1, 2], source="old")
    opt = BatchMOBO.load(opt.storage, bounds=bounds | {"C": (0, 9)}, backfill={"C": 1})
    assert opt.related_["old"].astype(object).fillna("").to_numpy().tolist() == [
        ["rbf", "", 1, 1],
        ["poly", 3, 1, 2],
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"source": ""}, "source must be a name"),
        ({"source": 8}, "source must be a name"),
        ({"source": "a" * 201}, "up to 200 characters"),
        ({"std": 0.1}, "take no gradients, std or ids"),
        ({"ids": [0, 1, 2]}, "take no gradients, std or ids"),
        ({"Y": Y[:2]}, "3 points"),
        ({"Y": Y * np.nan}, "no finite value"),
        ({"Y": Y.rename(columns={"cost": "Cost"})}, "no column 'cost', but it has 'Cost'"),
        ({"Y": {"purity": [1, 2, 3]}}, "no column 'y'"),
        ({"X": X.assign(time=[1, "long", 3])}, "'time', row 1"),
        ({"X": np.zeros((100_001, 2)), "Y": np.zeros((100_001, 2))}, "related rows"),
    ],
)
def test_bad_related_results_add_nothing(change, message):
    opt = quick(**NAMED)
    with pytest.raises(ValueError, match=message):
        opt.tell(**{"X": X, "Y": Y, "source": "old"} | change)
    assert opt.related_ == {}


def test_the_limits_hold_for_all_sources_together(monkeypatch):
    monkeypatch.setitem(LIMITS, "sources", 2)
    monkeypatch.setitem(LIMITS, "related rows", 8)
    opt = quick(**NAMED).tell(X, Y, source="a").tell(X, Y, source="b")
    with pytest.raises(ValueError, match="3 sources"):
        opt.tell(X[:1], Y[:1], source="c")
    with pytest.raises(ValueError, match="9 related rows"):
        opt.tell(X, Y + 1, source="a")
    assert {name: len(table) for name, table in opt.related_.items()} == {"a": 3, "b": 3}
