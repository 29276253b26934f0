"""The bound, the Tchebycheff cost and MOEA/D, against the paper's formulas and brute force."""

import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymoo.decomposition.tchebicheff import Tchebicheff

from sk_bsmobo import search
from sk_bsmobo.problems import get_problem
from sk_bsmobo.search._moead import Population
from sk_bsmobo.search._subproblems import tchebycheff
from tests.search.states import acquisition, proposals, state, uniform


def test_the_bound_is_the_mean_less_kappa_standard_deviations():
    problem = acquisition(lambda X: 10 * X, 2, std=lambda X: X[:, ::-1], kappa=2.0)
    assert_allclose(problem.score(np.array([[0.5, 0.25]])).bounds, [[5 - 0.5, 2.5 - 1]])


def test_the_bound_of_a_target_is_the_distance_less_the_same_and_never_negative():
    problem = acquisition(lambda X: 10 * X, 1, std=np.ones_like, targets=np.array([4.0]))
    assert_allclose(problem.score(np.array([[0.1], [0.45], [0.9]])).bounds[:, 0], [2, 0, 4])


def test_the_tchebycheff_cost_is_that_of_pymoo():
    values, weights = uniform(2, 20, 3)
    ideal = values.min(axis=0)
    expected = Tchebicheff(eps=0.01).do(values, weights, "one_to_one", ideal_point=ideal)
    assert_allclose(tchebycheff(values, weights, ideal).max(axis=1), expected)


def test_each_subproblem_starts_from_its_best_feasible_point():
    X, scales = uniform(40, 2), np.array([1.0, 5.0])
    problem = acquisition(lambda X: X, 2, high=np.array([0.4, 1]), scales=scales)
    subproblems, feasible = state(problem, X).subproblems, X[X[:, 0] <= 0.4]
    z = feasible.min(axis=0) / scales - 0.01
    for weights, best in zip(subproblems.weights, subproblems.best, strict=True):
        assert_array_equal(best, min(feasible, key=lambda x: max(weights * abs(x / scales - z))))


def test_a_rival_takes_a_subproblem_by_less_violation_or_else_by_less_cost():
    scales, (holders, rivals) = np.array([1.0, 3.0]), uniform(2, 200, 3)
    problem = acquisition(lambda X: X, 3, high=np.array([1, 1, 0.7]), scales=scales)
    weights = uniform(200, 2, seed=1)
    population = Population(problem, weights, holders, np.random.default_rng(0))
    z = holders[holders[:, 2] <= 0.7, :2].min(axis=0) / scales - 0.01
    population.replace_by(problem.score(rivals))
    for w, holder, rival, kept in zip(weights, holders, rivals, population.X, strict=True):
        ranks = [(max(x[2] - 0.7, 0), max(w * abs(x[:2] / scales - z))) for x in (holder, rival)]
        assert_allclose(kept, rival if ranks[1] < ranks[0] else holder)
    assert_allclose(population.bounds, population.X[:, :2])


def test_a_child_can_take_a_neighbours_subproblem_too():
    class OneGoodChild(Population):
        def _offspring(self):
            return np.where(np.arange(30)[:, None] == 10, 0.0, np.ones((30, 2)))

    weights = np.column_stack([np.linspace(0.1, 0.9, 30), np.linspace(0.9, 0.1, 30)])
    start, rng = np.full((30, 2), 0.5), np.random.default_rng(0)
    population = OneGoodChild(acquisition(lambda X: X, 2), weights, start, rng)
    population.advance()
    assert_array_equal(population.X[10], 0)
    assert_array_equal(population.ideal, 0)
    for _ in range(10):
        population.advance()
    assert 1 < (population.X == 0).all(axis=1).sum() < 30


def test_moead_minimises_the_bound_and_not_the_mean():
    """(x - 0.2)^2 - kappa x is least at 0.2 + kappa / 2."""
    problem = acquisition(lambda X: (X - 0.2) ** 2, 1, std=lambda X: X, kappa=0.8)
    (population,) = proposals(state(problem, uniform(5, 1)), search.MOEAD())
    assert np.median(population.X) == pytest.approx(0.6, abs=0.01)


def final_values(name, n_var, n_generations, high=np.inf):
    problem = get_problem(name, n_var)
    known = acquisition(problem.evaluate, n_var, high=np.array([high, np.inf]))
    start = state(known, uniform(30, n_var), n_generations=n_generations)
    return problem.evaluate(proposals(start, search.MOEAD())[0].X)


@pytest.mark.parametrize("name", ["ZDT1", "ZDT2", "F2"])
def test_moead_finds_convex_and_concave_fronts(name):
    assert moocore.igd(final_values(name, 8, 80), get_problem(name, 8).pareto_front()) < 0.03


def test_moead_keeps_to_limits():
    assert 0.39 < final_values("ZDT1", 5, 40, high=0.4)[:, 0].max() <= 0.4
