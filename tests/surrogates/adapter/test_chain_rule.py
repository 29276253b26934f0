import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn import preprocessing as pre
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from sk_bsmobo import SobolevMCDropoutRegressor, fit_with_gradients

SCALE = np.array([1e-3, 1, 1e3])
X = np.random.default_rng(0).uniform(1, 2, (30, 3)) * SCALE


def function(X):
    return ((np.asarray(X) / SCALE) ** 2).sum(1)


y, G = function(X), 2 * X / SCALE**2


class Spy(RegressorMixin, BaseEstimator):
    def __init__(self, unused=0):
        self.unused = unused

    def fit(self, X, y, gradients=None):
        self.X_, self.y_, self.gradients_ = np.asarray(X), y, gradients
        return self

    def predict(self, X):
        return np.zeros(len(X))


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "steps",
    [
        [pre.StandardScaler()],
        [pre.StandardScaler(with_std=False), "passthrough"],
        [pre.MinMaxScaler((-1, 1)), pre.RobustScaler(), pre.MaxAbsScaler()],
        [pre.FunctionTransformer(np.log, np.exp)],
        [pre.StandardScaler(), PCA(whiten=True)],
    ],
)
def test_pipeline_gradients_match_finite_differences(steps, routing):
    with config_context(enable_metadata_routing=routing):
        pipeline = fit_with_gradients(make_pipeline(*steps, Spy()), X, y, G)
    spy = pipeline[-1]

    def through(Z):
        for step in reversed(steps):
            Z = Z if step == "passthrough" else step.inverse_transform(Z)
        return function(Z)

    numeric = [(through(spy.X_ + h) - through(spy.X_ - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert_allclose(spy.gradients_, np.transpose(numeric), rtol=1e-3, atol=1e-5)


def test_named_columns_are_followed_through_a_reordering():
    frame = pd.DataFrame(X, columns=list("abc"))
    columns = ColumnTransformer([("c", pre.StandardScaler(), ["c"])], remainder="passthrough")
    spy = fit_with_gradients(make_pipeline(columns, Spy()), frame, y, G)[-1]
    assert_allclose(spy.gradients_, G[:, [2, 0, 1]] * [X[:, 2].std(), 1, 1], rtol=1e-5)


def test_a_search_over_a_transformed_target_over_a_pipeline():
    inner = make_pipeline(pre.StandardScaler(), Spy())
    target = TransformedTargetRegressor(inner, func=np.log, inverse_func=np.exp)
    search = GridSearchCV(target, {"regressor__spy__unused": [1, 2]}, cv=2, error_score="raise")
    spy = fit_with_gradients(search, X, y, G).best_estimator_.regressor_[-1]
    assert_allclose(spy.y_, np.log(y))
    assert_allclose(spy.gradients_, G * X.std(0) / y[:, None], rtol=1e-5)
    assert search.estimator is target
    assert_allclose(search.predict(X), 1)


def test_an_unknown_entry_stays_alone_behind_a_scaler():
    holed = np.where(np.eye(30, 3), np.nan, G)
    spy = fit_with_gradients(make_pipeline(pre.StandardScaler(), Spy()), X, y, holed)[-1]
    assert (np.isnan(spy.gradients_) == np.eye(30, 3)).all()


@pytest.mark.parametrize(
    "step", [pre.PolynomialFeatures(), PCA(2), pre.Binarizer(), pre.Normalizer()]
)
def test_a_step_without_a_chain_rule_is_refused(step):
    with pytest.raises(ValueError, match=f"cannot be carried through {type(step).__name__}"):
        fit_with_gradients(make_pipeline(step, Spy()), X / SCALE, y, G)


@pytest.mark.parametrize("routing", [False, True])
def test_scikit_learns_tools_deliver_gradients(routing):
    model = SobolevMCDropoutRegressor((16,), max_iter=100, learning_rate=0.03, random_state=0)
    flat = np.zeros(30)  # the values say nothing, so any slope must come from the gradients
    slopes = np.ones_like(X) / SCALE

    def steepness(fitted, X, y):
        return np.mean(fitted[-1].predict_gradient(X) * SCALE)

    with config_context(enable_metadata_routing=routing):
        if routing:
            model.set_fit_request(gradients=True)
        params = {"gradients" if routing else "sobolevmcdropoutregressor__gradients": slopes}
        pipeline = make_pipeline(model)
        scores = cross_val_score(pipeline, X, flat, cv=2, scoring=steepness, params=params)
        grid = {"sobolevmcdropoutregressor__gradient_weight": [0.0, 100.0]}
        search = GridSearchCV(pipeline, grid, cv=2, scoring=steepness).fit(X, flat, **params)
    assert scores.min() > 0.2
    assert search.best_index_ == 1
