"""What a study tells its user: the best point, the regressors, the progress bar."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.inspection import partial_dependence, permutation_importance
from sklearn.svm import SVC

from sk_bsmobo import BatchMOBO, Categorical, Integer, Real
from tests.helpers import bowls, quick

SVM = {
    "C": Real(0.1, 100, log=True),
    "kernel": ["rbf", "poly"],
    "degree": Integer(2, 5, when={"kernel": ["poly"]}),
    "class_weight": Categorical([None, "balanced"]),
}
FRONT = pd.DataFrame({"y": [-3.5, 70.2, 95.7, 100.0], "cost": [0.2, 1.6, 3.3, 4.55]})


def on_front(**params):
    opt = BatchMOBO(bounds={"a": (0, 3)}, objectives={"y": "max", "cost": "min"}, **params)
    return opt.tell({"a": [0, 1, 2, 3]}, FRONT)


@pytest.mark.parametrize(
    ("ref_point", "weights", "rows"),
    [
        (None, None, [1]),
        ({"y": 90, "cost": 6}, None, [2, 3]),
        ({"y": 90, "cost": 6}, {"cost": 1}, [2]),
        ({"y": 90, "cost": 4}, {"y": 1}, [2]),
        ({"y": 100, "cost": 6}, None, [3]),
        ({"y": 200, "cost": 6}, None, [1]),
    ],
)
def test_the_best_point_reaches_the_reference_point_if_any_does(ref_point, weights, rows):
    opt = on_front(ref_point=ref_point)
    assert opt.best(weights).name in rows
    assert opt.best_params_ == {"a": opt.best()["a"]}


def test_best_params_are_what_the_function_got():
    seen = []

    def loss(point):
        seen.append(point)
        return point["C"] + 1000 * (point["kernel"] == "poly")

    opt = quick(bounds=SVM)
    assert not hasattr(opt, "best_params_")
    best, given = opt.optimize(loss, 6).best_params_, seen[opt.Y_.argmin()]
    assert best == given and "degree" not in best and best["C"] == SVC(**best).C
    assert list(map(type, best.values())) == list(map(type, given.values()))
    unnamed = quick().tell([[0.1, 0.2], [0.3, 0.4]], [2, 1])
    assert unnamed.best_params_.tolist() == [0.3, 0.4]


@pytest.fixture(scope="module")
def tuned():
    def score(point):
        return 90 + 2 * np.log10(point["C"]) + point.get("degree", 0)

    opt = BatchMOBO(
        bounds=SVM,
        objectives={"score": "max", "cost": "min"},
        formulas={"cost": doubled},
        n_initial=30,
        random_state=0,
    )
    return opt.optimize(score, 30)


def doubled(points):
    return 2 * points["C"]


def test_regressors_take_points_and_give_values_as_the_user_writes_them(tuned):
    mean, std = tuned.predict(tuned.X_, return_std=True)
    for name, model in pickle.loads(pickle.dumps(tuned.regressors_)).items():
        assert_allclose(model.predict(tuned.X_, return_std=True), [mean[name], std[name]])
        assert_allclose(model.predict(tuned.X_.iloc[:, ::-1]), tuned.Y_[name], atol=0.1)
        assert list(model.feature_names_in_) == list(SVM)


def test_permutation_importance_finds_the_variables_that_matter(tuned):
    found = {
        name: permutation_importance(model, tuned.X_, tuned.Y_[name], n_repeats=2, random_state=0)
        for name, model in tuned.regressors_.items()
    }
    assert (found["score"].importances_mean > 0.02).tolist() == [True, True, True, False]
    assert (found["cost"].importances_mean > 0).tolist() == [True, False, False, False]


def test_partial_dependence_has_the_true_slopes(tuned):
    model, X = tuned.regressors_["score"], tuned.X_
    curve = partial_dependence(model, X, ["C"], grid_resolution=4)
    assert_allclose(np.ptp(curve.average - 2 * np.log10(curve.grid_values)), 0, atol=0.1)
    levels = partial_dependence(model, X, ["kernel"], categorical_features=["kernel"])
    assert list(levels.grid_values[0]) == ["poly", "rbf"]
    assert_allclose(-np.diff(levels.average), 3.5, atol=0.6)
    poly = X[X["kernel"] == "poly"].astype({"degree": float})
    between = partial_dependence(model, poly, ["degree"], grid_resolution=3)
    assert_allclose(np.diff(between.average), np.diff(between.grid_values), atol=0.15)


def test_regressors_of_unnamed_variables_take_arrays():
    opt = quick(objectives=["max", "min"]).optimize(bowls, 6)
    assert_allclose(opt.regressors_["f0"].predict(opt.X_), opt.predict(opt.X_)[:, 0])
    assert partial_dependence(opt.regressors_["f1"], opt.X_, [0]).average.shape == (1, 6)


@pytest.mark.parametrize(
    ("params", "results", "shown"),
    [
        ({"objectives": ["max"]}, [2.5, None, 7.25], "best=7.25, failed=1"),
        ({"ref_point": [4, 4]}, [[1, 3], [3, 1], None], "hypervolume=5, front=2, failed=1"),
        ({"constraints": 1}, [[1, 3], [3, 1], [2, 2]], "front=0, failed=0"),
    ],
)
@pytest.mark.filterwarnings("ignore::sk_bsmobo.exceptions.EvaluationWarning")
def test_the_progress_bar_shows_what_was_found(params, results, shown, capsys):
    remaining = iter(results)
    quick(verbose=1, **params).optimize(lambda x: next(remaining), 3)
    assert shown in capsys.readouterr().err.split("\r")[-1]
