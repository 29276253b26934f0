"""Variables that exist only under a condition."""

import io
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sk_bsmobo import BatchMOBO, Categorical, Integer, Ordinal, Real
from sk_bsmobo.exceptions import StorageError
from tests.helpers import quick

# A child comes before its parent, and "shift" is nested two deep.
FINITE = {
    "shift": Ordinal([0.5, 1.5], when={"centred": True}),
    "kernel": ["linear", "poly", "rbf"],
    "degree": Integer(2, 4, when={"kernel": ["poly"]}),
    "centred": Categorical([False, True], when={"kernel": ["poly", "rbf"]}),
}
MIXED = FINITE | {"C": Real(0.1, 10, log=True), "gamma": Real(1, 2, when={"kernel": "rbf"})}


def as_used(point):
    """Apply the conditions by hand."""
    centred = point["kernel"] != "linear"
    exists = {
        "degree": point["kernel"] == "poly",
        "gamma": point["kernel"] == "rbf",
        "centred": centred,
        "shift": centred and point["centred"],
    }
    return {name: value for name, value in point.items() if exists.get(name, True)}


def every_point():
    grid = product([0.5, 1.5], ["linear", "poly", "rbf"], [2, 3, 4], [False, True])
    return [dict(zip(FINITE, values, strict=True)) for values in grid]


def distinct(points):
    return {frozenset(point.items()) for point in points}


def filled(table):
    return [{k: v for k, v in row.items() if pd.notna(v)} for row in table.to_dict("records")]


def loss(point):
    return [point.get("degree", 1) + point.get("shift", 0), point.get("gamma", 3) + len(point)]


@pytest.mark.parametrize("candidates", [None, pd.DataFrame(every_point())])
def test_a_finite_space_gives_each_point_once(candidates):
    seen = []
    opt = quick(bounds=FINITE, candidates=candidates)
    with pytest.warns(UserWarning, match="all 13 allowed points"):
        opt.optimize(lambda point: seen.append(point) or loss(point), 36)
    assert len(seen) == 13 and distinct(seen) == distinct(map(as_used, every_point()))
    assert filled(opt.X_) == seen
    assert all(type(row.get("degree", 0)) is int for row in [*seen, *filled(opt.X_)])


def test_the_function_gets_the_active_variables_alone():
    seen = []
    quick(bounds=MIXED).optimize(lambda point: seen.append(point) or loss(point), 18)
    spare = {"shift": 1, "degree": 1, "centred": 1, "gamma": 1}
    assert all(point == as_used(spare | point) for point in seen)
    tables = []
    quick(bounds=MIXED).optimize(
        lambda X: tables.append(X) or [loss(point) for point in filled(X)], 18, vectorized=True
    )
    assert filled(pd.concat(tables)) == seen


def test_the_cube_has_one_row_for_a_point():
    opt = quick(bounds=MIXED)
    study = opt._prepare()[0]
    cube, _ = study.domain.repair(np.random.default_rng(0).random((50, 9)))
    active = study.space.active_columns(cube)
    for row, mask, point in zip(cube, active, study.space.decode(cube), strict=True):
        cells = study.space.cells(point)
        assert (mask == study.space.cube_columns(cells)).all()
        assert (row[~mask] == np.where(study.space.cube_columns(["centred"]), 0, 0.5)[~mask]).all()


@pytest.mark.parametrize("junk", [None, "-", 99, 2.5, [1]])
def test_an_inactive_cell_is_ignored(junk):
    opt = quick(bounds=FINITE)
    opt.ask(1, fixed={"kernel": "linear"})
    opt.tell([{"kernel": "linear", "degree": junk, "centred": True, "shift": junk}], [[1, 2]])
    opt.tell({"kernel": "linear"}, [1, 2])
    assert filled(opt.X_) == [{"kernel": "linear"}] * 2 and not len(opt.pending_)
    assert opt.best()[["degree", "shift"]].isna().all()


def test_an_active_variable_must_be_told():
    with pytest.raises(ValueError, match=r"'degree', row 0: the value is missing"):
        quick(bounds=FINITE).tell({"kernel": "poly", "centred": False}, [1, 2])


def test_a_batch_survives_a_csv_file():
    opt = quick(bounds=MIXED)
    X = opt.ask(9)
    opt.tell(pd.read_csv(io.StringIO(X.to_csv(index=False))), np.ones((9, 2)))
    assert_frame_equal(opt.X_, X)
    assert not len(opt.pending_)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (lambda: {"a": Real(0, 1, when={"kernal": ["poly"]})}, "'kernal', which is not one"),
        (lambda: {"a": Real(0, 1, when={"kernel": ["ploy"]})}, "'ploy', which is not one"),
        (lambda: {"a": Real(0, 1, when={"degree": [7]})}, "7, which is not one"),
        (lambda: {"a": Real(0, 1, when={"C": [1]})}, "continuous"),
        (lambda: {"a": Real(0, 1, when={"kernel": []})}, "no value"),
        (lambda: {"a": Real(0, 1, when="poly")}, "must be a dict"),
        (lambda: {"a": Integer(0, 1, when={"a": [1]})}, "circle"),
        (lambda: {"kernel": Categorical(["poly", "rbf"], when={"shift": 0.5})}, "circle"),
        (lambda: {"a": Real(0, 1, when={"kernel": "rbf", "degree": 2})}, "No point can have 'a'"),
    ],
)
def test_a_bad_condition_is_refused(more, message):
    with pytest.raises(ValueError, match=message):
        quick(bounds=MIXED | more()).ask()


@pytest.mark.parametrize("n_told", [0, 9])
@pytest.mark.parametrize(
    "space",
    [{"bounds": MIXED}, {"bounds": FINITE}, {"bounds": FINITE, "candidates": every_point()}],
)
def test_a_fixed_variable_exists_and_a_shared_one_need_not(space, n_told):
    opt = quick(**space)
    opt.tell([{"kernel": "linear", "C": 1 + i} for i in range(n_told)], np.eye(9)[:n_told, :2])
    X = opt.ask(4, fixed={"shift": 1.5})
    assert (X["shift"] == 1.5).all() and X["centred"].all() and not X.duplicated().any()
    assert opt.ask(3, shared=["degree"])["degree"].nunique() <= 1
    with pytest.raises(ValueError, match="no value of 'kernel'"):
        opt.ask(fixed={"kernel": "rbf", "degree": 3})


@pytest.mark.parametrize("step", [None, 10])
@pytest.mark.parametrize(
    "total",
    [
        LinearConstraint([0, 1, 1, 1], 100, 100),
        NonlinearConstraint(lambda x: x["a"] + x["b"] + x["extra"], 100, 100),
    ],
)
def test_an_inactive_ingredient_counts_as_zero(total, step):
    bounds = {
        "kind": ["plain", "doped"],
        "a": Real(0, 100, step=step),
        "b": Real(0, 100, step=step),
    }
    bounds["extra"] = Real(10, 30, step=step, when={"kind": "doped"})
    opt = quick(bounds=bounds, input_constraints=total).optimize(lambda p: [p["a"], p["b"]], 12)
    np.testing.assert_allclose(opt.X_[["a", "b", "extra"]].sum(axis=1), 100)
    assert opt.X_["kind"].nunique() == 2 and opt.history_["is_feasible"].all()


def test_a_stored_study_keeps_its_conditions_and_gradients(tmp_path):
    opt = BatchMOBO(bounds=MIXED, storage=tmp_path / "s.db", random_state=0)
    X = opt.ask(9)
    opt.tell(X, np.arange(9.0)[:, None], np.ones((9, 1, 6)))
    for again in (BatchMOBO.load(tmp_path / "s.db"), pickle.loads(pickle.dumps(opt))):
        assert_frame_equal(again.history_, opt.history_)
        assert again.bounds["shift"] == MIXED["shift"]
        view = again._view()
        slopes = view.cube_gradients(np.arange(9))[:, 0, view.space.cube_columns(["gamma"])]
        assert (np.isnan(slopes[:, 0]) == X["gamma"].isna()).all()


@pytest.mark.parametrize("stored", [False, True])
def test_conditions_may_change_and_need_backfill_only_where_a_value_is_lacking(stored, tmp_path):
    opt = BatchMOBO(bounds=FINITE, storage=tmp_path / "s.db" if stored else None)
    opt.tell([{"kernel": "linear"}, {"kernel": "rbf", "centred": False}], [[1], [2]])
    branch = {"kernel": [*FINITE["kernel"], "tanh"], "slope": Real(0, 1, when={"kernel": "tanh"})}
    opt.set_params(bounds=FINITE | branch).tell({"kernel": "tanh", "slope": 0.5}, [3])
    wider = opt.bounds | {"degree": Integer(2, 4, when={"kernel": ["poly", "rbf"]})}
    with pytest.raises(StorageError if stored else ValueError, match=r"backfill=\{'degree'"):
        opt.set_params(bounds=wider).ask()
    opt.set_params(backfill={"degree": 3}).ask()
    opt = BatchMOBO.load(opt.storage) if stored else opt
    assert [point.get("degree") for point in filled(opt.X_)] == [None, 3, None]


@pytest.mark.parametrize("seed", range(3))
def test_no_evaluation_repeats_another_but_for_an_inactive_variable(seed):
    space = {
        "kernel": ["linear", "poly"],
        "C": Ordinal([0.01, 0.1, 1, 10, 100]),
        "degree": Integer(2, 9, when={"kernel": ["poly"]}),
    }
    used = []

    def fun(point):
        used.append((c := np.log10(point["C"]), degree := point.get("degree", 1)))
        return (c - 1) ** 2 / 10 + abs(degree - 3) / 10, c / 5 + degree

    BatchMOBO(bounds=space, random_state=seed).optimize(fun, 30)
    assert len(set(used)) == 30
