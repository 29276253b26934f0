"""What the networks learn at their defaults, and how far their error bars hold."""

import numpy as np
import pytest
from scipy.stats import ortho_group
from sklearn.datasets import load_diabetes

from sk_bsmobo import MCDropoutRegressor, SobolevMCDropoutRegressor
from sk_bsmobo.problems import get_problem


def uniform(n, d, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (n, d))


def judged(model, X, y):
    mean, std = model.predict(X, return_std=True)
    return np.sqrt(np.mean((mean - y) ** 2)), np.mean(np.abs(mean - y) <= 2 * std)


@pytest.mark.parametrize("name", ["ZDT3", "F4"])
def test_fifty_variables_from_five_hundred_points(name):
    problem = get_problem(name, 50)
    X = np.random.default_rng(0).uniform(*problem.bounds(), (1000, 50))
    y = problem.evaluate(X)[:, -1]
    error, inside = judged(
        MCDropoutRegressor(random_state=0).fit(X[:500], y[:500]), X[500:], y[500:]
    )
    assert error < 0.1 * y.std()
    assert 0.85 < inside < 0.995


def test_the_hidden_layers_learn_oblique_waves():
    X = uniform(900, 6)
    y = np.sin(3 * X @ ortho_group.rvs(6, random_state=0)[:, :2]).sum(axis=1)
    model = MCDropoutRegressor(random_state=0).fit(X[:400], y[:400])
    assert model.score(X[400:], y[400:]) > 0.95
    assert model.set_params(max_iter=1).fit(X[:400], y[:400]).score(X[400:], y[400:]) < 0.3


def test_gradients_halve_the_error_on_few_points_and_the_bars_hold():
    X = uniform(550, 10)
    y, G = np.cos(2.5 * X + 1).sum(1), -2.5 * np.sin(2.5 * X + 1)
    without = MCDropoutRegressor(random_state=0).fit(X[:50], y[:50])
    sobolev = SobolevMCDropoutRegressor(random_state=0).fit(X[:50], y[:50], gradients=G[:50])
    errors, inside = np.transpose([judged(one, X[50:], y[50:]) for one in (without, sobolev)])
    assert errors[1] < errors[0] / 2
    assert inside.min() > 0.85


def test_the_bars_hold_the_noise_of_a_real_table():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    model = MCDropoutRegressor(random_state=0).fit(X[:310], y[:310])
    assert 0.9 < judged(model, X[310:], y[310:])[1] < 0.995


def test_the_bars_grow_away_from_the_data():
    X, new = uniform(200, 3), uniform(300, 3, seed=1)
    y = np.sin(2 * X[:, 0]) + 0.1 * np.random.default_rng(2).normal(size=200)
    model = MCDropoutRegressor(random_state=0).fit(X, y)
    near, further, far = (model.predict(new + shift, return_std=True)[1] for shift in (0, 1.5, 4))
    assert 1.5 * near.mean() < further.mean() < far.mean() / 2


def test_the_bars_grow_in_a_gap_between_clusters():
    x = np.r_[np.linspace(0, 2, 20), np.linspace(6, 8, 20)][:, None]
    model = MCDropoutRegressor(random_state=0).fit(x, np.sin(2 * x[:, 0]))
    inside, between = model.predict([[1.0], [4.0]], return_std=True)[1]
    assert 3 * inside < min(between, 0.1)


def test_an_input_that_interacts_with_all_others_is_learnt_beyond_the_data():
    """No random point of 30 variables is near the diagonal's ends, where the function is 0."""
    X = uniform(400, 30)
    y = ((X[:, 1:] - X[:, :1]) ** 2).mean(axis=1)
    model = MCDropoutRegressor(random_state=0).fit(X, y)
    diagonal = np.linspace(-0.9, 0.9, 7)[:, None] * np.ones(30)
    assert np.abs(model.predict(diagonal)).max() < 0.5 * y.std()


def test_squares_that_do_not_matter_cost_little():
    """In theory, least squares has a squared error of 0.7 here, and 4 if given the squares too."""
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (1000, 40))
    y = X.sum(axis=1)
    model = MCDropoutRegressor(random_state=0).fit(X[:100], y[:100] + rng.normal(size=100))
    assert judged(model, X[100:], y[100:])[0] ** 2 < 1.3
