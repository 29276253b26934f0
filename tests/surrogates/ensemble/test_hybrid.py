import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import BayesianRidge, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sk_bsmobo import GPRegressor, HybridRegressor
from sk_bsmobo.problems import get_problem

X = np.random.default_rng(0).uniform(-3, 3, (60, 1))
LINE, WAVE = BayesianRidge(), make_pipeline(FunctionTransformer(np.sin), BayesianRidge())


def test_each_output_trusts_the_member_that_predicts_it():
    Y = np.hstack([2 * X, np.sin(X)])
    model = HybridRegressor([LINE, WAVE], random_state=0).fit(X, Y)
    assert_allclose(model.weights_, np.eye(2))
    assert_allclose(model.predict(X), Y, atol=1e-3)
    assert not hasattr(model, "predict_gradient")


def test_the_std_is_that_of_the_mixture():
    model = HybridRegressor([LINE, WAVE]).fit(X[:6], X[:6, 0] ** 3)
    (a, s), (b, t) = (member.predict(X, return_std=True) for member in model.estimators_[0])
    second_moment = (a**2 + s**2 + b**2 + t**2) / 2
    assert_allclose(model.predict(X, return_std=True)[1] ** 2, second_moment - (a + b) ** 2 / 4)


def test_a_warm_start_judges_by_the_new_rows():
    y = np.where(np.arange(60) < 20, 0.01 * X[:, 0], 50 * np.sin(X[:, 0]))
    y[:20] += 0.02 * np.sin(X[:20, 0])
    model = HybridRegressor([LINE, GPRegressor()], warm_start=True, random_state=0)
    assert model.fit(X[:20], y[:20]).weights_[0, 0] == 0
    assert model.fit(X, y).weights_[0, 0] > 0.4  # neither saw the change coming


def test_the_second_model_is_fitted_only_where_the_process_leaves_room():
    problem = get_problem("UF1", 8)
    points = np.random.default_rng(0).uniform(*problem.bounds(), (400, 8))
    Y = np.column_stack([points[:, 0], problem.evaluate(points)[:, 1]])
    model = HybridRegressor(random_state=0).fit(points[:160], Y[:160])
    assert_allclose(model.weights_, np.eye(2), atol=0.35)
    assert [hasattr(second, "noise_") for _, second in model.estimators_] == [False, True]
    assert model.score(points[160:], Y[160:]) > 0.995


def test_a_model_that_lost_rests_until_there_are_many_more_rows():
    points = np.random.default_rng(0).uniform(-1, 1, (60, 4))
    y = np.exp(-(points**2).sum(axis=1)) * np.sin(3 * points[:, 0] * points[:, 1])
    model, rows_seen = HybridRegressor(warm_start=True, random_state=0), []
    for n in (40, 45, 60):
        assert model.fit(points[:n], y[:n]).weights_[0, 1] == 0
        rows_seen.append(len(model.estimators_[0][1]._held_out_errors()))
    assert rows_seen == [40, 40, 60]


def test_a_member_without_std_is_refused():
    with pytest.raises(ValueError, match="Ridge gives no standard deviation"):
        HybridRegressor([Ridge()]).fit(X, X[:, 0])
