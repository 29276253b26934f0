"""The search alone, on true functions."""

import moocore
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sk_bsmobo import search
from sk_bsmobo.problems import get_problem
from sk_bsmobo.study import Study


def cube(d):
    return Study([(0, 1)] * d, None, None, None, None).domain


def exact_landscape(problem, high=np.inf):
    def predict(X):
        return problem.evaluate(X), np.zeros((len(X), 2))

    def gradients(X):
        values, slopes = problem.evaluate(X, return_values_of=["F", "dF"])
        return values, np.nan_to_num(slopes)

    return search.Landscape(
        domain=cube(problem.n_var),
        predict=predict,
        gradients=gradients,
        kappa=1.0,
        scales=np.ones(2),
        targets=np.full(2, np.nan),
        limits=search.Limits(np.full(2, -np.inf), np.array([high, np.inf]), np.ones(2)),
    )


def optima(name, n_var, n_generations, local_search, high=np.inf):
    problem, rng = get_problem(name, n_var), np.random.default_rng(0)
    X = rng.random((30, n_var))
    landscape = exact_landscape(problem, high)
    effort = {"pop_size": 100, "n_generations": n_generations, "local_search": local_search}
    pool = search.candidates(landscape, X, problem.evaluate(X), **effort, rng=rng).optima
    return pool, moocore.igd(pool.bounds, problem.pareto_front())


@pytest.mark.parametrize("name", ["ZDT1", "ZDT2", "F2"])
def test_moead_finds_convex_and_concave_fronts(name):
    assert optima(name, 8, 80, local_search=False)[1] < 0.03


def test_refinement_finishes_what_a_short_moead_cannot():
    assert optima("F1", 40, 10, local_search=True)[1] < optima("F1", 40, 10, False)[1] / 3


def test_moead_keeps_to_limits():
    pool, _ = optima("ZDT1", 5, 40, local_search=False, high=0.4)
    assert 0.39 < pool.bounds[:, 0].max() <= 0.4


def test_the_design_is_a_latin_hypercube():
    design = search.initial_design(cube(4), 25, np.random.default_rng(0))
    assert (np.sort((design * 25).astype(int), axis=0) == np.arange(25)[:, None]).all()


def test_is_new_matches_pairwise_distances():
    rng = np.random.default_rng(0)
    X, known = rng.random((2, 60, 2)) * 1e-3
    repeats_row = np.tril(cdist(X, X, "chebyshev") <= 1e-4, -1).any(1)
    expected = ~repeats_row & (cdist(X, known[:10], "chebyshev") > 1e-4).all(1)
    assert 0 < expected.sum() < 60
    assert (search.is_new(X, known[:10]) == expected).all()
