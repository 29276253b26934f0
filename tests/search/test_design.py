import numpy as np
from scipy.spatial.distance import cdist

from sk_bsmobo import search
from sk_bsmobo.study import Study


def cube(d):
    return Study([(0, 1)] * d, None, None, None, None).domain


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
