"""Each further source of candidates, on functions whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

from sk_bsmobo import Integer, search
from sk_bsmobo.study import Study
from tests.helpers import nondominated
from tests.search.states import acquisition, proposals, state, uniform


def bowls(X):
    return np.column_stack([((X - centre) ** 2).sum(axis=1) for centre in (0.2, 0.8)])


def bowls_gradients(X):
    return 2 * np.stack([X - 0.2, X - 0.8], axis=1)


def test_refinement_ends_at_the_optimum_of_each_subproblem():
    """The Pareto set is the diagonal from 0.2 to 0.8, which brute force can search."""
    start = state(acquisition(bowls, 30, gradients=bowls_gradients), uniform(20, 30))
    _, refined = search.Refinement().propose(start, [search.Proposal(uniform(100, 30))])
    diagonal = np.linspace(0.2, 0.8, 601)
    values = bowls(np.tile(diagonal[:, None], 30))
    costs = (start.subproblems.weights[:, None] * (values + 0.01)).max(axis=2)
    misses = refined.X - diagonal[costs.argmin(axis=1), None]
    assert np.abs(misses).mean() < 0.025 and np.abs(misses.mean(axis=1)).max() < 0.06


def test_refinement_keeps_to_limits():
    problem = acquisition(bowls, 4, gradients=bowls_gradients, high=np.array([0.5, np.inf]))
    start = state(problem, uniform(20, 4))
    _, refined = search.Refinement().propose(start, [search.Proposal(uniform(100, 4))])
    assert bowls(refined.X)[:, 0].max() == pytest.approx(0.5, abs=0.05)  # 1.44 without the limit


def test_extrapolation_goes_on_down_a_slope_that_the_surrogate_does_not_see():
    X = 0.45 + 0.1 * uniform(60, 3)
    Y = X.sum(axis=1, keepdims=True)
    flat = acquisition(lambda X: np.zeros((len(X), 1)), 3)
    (steps,) = proposals(state(flat, X, Y=Y), search.Extrapolation())
    assert (steps.X.sum(axis=1) < Y.min()).all()
    assert steps.share == 0.2


def test_enumeration_holds_the_front_of_the_bounds_with_a_larger_kappa():
    domain = Study([Integer(0, 39)] * 2, None, None, None, None).domain
    grid = domain.all_points()
    problem = acquisition(bowls, 2, std=lambda X: X / 4, kappa=0.3, domain=domain)
    start = state(problem, grid[::7])
    found = search.Found.of(proposals(start, search.Enumeration(), search.MOEAD()), start).main
    left = np.delete(grid, np.s_[::7], axis=0)
    front = left[nondominated(bowls(left) - left / 4)]
    assert set(map(tuple, front)) <= set(map(tuple, found.X)) <= set(map(tuple, left))
    assert_allclose(found.bounds, bowls(found.X) - found.X / 4)


def test_bisection_looks_between_points_that_break_different_limits():
    def outputs(X):
        return np.column_stack([X[:, 1], X[:, 0] - 0.41, 0.4 - X[:, 0]])

    problem = acquisition(outputs, 2, high=np.array([np.inf, 0, 0]), scales=np.ones(1))
    X = np.array([[0.1, 0.3], [0.11, 0.3], [0.35, 0.3], [0.45, 0.3]])
    (between,) = proposals(state(problem, X, batch_size=2), search.Bisection())
    assert between.unconditional and len(between.X) == 1 and 0.35 < between.X[0, 0] < 0.45
    assert not proposals(state(problem, np.vstack([X, [0.405, 0.9]])), search.Bisection())


@pytest.mark.parametrize(("fails", "share_on_the_bound"), [(True, 0), (False, 1)])
def test_margins_leave_a_bound_only_if_evaluations_on_it_fail(fails, share_on_the_bound):
    on_bound = np.column_stack([np.zeros(20), np.linspace(0.2, 0.8, 20)])
    start = state(acquisition(bowls, 2), on_bound, failed=np.full(20, fails))
    batch = search.Margins().adjust(start, on_bound)
    assert (batch[:, 0] == 0).mean() == share_on_the_bound and batch[:, 0].max() <= 0.02
    assert_array_equal(batch[:, 1], on_bound[:, 1])


def test_thinning_keeps_the_best_and_none_that_crowd_it():
    X = np.r_[np.linspace(0.49, 0.51, 21), 0.2, 0.9][:, None]
    pool = search.CandidatePool(X, (X - 0.5) ** 2, np.zeros(len(X)))
    kept = search.thinned(pool, known=np.array([[0.0], [1.0]])).X
    assert_allclose(kept[:, 0], [0.5, 0.2, 0.9])
    assert pdist(kept).min() > 0.25


def test_a_result_that_looks_too_good_gets_one_point_nearby():
    X = uniform(10, 3)
    start = state(acquisition(bowls, 3), X, unconfirmed=X[[4]])
    (test,) = proposals(start, search.Confirmation())
    assert test.unconditional
    assert_allclose(np.abs(test.X - X[4]), np.full((1, 3), 0.005))
    assert not proposals(replace(start, known=np.vstack([X, test.X])), search.Confirmation())


def test_exploration_minimises_a_wider_bound_if_a_variable_is_discrete():
    """(x - 0.2)^2 - kappa x / 2 is least at 0.2 + kappa / 4."""
    mean, std = (lambda X: (X[:, :1] - 0.2) ** 2), (lambda X: X[:, :1] / 2)
    mixed = Study([(0.0, 1.0), Integer(0, 3)], None, None, None, None).domain
    start = state(acquisition(mean, 2, std=std, kappa=0.3, domain=mixed), uniform(5, 2))
    (explored,) = proposals(start, search.Exploration())
    assert np.median(explored.X[:, 0]) == pytest.approx(0.7, abs=0.02)
    assert not proposals(state(acquisition(mean, 2, std=std), uniform(5, 2)), search.Exploration())
