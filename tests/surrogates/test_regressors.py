"""What all our regressors promise."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import eye_array
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sk_bsmobo import (
    BasisRegressor,
    GPRegressor,
    HybridRegressor,
    MCDropoutRegressor,
    SobolevMCDropoutRegressor,
    fit_with_gradients,
)

TINY = {"hidden_layer_sizes": (16,), "max_iter": 60, "learning_rate": 0.03, "random_state": 0}
QUICK = [
    MCDropoutRegressor(**TINY),
    SobolevMCDropoutRegressor(**TINY),
    GPRegressor(max_iter=8),
    BasisRegressor(random_state=0),
    HybridRegressor([GPRegressor(max_iter=8), MCDropoutRegressor(**TINY)], random_state=0),
]
WITH_GRADIENTS = [
    SobolevMCDropoutRegressor(max_iter=300, random_state=0),
    GPRegressor(),
    BasisRegressor(random_state=0),
]


def names(estimator):
    return type(estimator).__name__


def curved(n, d=5, seed=0):
    X = np.random.default_rng(seed).uniform(-1, 1, (n, d))
    mix = np.random.default_rng(99).normal(size=(d, d))
    return X, ((X @ mix) ** 2).sum(1), 2 * X @ mix @ mix.T


def weight_equivalence(estimator):
    reason = "A weight scales a row's loss or noise; repeating the row also changes what is drawn."
    return {
        f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")
    }


@parametrize_with_checks(QUICK, expected_failed_checks=weight_equivalence)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", [MCDropoutRegressor, BasisRegressor, GPRegressor])
def test_defaults_cope_with_noisy_unscaled_data(kind):
    X, y = load_diabetes(return_X_y=True, scaled=False)
    assert cross_val_score(kind(random_state=0), X, y, cv=3).mean() > 0.4


@pytest.mark.parametrize("estimator", QUICK, ids=names)
def test_predict_gradient_matches_finite_differences(estimator):
    X, y, G = curved(25, d=3)
    Y, G = np.column_stack([y, 100 * np.sin(X[:, 0])]), np.stack([G, 0 * G], axis=1)
    G[:, 1, 0] = 100 * np.cos(X[:, 0])
    extra = {} if type(estimator) is MCDropoutRegressor else {"gradients": G}
    model, at = clone(estimator).fit(X, Y, **extra), curved(4, d=3, seed=1)[0]
    numeric = [(model.predict(at + h) - model.predict(at - h)) / 2e-4 for h in 1e-4 * np.eye(3)]
    assert_allclose(model.predict_gradient(at), np.stack(numeric, axis=2), rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("estimator", QUICK, ids=names)
def test_shapes_purity_dataframes_and_pickle(estimator):
    X, y, _ = curved(20)
    frame = pd.DataFrame(X, columns=list("abcde"))
    model = clone(estimator).fit(frame, y[:, None])
    mean, std = model.predict(frame, return_std=True)
    assert mean.shape == std.shape == (20, 1)
    assert model.predict_gradient(frame).shape == (20, 1, 5)
    alone = pickle.loads(pickle.dumps(model)).predict(frame[3:4], return_std=True)
    assert_allclose(alone, [mean[3:4], std[3:4]], rtol=1e-4)


@pytest.mark.parametrize("estimator", QUICK, ids=names)
def test_global_generators_are_left_alone(estimator):
    before = np.random.get_state()[1].copy(), np.random.get_state()[2], torch.get_rng_state()
    clone(estimator).set_params(random_state=None).fit(*curved(20)[:2])
    assert_array_equal(np.random.get_state()[1], before[0])
    assert np.random.get_state()[2] == before[1]
    assert torch.equal(torch.get_rng_state(), before[2])


@pytest.mark.parametrize("estimator", WITH_GRADIENTS, ids=names)
def test_gradients_help_whatever_their_state(estimator):
    (X, y, G), (X_new, y_new, _) = curved(20), curved(300, seed=1)
    holed, spiked = G.copy(), G.copy()
    holed[np.random.default_rng(0).random(G.shape) < 0.15] = np.nan
    holed[0, 0] = np.inf
    spiked[:2] *= 1e8

    def unexplained(gradients):
        return 1 - clone(estimator).fit(X, y, gradients=gradients).score(X_new, y_new)

    without = unexplained(None)
    assert max(map(unexplained, [G, holed, spiked])) < without / 3
    assert unexplained(np.full_like(G, np.nan)) == without


@pytest.mark.parametrize("estimator", WITH_GRADIENTS, ids=names)
@pytest.mark.parametrize("y_scale", [1e-6, 1e6])
def test_units_do_not_matter(estimator, y_scale):
    (X, y, G), X_new = curved(25), curved(50, seed=1)[0]
    scale = np.logspace(-6, 6, 5)
    tidy = clone(estimator).fit(X, y, gradients=G).predict(X_new)
    wild = clone(estimator).fit((X + 3) * scale, y * y_scale, gradients=G * y_scale / scale)
    assert_allclose(wild.predict((X_new + 3) * scale) / y_scale, tidy, atol=0.02 * y.std())


@pytest.mark.parametrize("estimator", QUICK, ids=names)
def test_a_constant_output_and_rows_without_weight(estimator):
    X, y, _ = curved(20)
    assert_allclose(clone(estimator).fit(X, np.full(20, 7.0)).predict(X + 0.1), 7)
    spoiled = clone(estimator).fit(X, np.r_[y[:15], [1e6] * 5], np.arange(20) < 15)
    assert_allclose(spoiled.predict(X), clone(estimator).fit(X[:15], y[:15]).predict(X))


@pytest.mark.parametrize("estimator", QUICK, ids=names)
def test_sparse_input_gives_what_dense_does(estimator):
    X, y = [["a"], ["b"], ["c"]] * 5, [1.0, 2, 3] * 5
    sparse, dense = (
        make_pipeline(OneHotEncoder(sparse_output=output), clone(estimator)).fit(X, y).predict(X)
        for output in (True, False)
    )
    assert_allclose(sparse, dense)
    assert_allclose(sparse, y, atol=0.1)


DEFAULTS = [
    MCDropoutRegressor(random_state=0),
    GPRegressor(predict_noise=True),
    BasisRegressor(random_state=0),
    HybridRegressor(random_state=0),
]


@pytest.mark.parametrize("estimator", DEFAULTS, ids=names)
def test_the_noise_of_each_output_is_found(estimator):
    rng = np.random.default_rng(0)
    X = rng.random((300, 2))
    Y = np.column_stack([np.sin(4 * X).sum(1), 100 * X[:, 0]]) + rng.normal(0, [0.1, 20], (300, 2))
    assert_allclose(clone(estimator).fit(X, Y).noise_, [0.1, 20], rtol=0.3)


@pytest.mark.parametrize("estimator", DEFAULTS, ids=names)
def test_rows_of_almost_no_weight_act_like_rows_of_none(estimator):
    rng = np.random.default_rng(0)
    X = rng.random((60, 2))
    y = np.sin(4 * X).sum(1) + 0.05 * rng.normal(size=60)
    tiny, none = (
        clone(estimator).fit(X, y, [1] * 30 + [small] * 30).predict(X, return_std=True)[1].mean()
        for small in (1e-6, 0)
    )
    assert tiny == pytest.approx(none, rel=0.2)


@pytest.mark.parametrize("estimator", [QUICK[1], GPRegressor(), QUICK[3]], ids=names)
def test_gradients_that_a_scaler_left_behind_get_a_warning(estimator):
    X = np.random.default_rng(0).uniform(0, 100, (12, 2))
    y, G = np.sin(X / 20).sum(1), np.cos(X / 20) / 20
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), clone(estimator).set_fit_request(gradients=True))
        with pytest.warns(UserWarning, match="match the values.*fit_with_gradients"):
            pipeline.fit(X, y, gradients=G)
    with pytest.warns(UserWarning, match="about -1"):
        clone(estimator).fit(X, y, gradients=-G)
    with warnings.catch_warnings(action="error"):
        fit_with_gradients(pipeline, X, y, G)
        clone(estimator).fit(X, np.sin(X).sum(1), gradients=np.cos(X))  # true, but rugged


@pytest.mark.parametrize("table", [pl.DataFrame, pd.DataFrame])
def test_gradients_in_a_table_are_read_by_name_with_their_blanks(table):
    X, y, G = curved(8, d=2)
    G[0, 0] = np.nan
    points, slopes = table({"a": X[:, 0], "b": X[:, 1]}), {"b": G[:, 1], "a": [None, *G[1:, 0]]}
    assert_allclose(
        GPRegressor().fit(points, y, gradients=table(slopes)).predict_gradient(points),
        GPRegressor().fit(X, y, gradients=G).predict_gradient(X),
        rtol=1e-4,
    )


def test_a_sparse_table_too_large_to_make_dense_is_refused():
    with pytest.raises(ValueError, match="20000 rows of 20000 columns"):
        GPRegressor().fit(eye_array(20_000), np.arange(20_000))


def test_gradients_of_the_wrong_shape_are_explained():
    X, y, G = curved(10)
    with pytest.raises(ValueError, match=r"shape \(5, 10\).*\(10, 5\)"):
        GPRegressor().fit(X, y, gradients=G.T)
