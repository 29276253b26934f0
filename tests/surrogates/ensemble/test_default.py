import numpy as np
import pytest
from numpy.testing import assert_allclose

from sk_bsmobo import GPRegressor
from sk_bsmobo.study.space._unit_cube import Category
from sk_bsmobo.surrogates import DefaultRegressor


def rotated_bowl(n, d, seed=0):
    X = np.random.default_rng(seed).random((n, d))
    mix = np.random.default_rng(99).normal(size=(d, d))
    return X, (((X - 0.4) @ mix) ** 2).sum(axis=1)


def test_the_mean_learns_from_rows_past_max_points():
    (X, y), unseen = rotated_bowl(400, 20), rotated_bowl(300, 20, seed=1)
    subset = GPRegressor(max_points=150, random_state=0).fit(X, y).score(*unseen)
    whole = DefaultRegressor(max_points=150, random_state=0).fit(X, y).score(*unseen)
    assert 1 - whole < (1 - subset) / 3


def test_a_second_model_joins_only_where_it_predicts_better():
    (X, y), unseen = rotated_bowl(2000, 30), rotated_bowl(300, 30, seed=1)
    hobbled = DefaultRegressor(max_points=50, max_iter=1, random_state=0)
    assert hobbled.fit(X, y).network_share_ > 0 and hobbled.score(*unseen) > 0.97
    at, steps = unseen[0][:2], 1e-5 * np.eye(30)[:3]
    numeric = [(hobbled.predict(at + step) - hobbled.predict(at - step)) / 2e-5 for step in steps]
    assert_allclose(hobbled.predict_gradient(at)[:, :3], np.transpose(numeric), rtol=1e-3)
    assert DefaultRegressor(max_points=50, random_state=0).fit(X, X[:, 0]).network_ is None


@pytest.mark.parametrize("n_descriptors", [2, 10])
def test_gradients_pass_through_choices_and_descriptors(n_descriptors):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.random((40, 2)), np.eye(4)[rng.integers(4, size=40)]])
    categories = [Category(slice(2, 6), rng.normal(size=(4, n_descriptors)))]
    model = DefaultRegressor(categories).fit(X, np.sin(3 * X @ rng.normal(size=6)))
    numeric = [(model.predict(X + h) - model.predict(X - h)) / 2e-5 for h in 1e-5 * np.eye(6)]
    assert_allclose(model.predict_gradient(X), np.transpose(numeric), atol=1e-3)
