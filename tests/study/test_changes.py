"""Results as they come: tied to their points, corrected, forgotten, partial and weighed."""

import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.gaussian_process import GaussianProcessRegressor

from sk_bsmobo import BatchMOBO, GPRegressor
from tests.helpers import bowls, bowls_jacobian, quick

BOUNDS, OBJECTIVES = {"temp": (20, 90), "time": (1, 10)}, {"y": "max", "cost": "min"}


def reaction(x):
    return {
        "y": 100 - (x["temp"] - 65) ** 2 / 30 - (x["time"] - 7) ** 2,
        "cost": x["temp"] * x["time"] / 100,
    }


@pytest.fixture(params=["memory", "file"])
def opt(request, tmp_path):
    storage = tmp_path / "study.db" if request.param == "file" else None
    return quick(bounds=BOUNDS, objectives=OBJECTIVES, storage=storage)


def asked(opt, n=6):
    X = opt.ask(n)
    return X, pd.DataFrame(reaction(X)), opt.pending_ids_[-n:]


def reopened(opt):
    if opt.storage is None:
        return pickle.loads(pickle.dumps(opt))
    return BatchMOBO.load(opt.storage, estimator=opt.estimator)


def records(opt):
    return reopened(opt)._study.view().finished


def test_an_id_stays_with_its_point_and_is_never_reused(opt):
    X, Y, ids = asked(opt)
    assert ids.tolist() == [0, 1, 2, 3, 4, 5]
    opt.tell(X[:1:-1], Y[:1:-1]).withdraw(X[1:2]).forget(5).tell([30, 2], [1, 1]).ask(2)
    again = reopened(opt)
    assert again.history_["eval_id"].tolist() == [4, 3, 2, 6]
    assert again.pending_ids_.tolist() == [0, 7, 8]
    assert_array_equal(again.X_[:3], X.loc[[4, 3, 2]])


def test_a_variable_or_output_may_itself_be_called_eval_id():
    opt = quick(bounds={"eval_id": (5, 6)}).tell({"eval_id": 5.5}, {"eval_id_": 7})
    assert opt.history_.iloc[0][["eval_id", "eval_id_", "eval_id__"]].tolist() == [5.5, 7, 0]


def test_ids_tie_a_result_to_its_point_whatever_was_run(opt):
    X, Y, ids = asked(opt)
    run = X.assign(time=X["time"] + 2)
    opt.tell(run[:4], Y[:4], ids=[ids[3], None, ids[1], ids[0]])
    assert opt.pending_ids_.tolist() == [2, 4, 5]
    assert opt.history_["eval_id"].tolist() == [3, 6, 1, 0]
    assert_frame_equal(reopened(opt).X_, run[:4])


@pytest.mark.parametrize(
    "form",
    [tuple, np.array, pd.Series, pd.DataFrame, iter, lambda ids: [f" {one}.0" for one in ids]],
)
def test_ids_come_in_any_form(form):
    opt = quick()
    opt.ask(3)
    opt.tell(np.eye(2), np.eye(2), ids=form([2, 0]))
    assert opt.history_["eval_id"].tolist() == [2, 0]
    assert opt.forget(form([0, 2])).history_.empty


def test_a_correction_is_as_if_it_had_been_told_at_first(opt):
    X, Y, ids = asked(opt)
    clean = quick(bounds=BOUNDS, objectives=OBJECTIVES)
    clean.tell(clean.ask(6), Y)
    slipped = Y.copy()
    slipped.loc[0, "y"] *= 10
    slipped.loc[3, "cost"] = np.nan
    opt.tell(X, slipped).tell(X[3:4], Y[3:4], ids=ids[3]).predict(X)
    opt.tell(X[:1], Y[:1], ids=ids[:1])
    for one in (opt, reopened(opt)):
        assert_frame_equal(one.history_, clean.history_)
        assert_frame_equal(one.predict(X), clean.predict(X))


def test_a_forgotten_result_leaves_everything_and_can_come_back(opt):
    X, Y, ids = asked(opt, 7)
    opt.tell(X, Y.assign(y=[900, *Y["y"][1:]])).predict(X)
    opt.forget(ids[0]).forget(ids[0])
    clean = quick(bounds=BOUNDS, objectives=OBJECTIVES).tell(X[1:], Y[1:])
    for one in (opt, reopened(opt)):
        assert_frame_equal(one.pareto_Y_, clean.pareto_Y_)
        assert_frame_equal(one.predict(X), clean.predict(X))
    assert len(opt.optimize(reaction, 7).X_) == 7 and opt.history_["eval_id"].iloc[-1] == 7
    opt.tell(X[:1], {"cost": [3]}, ids=ids[0], partial=True)
    assert_array_equal(opt.Y_.iloc[0], [np.nan, 3])


def test_a_forgotten_point_may_be_proposed_again():
    opt = quick(bounds={"a": [False, True], "b": ["x", "y"]})
    X = opt.ask(4)
    opt.tell(X, np.arange(4.0)).forget(2)
    assert opt.ask(1).iloc[0].tolist() == X.iloc[2].tolist()


def test_the_file_keeps_what_was_corrected_or_forgotten(tmp_path):
    opt = quick(storage=tmp_path / "study.db").tell(np.eye(2), [[903], [5]])
    for _ in range(2):
        opt.tell([1, 0], [90.3], ids=0).forget(1)
    with closing(sqlite3.connect(opt.storage)) as db:
        assert db.execute("SELECT id, y FROM superseded").fetchall() == [
            (0, '{"f0": 903.0}'),
            (1, '{"f0": 5.0}'),
        ]


def test_another_process_sees_corrections_and_takes_other_ids(tmp_path):
    first, second = (quick(storage=tmp_path / "study.db") for _ in range(2))
    first.tell(np.eye(3, 2), [1, 2, 3])
    before = second.predict([0, 0])
    first.tell([0, 1], 20, ids=1).forget(0).ask(1)
    assert second.Y_.tolist() == [[20], [3]] and second.predict([0, 0]) != before
    second.ask(1)
    assert first.pending_ids_.tolist() == [3, 4]


def test_a_result_told_while_its_point_is_evaluated_stands_beside_it(opt):
    def meddling(point):
        opt.tell(point, {"y": -1, "cost": -1}, ids=opt.pending_ids_[0])
        return {"y": 1, "cost": 1}

    history = reopened(opt.optimize(meddling, 1)).history_
    assert history[["eval_id", "y"]].to_numpy().tolist() == [[0, -1], [1, 1]]


def test_outputs_may_come_one_by_one(opt):
    X, Y, ids = asked(opt)
    opt.tell(X, Y[["y"]].assign(note="first day"), partial=True, std={"y": 2})
    assert opt.pending_.empty and opt.pareto_Y_.empty and opt.hypervolume() == 0
    assert (opt.history_["eval_status"] == "ok").all()
    assert_frame_equal(reopened(opt).Y_, Y.assign(cost=np.nan))
    opt.tell(None, Y[:3].assign(y=None), ids=ids[:3], partial=True, std={"cost": 0.1})
    opt.tell(X[3:], [{"cost": Y["cost"][3]}, {}, {"y": 0}], ids=ids[3:], partial=True)
    Y.loc[4:, "cost"], Y.loc[5, "y"] = np.nan, 0
    assert_frame_equal(reopened(opt).Y_, Y)
    assert opt.history_["is_feasible"].tolist() == [True] * 4 + [False] * 2
    assert_array_equal([one.std for one in records(opt)], [[2, 0.1]] * 3 + [[2, np.nan]] * 3)


def test_a_partial_row_is_pending_if_empty_and_failed_if_infinite(opt):
    X, _, _ = asked(opt, 3)
    opt.tell(X, [[None, None], [np.inf, None], [1, "n/a"]], partial=True)
    opt.tell([50, 5], None, partial=True)
    assert opt.history_["eval_status"].tolist() == ["failed", "ok"]
    assert opt.pending_ids_.tolist() == [0, 3]


def test_an_unmeasured_constraint_is_not_known_to_be_met():
    opt = quick(constraints={"purity": (0.9, None)}, objectives={"cost": "min"})
    opt.tell(np.eye(2), {"cost": [1, 2], "purity": [None, 0.95]}, partial=True)
    assert opt.best()["cost"] == 2


def test_a_correction_keeps_the_slopes_of_the_values_that_stand():
    x = np.array([0.3, 0.4])
    opt = quick(GPRegressor()).tell(x, bowls(x), bowls_jacobian(x), std=[1, 2])
    (record,) = records(opt.tell(x, bowls(x) * [1, 10], ids=0))
    assert_array_equal(record.gradient, [bowls_jacobian(x)[0], [np.nan] * 2])
    assert record.std.tolist() == [1, 2]
    assert records(opt.tell(x / 2, bowls(x), ids=0))[0].gradient is None


@pytest.mark.parametrize(
    "std",
    [
        pd.DataFrame({"y": [2] * 3, "cost": [0.1] * 3}),
        {"y": 2, "cost": [0.1] * 3},
        pd.Series({"y": 2, "cost": 0.1}),
        [{"y": "2", "cost": 0.1}] * 3,
        [[0.1, 2]] * 3,  # in the order of Y's columns, not the study's
        np.array([0.1, 2]),
        {"y_std": 2, " cost": 0.1},
    ],
)
def test_every_form_of_std_gives_the_same(opt, std):
    X, Y, _ = asked(opt, 3)
    opt.set_params(estimator=None).tell(X, X.join(Y[["cost", "y"]]), std=std)
    assert_allclose([one.std for one in records(opt)], [[2, 0.1]] * 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ids": [0, 1, 99]}, "the id 99"),
        ({"ids": [0, 1]}, "2 entries, but there are 3"),
        ({"ids": [0, 1, 1]}, "1 for 2 rows"),
        ({"ids": [0, 1, 1.5]}, "whole numbers"),
        ({"ids": [True, False, True]}, "whole numbers"),
        ({"ids": pd.Series([2, 1, 0], index=[2, 1, 0])}, "different orders"),
        ({"std": [[1, 1], [1, -1], [1, 1]]}, "'cost', row 1: -1 is not"),
        ({"std": np.inf}, "finite"),
        ({"std": {"yield": 1}}, "column 'yield'"),
        ({"std": np.ones((2, 2))}, r"std has shape \(2, 2\)"),
        ({"std": np.ones((3, 3))}, r"std has shape \(3, 3\)"),
        ({"Y": {"y": [1] * 3, "Cost": [1] * 3}, "partial": True}, "it has 'Cost'"),
        ({"Y": {"other": [1] * 3}, "partial": True}, "no column 'y'"),
        ({"partial": "no"}, "partial must be"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(opt, options, message):
    X, Y, _ = asked(opt, 3)
    with pytest.raises(ValueError, match=message):
        opt.tell(**{"X": X, "Y": Y} | options)
    assert opt.history_.empty and reopened(opt).pending_ids_.tolist() == [0, 1, 2]


@pytest.mark.parametrize("std", [[1, 2], pd.Series([1, 2], name="sd"), {"y": (1, 2)}])
def test_one_output_takes_one_column_of_std(std):
    opt = quick(GPRegressor()).tell(np.eye(2), pd.Series([5, 6], name="y"), std=std)
    assert [one.std.tolist() for one in records(opt)] == [[1], [2]]


def test_a_surrogate_that_cannot_use_std_says_so_at_once():
    with pytest.warns(UserWarning, match="cannot use std"):
        quick(GaussianProcessRegressor()).tell([0, 0], 1, std=0.1)


def test_forgetting_an_unknown_id_forgets_none(opt):
    opt.tell([30, 2], [1, 1])
    with pytest.raises(ValueError, match="the id 7"):
        opt.forget([0, 7])
    assert len(reopened(opt).history_) == 1


@pytest.mark.parametrize(
    ("n_points", "Y"),
    [
        (1, {"y": (50, 2.0), "cost": (1, 0.1)}),
        (1, [(50, 2.0), (1, 0.1)]),
        (1, {"y": "50 ± 2", "cost": 1}),
        (3, [{"y": (50, 2.0), "cost": 1}] * 3),
        (3, {"y": [(50, 2.0)] * 3, "cost": [1] * 3}),
        (3, pd.DataFrame({"y": [(50, 2.0)] * 3, "cost": [1] * 3})),
        (3, np.ones((3, 2, 2))),
    ],
)
def test_a_pair_of_mean_and_error_is_pointed_to_std(n_points, Y):
    opt = quick(bounds=BOUNDS, objectives=OBJECTIVES)
    with pytest.raises(ValueError, match=r"single number.*std="):
        opt.tell([[30, 2]] * n_points, Y)


def test_too_many_rows_are_refused_before_any_is_read():
    class Unreadable:
        def __array__(self, *args, **kwargs):
            pytest.fail("A row was read.")

    rows = [Unreadable()] * 100_001
    for X, Y in [(rows, rows), ({"x0": rows, "x1": rows}, [1]), ([0, 0], rows)]:
        with pytest.raises(ValueError, match="limit of 100000"):
            quick().tell(X, Y)
    with pytest.raises(ValueError, match="120 outputs is past the limit"):
        quick(objectives=["min"] * 20, constraints=100).tell([0.5, 0.5], np.zeros(120))
