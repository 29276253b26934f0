import pickle
import random

import moocore
import numpy as np
import pymoo.problems
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import NotFittedError
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern
from sklearn.linear_model import BayesianRidge, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from threadpoolctl import threadpool_info

from sk_bsmobo import (
    BatchMOBO,
    GPRegressor,
    HybridRegressor,
    MCDropoutRegressor,
    Real,
    SobolevMCDropoutRegressor,
    paper_optimizer,
)
from sk_bsmobo.problems import get_problem
from tests.helpers import LAB, SQUARE, bowls, bowls_jacobian, lab, nondominated, quick

# Before scikit-learn 1.9, an intercept inflates the standard deviation of BayesianRidge.
QUADRATIC = make_pipeline(PolynomialFeatures(), BayesianRidge(fit_intercept=False))


def never(x):
    pytest.fail("An evaluation was spent.")


def igd(opt, problem):
    return moocore.igd(opt.pareto_Y_, problem.pareto_front())


def test_defaults_find_a_front_and_gradients_find_it_sooner():
    problem = get_problem("F2", 12)
    opt = BatchMOBO(bounds=[(0, 1)] * 12, n_initial=30, random_state=0)
    assert igd(clone(opt).optimize(problem, 110, vectorized=True), problem) < 0.06
    short = [igd(clone(opt).optimize(problem, 45, jac=jac), problem) for jac in (False, True)]
    assert short[1] < short[0] / 2


@pytest.mark.parametrize("variant", ["BS-MOBO", "BS-MOBO_g", "BS-MOBO-GP"])
def test_the_papers_variants_improve_on_their_design(variant):
    problem = get_problem("ZDT1", 6)
    opt = paper_optimizer(variant, bounds=[(0, 1)] * 6, n_initial=30, batch_size=10, random_state=0)
    assert igd(opt.optimize(problem, 50, jac=variant.endswith("_g")), problem) < 0.15


def test_one_objective_maximised():
    opt = BatchMOBO(bounds=[(-5, 5)] * 4, objectives=["max"], random_state=0)
    opt.optimize(lambda x: 3 - np.sum((x - 1) ** 2), 40)
    assert_allclose(opt.pareto_X_, [[1] * 4], atol=0.05)
    assert opt.hypervolume([0]) == opt.Y_.max()


def test_directions_and_units_change_nothing_inside():
    plain = quick(QUADRATIC).optimize(bowls, 12)
    flipped = quick(QUADRATIC, objectives=["min", "max"], bounds=[(0, 1024)] * 2)
    flipped.optimize(lambda x: bowls(x / 1024) * [1, -1], 12)
    assert_allclose(flipped.X_ / 1024, plain.X_)
    assert_allclose(flipped.predict([[512, 512]]), [[0.18, -0.18]], atol=1e-3)
    assert_allclose(flipped.ref_point_, plain.ref_point_ * [1, -1])
    assert_allclose(flipped.hypervolume([2, -2]), moocore.hypervolume(plain.Y_, ref=[2, 2]))


def test_the_lab_study_reports_in_the_users_terms():
    opt = BatchMOBO(**LAB, random_state=0).optimize(lab, 27)
    history = opt.history_
    assert list(history) == [
        *LAB["bounds"],
        *["yield", "cost", "purity", "eval_batch", "eval_status", "eval_error", "eval_seconds"],
        *["is_feasible", "is_pareto", "eval_id"],
    ]
    assert history["eval_batch"].value_counts().sort_index().tolist() == [10, 5, 5, 5, 2]
    feasible = history[history["purity"] >= 0.95]
    front = feasible[nondominated(feasible[["yield", "cost"]].to_numpy() * [-1, 1])]
    assert opt.pareto_X_.equals(front[list(LAB["bounds"])])
    assert opt.Y_.to_dict("records") == [lab(point) for point in opt.X_.to_dict("records")]
    assert opt.best({"yield": 1})["yield"] == front["yield"].max()


def test_best_is_the_compromise_or_follows_the_weights():
    opt = quick().tell(np.eye(4, 2) / 2, [[0, 100], [1, 0], [0.4, 30], [0.5, 50]])
    assert [opt.best(weights).name for weights in (None, [1, 0], [1, 20])] == [2, 0, 1]
    with pytest.raises(ValueError, match="weights"):
        opt.best([1, -1])


def test_the_predicted_front_is_indexed_like_the_history():
    X = np.random.default_rng(0).random((30, 2))
    Y = np.array([bowls(x) for x in X]) * [1, -1]
    opt = quick(QUADRATIC, objectives={"a": "min", "a_std": "max"}).tell([0, 0], None).tell(X, Y)
    front = opt.predicted_front()
    assert list(front) == ["x0", "x1", "a", "a_std", "a_std_", "a_std_std"]
    assert front.index.tolist() == opt.pareto_Y_.index.tolist()
    mean, std = opt.predict(opt.X_[front.index], return_std=True)
    assert_allclose(front, np.hstack([opt.X_[front.index], mean, std]))
    assert opt.set_params(constraints={"a": (None, -1)}).predicted_front().empty


def test_variables_are_held_by_name_or_position():
    X = quick(bounds=[(0, 1)] * 3).ask(4, fixed={0: 0.25}, shared="x2")
    assert [len(set(column)) for column in X.T] == [1, 4, 1] and X[0, 0] == 0.25


@pytest.mark.parametrize(
    ("held", "message"),
    [
        ({"fixed": {"tmp": 30}}, "'tmp' is not one of the variables"),
        ({"fixed": {"temp": 300}}, "the value 300"),
        ({"fixed": ["temp"]}, "must be a dict"),
        ({"shared": ["tmp"]}, "'tmp' is not one of the variables"),
        ({"shared": {"temp": 30}}, "use fixed"),
        ({"fixed": {"temp": 30}, "shared": ["temp"]}, "both fixed and shared"),
    ],
)
def test_badly_held_variables_leave_nothing_pending(held, message):
    opt = quick(**LAB)
    with pytest.raises((TypeError, ValueError), match=message):
        opt.ask(**held)
    assert opt.pending_.empty


def test_the_same_seed_gives_the_same_points_however_it_is_driven():
    template = BatchMOBO(bounds=SQUARE, random_state=3)
    whole = clone(template).optimize(bowls, 25)
    by_hand = clone(template)
    for _ in range(5):
        X = by_hand.ask()
        by_hand = pickle.loads(pickle.dumps(by_hand))
        by_hand.tell(X[:2], [bowls(x) for x in X[:2]]).predict(X)
        by_hand.tell(X[2:], [bowls(x) for x in X[2:]])
    assert_array_equal(by_hand.X_, whole.X_)
    assert not np.allclose(template.set_params(random_state=4).ask(), whole.X_[:5])


def test_global_state_is_left_as_found():
    def state():
        generators = np.random.get_state(), random.getstate(), torch.get_rng_state().tolist()
        return pickle.dumps(generators), torch.get_num_threads(), threadpool_info()

    restarting = GaussianProcessRegressor(Matern(), n_restarts_optimizer=1, normalize_y=True)
    opt = quick([restarting, MCDropoutRegressor(max_iter=5)], random_state=None)
    before = state()
    opt.optimize(bowls, 9)
    assert state() == before


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "estimator",
    [
        GaussianProcessRegressor(Matern(nu=2.5), normalize_y=True),
        QUADRATIC,
        TransformedTargetRegressor(QUADRATIC, transformer=StandardScaler()),
        GridSearchCV(QUADRATIC, {"polynomialfeatures__degree": [1, 2]}, cv=2),
        make_pipeline(StandardScaler(), TransformedTargetRegressor(GPRegressor())),
        HybridRegressor([QUADRATIC, GPRegressor()], warm_start=True),
    ],
)
def test_any_surrogate_with_a_std(estimator, routing):
    with config_context(enable_metadata_routing=routing):
        opt = quick(estimator, n_initial=20).optimize(bowls, 26)
        mean, std = opt.predict([0.5, 0.4], return_std=True)
    assert_allclose(mean[0], bowls(np.array([0.5, 0.4])), atol=0.02)
    assert (std < 0.05).all()


def test_a_transformed_targets_std_is_in_the_users_units():
    X = np.random.default_rng(0).random((30, 2))
    wrapped = TransformedTargetRegressor(BayesianRidge(), transformer=StandardScaler())
    stds = [
        quick(one).fit(X, [1000 * bowls(x) for x in X]).predict(X, return_std=True)[1]
        for one in (wrapped, BayesianRidge())
    ]
    assert_allclose(*stds, rtol=0.01)


def test_gradients_pass_through_logs_signs_and_pipelines():
    def fun(p):
        return -np.log(p["a"]) + 3 * p["b"], [-1 / p["a"], 3]

    network = SobolevMCDropoutRegressor(max_iter=300, dropout=0.0)
    bounds = {"a": Real(1e-3, 1, log=True), "b": (0, 2)}
    opt = quick(make_pipeline(StandardScaler(), network), bounds=bounds, objectives=["max"])
    opt.optimize(fun, 4, jac=True)
    point = opt.X_.iloc[0].to_dict()
    moved = {**point, "a": point["a"] * 1.05}, {**point, "b": point["b"] + 0.05}
    rises = opt.predict(list(moved)) - opt.predict(point)
    assert_allclose(rises[:, 0], [-np.log(1.05), 0.15], rtol=0.15)


def test_all_ways_to_give_a_jacobian_agree():
    def many(X):
        return [bowls(x) for x in X], np.array([bowls_jacobian(x) for x in X])

    def run(fun, **options):
        return quick(SobolevMCDropoutRegressor(max_iter=10)).optimize(fun, 9, **options).X_

    paired = run(lambda x: (bowls(x), bowls_jacobian(x)), jac=True)
    assert_array_equal(run(bowls, jac=bowls_jacobian), paired)
    assert_array_equal(run(many, jac=True, vectorized=True), paired)
    assert not np.array_equal(run(bowls), paired)


def test_unused_or_missing_gradients_raise_a_warning():
    with pytest.warns(UserWarning, match="cannot use gradients"):
        quick().optimize(bowls, 2, jac=bowls_jacobian)
    with pytest.warns(UserWarning, match="without its gradients"):
        quick(GPRegressor()).optimize(pymoo.problems.get_problem("zdt1", n_var=2), 2, jac=True)


@pytest.mark.parametrize("fun", [bowls, lambda x: (1.0, 1.0), lambda x: (x[0], x[0] + x[1])])
def test_batches_are_full_inside_and_never_repeat(fun):
    opt = BatchMOBO(bounds=SQUARE, pop_size=10, random_state=0).optimize(fun, 15)
    batches = [opt.ask(40), opt.ask(1), opt.ask(7)]
    assert [len(batch) for batch in batches] == [40, 1, 7]
    X = np.vstack([opt.X_, *batches])
    assert X.min() >= 0 and X.max() <= 1
    assert pdist(X, "chebyshev").min() >= 1e-4
    assert_array_equal(opt.pending_, X[15:])


def test_enough_told_data_skips_the_design():
    X = np.random.default_rng(0).random((12, 2))
    batch = BatchMOBO(bounds=SQUARE, random_state=0).fit(X, [bowls(x) for x in X]).ask()
    assert np.median(np.abs(batch[:, 0] - batch[:, 1])) < 0.03  # the Pareto set is the diagonal


def test_the_callback_can_stop_and_the_bar_shows_progress(capsys):
    sizes = []
    opt = quick(verbose=1)
    opt.optimize(bowls, 30, callback=lambda opt: sizes.append(len(opt.X_)) or len(sizes) == 2)
    assert sizes == [6, 9]
    assert "9/30" in capsys.readouterr().err


def test_it_is_a_scikit_learn_estimator():
    opt = quick(MCDropoutRegressor(max_iter=5)).set_params(estimator__dropout=0.2)
    assert "dropout=0.2" in repr(opt.optimize(bowls, 6))
    assert [one.dropout for one in opt.estimators_] == [0.2, 0.2]
    assert [one.dropout for one in opt.set_params(estimator__dropout=0.3).estimators_] == [0.3] * 2
    assert not hasattr(clone(opt), "X_")
    with pytest.raises(NotFittedError):
        clone(opt).predict([[0, 0]])


def test_fit_starts_again_and_set_params_carries_on():
    opt = quick().optimize(bowls, 9)
    assert (opt.set_params(bounds=[(2, 3)] * 2).optimize(bowls, 12).X_[9:] >= 2).all()
    assert len(opt.fit([[0, 0]], [[1, 1]]).X_) == 1


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"estimator": make_pipeline(StandardScaler(), Ridge())}, "Ridge gives no standard dev"),
        ({"estimator": BayesianRidge}, "regressor object"),
        ({"estimator": MCDropoutRegressor(dropout=2)}, "dropout"),
        ({"estimator": [BayesianRidge()], "objectives": ["min", "min"]}, "list of 1"),
        ({"bounds": [(1, 0)]}, "'x0'"),
        ({"bounds": [(0, np.inf)]}, "finite"),
        ({"bounds": {"eval_batch": (0, 1)}}, "already a column"),
        ({"bounds": {"a": (0, 1)}, "objectives": {"a": "min"}}, "already a column"),
        ({"objectives": ["up"]}, "'min' or 'max'"),
        ({"constraints": {"c": (2, 1)}}, "'c'"),
        ({"objectives": ["min"], "ref_point": [1, 1]}, "ref_point"),
        ({"ref_point": [1, np.nan]}, "ref_point"),
        ({"batch_size": 0}, "batch_size"),
        ({"batch_size": 10**6}, "limit of 2000"),
        ({"bounds": [(0, 1)] * 10**5}, "limit of 2000"),
        ({"objectives": ["min"] * 50}, "limit of 20"),
    ],
)
def test_a_bad_set_up_costs_no_evaluation(params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        quick(**params).optimize(never, 5)


def test_bad_calls_cost_no_evaluation():
    with pytest.raises(ValueError, match="limit of 100000"):
        quick().optimize(never, 10**9)
    with pytest.raises(ValueError, match="3 variables"):
        quick().optimize(get_problem("ZDT1", 3), 5)
    with pytest.raises(ValueError, match="PolynomialFeatures"):
        quick(make_pipeline(PolynomialFeatures(), GPRegressor())).optimize(never, 5, jac=True)
