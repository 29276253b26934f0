import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from sk_bsmobo import GPRegressor
from sk_bsmobo.surrogates.gaussian_process._all_rows import expansion
from sk_bsmobo.surrogates.gaussian_process._columns import Columns
from sk_bsmobo.surrogates.gaussian_process._hyperparameters import Priors
from sk_bsmobo.surrogates.gaussian_process._kernel import Centres, Kernel
from sk_bsmobo.surrogates.gaussian_process._likelihood import negative_log_likelihood
from sk_bsmobo.surrogates.gaussian_process._sample import Sample
from sk_bsmobo.surrogates.gaussian_process._solve import solve
from sk_bsmobo.surrogates.gaussian_process._warp import Warp


def points(n, d, seed=0):
    return np.random.default_rng(seed).random((n, d)) - 0.5


def test_the_plain_part_of_the_kernel_is_scikit_learns_matern():
    X, lengths = points(10, 3), np.array([0.2, 1, 3])
    kernel = Kernel(Columns(3), lengths, local=np.eye(8)[0], trend=np.zeros(8))
    assert_allclose(Centres(kernel, X).matrix(X[:4]), Matern(lengths, nu=2.5)(X[:4], X))


@pytest.mark.parametrize(
    ("columns", "n_targets", "warped", "known_noise"),
    [
        (Columns(5), 1, True, 0),
        (Columns(5), 3, False, 0),
        (Columns(1, (2, 2)), 1, True, 0),
        (Columns(0, (5,)), 1, False, 0.1),
    ],
)
def test_the_likelihoods_gradient_matches_finite_differences(
    columns, n_targets, warped, known_noise
):
    X, rng = points(15, 5), np.random.default_rng(0)
    Z = np.exp(X @ rng.normal(size=(5, n_targets)))
    sample = Sample(columns, X, Z, rng.uniform(0.5, 2, 15), known_noise * rng.random(15))
    start, warp = Priors(columns, with_pairs=n_targets == 1).start, Warp.of(Z) if warped else None

    def likelihood(vector):
        return negative_log_likelihood(start.unflatten(vector), sample, warp)

    vector = rng.normal(-1, 0.5, len(start.flat()))
    numeric = approx_fprime(vector, lambda vector: likelihood(vector)[0], 1e-6)
    assert_allclose(likelihood(vector)[1].flat(), numeric, atol=1e-4)


def test_leave_one_out_errors_match_refitting():
    X = points(8, 2)
    matrix, z = Matern(0.5)(X) + 0.1 * np.eye(8), X[:, :1] - X[:, 0].mean()
    expected = z[0] - matrix[0, 1:] @ np.linalg.solve(matrix[1:, 1:], z[1:])
    assert_allclose(solve(Matern(0.5)(X), np.full(8, 0.1), z).errors[0], expected)


def test_it_finds_the_one_variable_that_matters():
    X = points(80, 12)
    lengths = GPRegressor().fit(X, np.sin(20 * X[:, 7])).length_scales_[0]
    assert 10 * lengths[7] < np.delete(lengths, 7).min()


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_a_variable_that_only_turns_the_slope_of_others(seed):
    X = points(150, 12, seed)
    lengths = GPRegressor().fit(X, np.sin(20 * X[:, 7]) * X[:, :7].sum(axis=1)).length_scales_[0]
    assert lengths[7] < 0.2 and np.delete(lengths, 7).min() > 2


def test_the_warp_copes_with_a_heavy_tail():
    X, X_new = points(40, 3), points(200, 3, seed=1)

    def error(warp):
        model = GPRegressor(warp=warp).fit(X, np.exp(8 * np.sin(X.sum(1))))
        return np.median(np.abs(model.predict(X_new) - np.exp(8 * np.sin(X_new.sum(1)))))

    assert error(True) < error(False) / 5


def test_the_truth_mostly_lies_within_two_standard_deviations():
    X, X_new = points(60, 4), points(500, 4, seed=1)
    mean, std = GPRegressor().fit(X, np.sin(4 * X).prod(1)).predict(X_new, return_std=True)
    assert 0.75 < np.mean(np.abs(mean - np.sin(4 * X_new).prod(1)) < 2 * std) < 1


def test_a_rotated_bowl_is_learnt_from_little_more_than_its_coefficients():
    X, X_new = points(90, 10), points(200, 10, seed=1)
    mix = np.random.default_rng(2).normal(size=(10, 10))
    model = GPRegressor().fit(X, ((X @ mix) ** 2).sum(axis=1))
    assert model.score(X_new, ((X_new @ mix) ** 2).sum(axis=1)) > 0.999


def test_with_fewer_centres_than_rows_the_mean_is_nearly_the_exact_one():
    X, rng = points(1200, 2), np.random.default_rng(0)
    z = np.sin(4 * X).sum(axis=1) + rng.normal(0, 0.3, 1200)
    kernel = Kernel(Columns(2), np.full(2, 0.7), local=np.eye(6)[0], trend=np.zeros(6))
    exact = GaussianProcessRegressor(Matern(0.7, nu=2.5), alpha=0.09, optimizer=None)
    expected = exact.fit(X, z - z.mean()).predict(X[:50]) + z.mean()
    for n_centres, tolerance in [(1200, 1e-8), (300, 0.1)]:
        mean = expansion(kernel, X, z, np.full(1200, 0.09), n_centres)
        assert_allclose(mean.at(X[:50]), expected, atol=tolerance)


def test_the_noise_is_found_for_each_output_and_can_join_the_standard_deviation():
    rng = np.random.default_rng(0)
    X = rng.random((300, 2))
    Y = np.sin(4 * X) * [1, 100] + rng.normal(size=(300, 2)) * [0.05, 20]
    model = GPRegressor(warp=False, random_state=0).fit(X, Y)
    assert_allclose(model.noise_, [0.05, 20], rtol=0.15)
    without = model.predict(X, return_std=True)[1]
    with_noise = model.set_params(predict_noise=True).predict(X, return_std=True)[1]
    assert_allclose(with_noise**2, without**2 + model.noise_**2)
    assert GPRegressor().fit(X, Y[:, 0]).noise_ == pytest.approx(0.05, rel=0.15)
