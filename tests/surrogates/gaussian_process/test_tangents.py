import numpy as np
from numpy.testing import assert_allclose

from sk_bsmobo import GPRegressor
from sk_bsmobo.surrogates.gaussian_process._tangents import Tangents

MIX = np.random.default_rng(1).normal(size=(8, 2))


def ridges(n, seed=0):
    X = np.random.default_rng(seed).random((n, 8)) - 0.5
    return X, np.sin(2 * X @ MIX).sum(axis=1), 2 * np.cos(2 * X @ MIX) @ MIX.T


def test_it_passes_through_values_and_gradients_and_differentiates_itself():
    X, y, G = ridges(20)
    process = Tangents(X, y, G, np.arange(20), reach=0.4)
    mean, slopes = process.mean_and_gradient(X)
    assert_allclose(mean, y, atol=1e-3)
    assert_allclose(slopes, G, atol=0.02 * np.abs(G).max())
    at = ridges(5, seed=1)[0]
    ends = [[process.mean_and_gradient(at + h)[0] for h in s * np.eye(8)] for s in (1e-5, -1e-5)]
    assert_allclose(process.mean_and_gradient(at)[1], np.subtract(*ends).T / 2e-5, atol=1e-5)


def test_its_left_out_errors_are_close_to_those_of_refitting():
    X, y, G = ridges(20)
    process = Tangents(X, y, G, np.arange(20), reach=1.0)
    refitted = []
    for row in process.checked:
        others = [np.delete(array, row, axis=0) for array in (X, y, G)]
        without = Tangents(*others, np.arange(19), reach=1.0)
        refitted.append(y[row] - without.mean_and_gradient(X[[row]])[0][0])
    # A refit also changes the metric and the level a little.
    assert np.abs(process.errors - refitted).mean() < 0.3 * np.abs(refitted).mean()


def test_gradients_teach_the_process_a_function_of_coupled_variables():
    (X, y, G), (X_new, y_new, _) = ridges(40), ridges(300, seed=1)
    without, given = (GPRegressor().fit(X, y, gradients=one) for one in (None, G))
    assert 1 - given.score(X_new, y_new) < (1 - without.score(X_new, y_new)) / 3
