"""Regressors that were not written for a study serve as its surrogates, or are refused at once."""

import pickle

import numpy as np
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import (
    BaggingRegressor,
    ExtraTreesRegressor,
    GradientBoostingRegressor,
    RandomForestRegressor,
)
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import BayesianRidge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from sk_bsmobo import BatchMOBO, GPRegressor
from tests.helpers import SQUARE, bowls, quick

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

OVEN = {"bounds": {"temp": (20, 90), "time": (1, 10)}, "objectives": {"y": "max", "cost": "min"}}
X = np.random.default_rng(0).random((20, 2))
Y = np.array([bowls(x) for x in X])


def bake(x):
    y = 110 - (x["temp"] - 65) ** 2 / 30 - (x["time"] - 7) ** 2
    return {"y": y, "cost": x["temp"] * x["time"] / 100}


@pytest.mark.parametrize(
    "ensemble", [RandomForestRegressor(8), ExtraTreesRegressor(8), BaggingRegressor(SVR(), 8)]
)
def test_the_spread_of_an_ensembles_members_is_its_standard_deviation(ensemble):
    opt = quick(make_pipeline(StandardScaler(), ensemble)).tell(X, Y)
    mean, std = opt.predict(X + 0.01, return_std=True)
    scaler, fitted = opt.estimators_[0]
    members = [member.predict(scaler.transform(X + 0.01)) for member in fitted.estimators_]
    np.testing.assert_allclose(mean[:, 0], fitted.predict(scaler.transform(X + 0.01)))
    np.testing.assert_allclose(std[:, 0], np.std(members, axis=0))
    assert len(opt.ask()) == 3


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (SVR(), r"BaggingRegressor\(SVR\(\)\)"),
        (GradientBoostingRegressor(), "Wrap it"),
        (RandomForestRegressor(1), "would all be the same"),
        (FrozenEstimator(BayesianRidge().fit(X, Y[:, 0])), "never learns"),
        ({"yield": GPRegressor()}, "has the key 'yield'"),
        (make_pipeline(make_column_transformer(("passthrough", ["t"])), GPRegressor()), "neither"),
    ],
)
def test_a_surrogate_that_cannot_work_is_refused_before_any_evaluation(model, message):
    with pytest.raises(ValueError, match=message):
        BatchMOBO(model, **OVEN).optimize(lambda x: pytest.fail("evaluated"), 20)


@pytest.mark.parametrize("given", [{"cost": BayesianRidge()}, [None, BayesianRidge()]])
def test_an_output_without_a_regressor_gets_the_default(given):
    opt = BatchMOBO(given, **OVEN, random_state=0).optimize(bake, 15)
    assert isinstance(opt.estimators_[0], GPRegressor)
    assert isinstance(opt.estimators_[1], BayesianRidge)


def test_a_bare_gaussian_process_is_blind_to_the_outputs_offset_and_scale():
    plain, moved = (quick(GaussianProcessRegressor()).tell(X, y) for y in (Y, 1e4 + 300 * Y))
    far = [[0, 1], [1, 0]]
    np.testing.assert_allclose((moved.predict(far) - 1e4) / 300, plain.predict(far), atol=0.01)


@pytest.mark.parametrize(
    "model",
    [
        TransformedTargetRegressor(GPRegressor(), func=np.log, inverse_func=np.exp),
        make_pipeline(make_column_transformer(("passthrough", ["temp", "time"])), GPRegressor()),
    ],
    ids=["logarithm", "by name"],
)
def test_a_log_target_and_columns_by_name_find_the_peak(model):
    opt = BatchMOBO(model, **OVEN, random_state=0).optimize(bake, 25)
    assert opt.Y_["y"].max() > 108
    point = {"temp": [60.0], "time": [6.0]}
    predicted = pickle.loads(pickle.dumps(opt)).predict(point)["y"].item()
    assert predicted == pytest.approx(bake({"temp": 60, "time": 6})["y"], abs=1)


class Bowl(RegressorMixin, BaseEstimator):
    """Knows its function, and counts the fits that it has continued from."""

    def __init__(self, warm_start=True):
        self.warm_start = warm_start

    def fit(self, X, y):
        self.n_fits_ = getattr(self, "n_fits_", 0) + 1
        return self

    def predict(self, X, return_std=False):
        mean = ((X - 0.3) ** 2).sum(axis=1)
        return (mean, np.zeros(len(X))) if return_std else mean

    def predict_gradient(self, X):
        return 2 * (X - 0.3)


def test_a_foreign_regressors_gradient_and_warm_start_are_used():
    opt = quick(Bowl(), bounds=SQUARE * 10).optimize(lambda x: ((x - 0.3) ** 2).sum(), 15)
    assert opt.Y_.min() < 1e-3  # two generations of MOEA/D alone end near 1
    assert opt.estimators_[0].n_fits_ > 1
