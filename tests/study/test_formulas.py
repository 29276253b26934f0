"""Outputs that a function of the variables gives, without an experiment."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sk_bsmobo import BatchMOBO, GPRegressor
from sk_bsmobo.exceptions import StorageError
from tests.helpers import quick

BOUNDS = {"temp": (20, 100), "time": (1, 10)}
X = pd.DataFrame({"temp": [20.0, 60.0, 100.0], "time": [1.0, 2.5, 10.0]})

pytestmark = pytest.mark.filterwarnings("error")


def price(points):
    return points["temp"] * points["time"] / 100


def priced(**params):
    study = {"bounds": BOUNDS, "objectives": {"cost": "min", "y": "max"}}
    return quick(**study | {"formulas": {"cost": price}} | params)


@pytest.mark.parametrize(
    "result",
    [
        lambda point: {"y": point["temp"]},
        lambda point: {"y": point["temp"], "cost": None},
        lambda point: {"y": point["temp"], "cost": round(price(point), 4)},
        lambda point: point["temp"],
        lambda point: [price(point), point["temp"]],
    ],
)
def test_a_result_may_leave_the_output_out(result):
    opt = priced().optimize(result, 9)
    assert_allclose(opt.Y_, np.c_[price(opt.X_), opt.X_["temp"]], atol=1e-4)
    mean, std = opt.predict(X, return_std=True)
    assert_allclose(mean["cost"], [0.2, 1.5, 10])
    assert not std["cost"].any() and std["y"].all()
    assert [one is None for one in opt.estimators_] == [True, False]


def test_the_search_sees_a_maximised_formula_negated():
    opt = priced(objectives={"y": "min", "cost": "max"}).tell(X, [1, 2, 3])
    assert_allclose(opt._view().formulas[1](np.array([[0.5, 1.0]])), [-6])
    assert opt.Y_["cost"].tolist() == [0.2, 1.5, 10]


def test_a_formula_for_a_constraint_is_met_by_every_guided_point():
    opt = priced(objectives={"y": "max"}, constraints={"cost": (None, 3)})
    opt.optimize(lambda point: point["temp"] + 5 * point["time"], 12)
    assert opt.history_["is_feasible"].tolist() == (price(opt.X_) <= 3).tolist()
    assert opt.history_["is_feasible"][6:].all()


@pytest.mark.parametrize(
    ("name", "result", "columns"),
    [
        ("f1", lambda x: [x[0]], ["f0", "f1"]),
        ("f1", lambda x: [x[0], x.sum()], ["f0", "f1"]),
        ("cost", lambda x: x[0], ["f0", "cost"]),
        ("cost", lambda x: {"y": x[0]}, ["y", "cost"]),
    ],
)
def test_without_objectives_a_formula_is_one_more(name, result, columns):
    opt = quick(formulas={name: lambda X: X.sum(axis=1)}).optimize(result, 4)
    assert list(opt.objectives_) == columns
    assert_allclose(opt.Y_, np.c_[opt.X_[:, 0], opt.X_.sum(axis=1)])


def test_gradients_and_errors_may_leave_the_output_out_too():
    opt = priced(estimator=GPRegressor()).tell(X[:2], [1, 2], [[3, 4], [5, 6]], std=[0.1, 0.2])
    view = opt.optimize(lambda point: ({"y": 1}, [7, 8]), 3, jac=True)._view()
    slopes = np.array([record.gradient for record in view.finished])
    assert slopes[:, 1].tolist() == [[3, 4], [5, 6], [7, 8]] and np.isnan(slopes[:, 0]).all()
    assert_allclose(view.std[:2], [[np.nan, 0.1], [np.nan, 0.2]])


def test_a_failure_is_not_mended_by_a_formula():
    opt = priced().tell(X, {"y": [1, None, np.inf]})
    assert opt.history_["eval_status"].tolist() == ["ok", "failed", "failed"]


def test_a_computed_value_follows_a_corrected_point():
    opt = priced().tell(X, [1, 2, 3]).tell({"temp": 50, "time": 4}, {"y": 9}, ids=0, partial=True)
    assert opt.Y_.to_numpy().tolist() == [[2, 9], [1.5, 2], [10, 3]]


def test_a_told_value_that_differs_stands_with_one_warning():
    with pytest.warns(UserWarning, match="'cost' = 7, where its formula gives 0.2") as caught:
        opt = priced().tell(X, {"y": [1, 2, 3], "cost": [7, 8, 9]}).tell(X[:1], [[5, 1]])
    assert len(caught) == 1 and caught[0].filename == __file__
    assert opt.Y_["cost"].tolist() == [7, 8, 9, 5]


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        ({"price": price}, r"'price', which is not one of the outputs \['cost', 'y'\]"),
        ({"cost": 3}, "must be a dict"),
        (price, "must be a dict"),
        ({"cost": lambda X: X["Temp"]}, "KeyError.*batch of points"),
        ({"cost": lambda X: X.sum()}, "a number for each row"),
        ({"cost": lambda X: X["temp"] * np.nan}, "no finite number at"),
    ],
)
def test_a_bad_formula_is_refused_before_any_evaluation(formulas, message):
    calls = []
    with pytest.raises(ValueError, match=message):
        priced(formulas=formulas).optimize(calls.append, 3)
    assert not calls


def test_a_formula_that_fails_at_one_point_loses_no_result():
    def fragile(points):
        if (points["temp"] == 60).any():
            raise KeyError(60)
        return price(points)

    opt = priced(formulas={"cost": fragile})
    with pytest.raises(UserWarning, match=r"KeyError\(60\).*The result is kept"):
        opt.tell(X, [1, 2, 3])
    assert_allclose(opt.Y_, [[0.2, 1], [np.nan, 2], [10, 3]])
    assert opt.set_params(formulas={"cost": price}).Y_["cost"].tolist() == [0.2, 1.5, 10]


def test_a_file_holds_the_values_and_asks_for_the_function(tmp_path):
    path = tmp_path / "study.db"
    opt = priced(estimator=GPRegressor(), storage=path).tell(X, [1, 2, 3])
    with pytest.raises(StorageError, match=r"load\(path, formulas=\.\.\.\)"):
        BatchMOBO.load(path)
    assert BatchMOBO.load(path, formulas=None).Y_["cost"].tolist() == [0.2, 1.5, 10]
    for one in (BatchMOBO.load(path, formulas={"cost": price}), pickle.loads(pickle.dumps(opt))):
        assert one.tell({"temp": 50, "time": 4}, 9).Y_["cost"].iloc[-1] == 2


def test_a_sheet_need_not_have_the_output_filled_in(tmp_path):
    sheet, opt = tmp_path / "runs.csv", priced()
    points = opt.ask(3)
    opt.sync(sheet)
    pd.read_csv(sheet).assign(y=[1, 2, 3]).to_csv(sheet, index=False)
    assert_allclose(opt.sync(sheet).Y_, np.c_[price(points), [1, 2, 3]], rtol=1e-5)
    assert opt.pending_.empty and len(opt.sync(sheet).X_) == 3
