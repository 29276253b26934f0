import numpy as np
import pymoo.problems
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sk_bsmobo import BatchMOBO, Categorical, Integer, Real
from tests.helpers import SQUARE, bowls, quick


def test_a_pymoo_problems_g_counts():
    problem = pymoo.problems.get_problem("osy")
    opt = BatchMOBO(bounds=np.transpose(problem.bounds()), random_state=0).optimize(problem, 50)
    feasible = (problem.evaluate(opt.X_)[1] <= 0).all(1)
    assert (opt.history_["is_feasible"] == feasible).all()
    assert feasible[-25:].mean() > 0.4  # of random points, 3% are
    assert opt.hypervolume([0, 80]) > 12_000


def test_with_nothing_feasible_the_violation_falls():
    def fun(x):
        return *bowls(x), np.sum((x - 0.9) ** 2) - 0.003

    opt = BatchMOBO(bounds=[(0, 1)] * 4, constraints=1, random_state=0).optimize(fun, 10)
    assert opt.pareto_X_.shape == (0, 4)
    assert opt.hypervolume() == opt.hypervolume([9, 9]) == 0
    assert opt.optimize(fun, 40).history_["is_feasible"].sum() > 3


def test_a_maximised_objective_can_have_limits_on_both_sides():
    opt = BatchMOBO(
        bounds=SQUARE,
        objectives={"a": "max", "b": "min"},
        constraints={"a": (0.3, 0.6)},
        random_state=0,
    ).optimize(lambda x: {"b": x[0] ** 2 + x[1], "a": x[0], "note": "ignored"}, 30)
    assert_allclose(opt.pareto_Y_["a"].agg(["min", "max"]), [0.3, 0.6], atol=0.03)
    assert opt.history_["is_feasible"][10:].mean() > 0.8


def test_fractions_sum_to_one_from_the_first_point():
    rules = [LinearConstraint(np.ones(5), 1, 1), LinearConstraint([1, -1, 0, 0, 0], ub=0.1)]
    opt = BatchMOBO(bounds=[(0, 1)] * 5, input_constraints=rules, random_state=0)
    X = opt.optimize(lambda x: np.sum((x - [0.1, 0.5, 0.3, 0.1, 0]) ** 2), 45).X_
    assert_allclose(X.sum(1), 1, atol=1e-9)
    assert X.min() >= 0 and (X[:, 0] - X[:, 1]).max() <= 0.1
    assert opt.Y_.min() < 1e-3


@pytest.mark.parametrize(("low", "high"), [(0.5, 0.5), (-np.inf, 0.01)])
def test_a_nonlinear_constraint_holds(low, high):
    ball = NonlinearConstraint(lambda x: x @ x, low, high)
    X = quick(bounds=[(-1, 1)] * 4, input_constraints=ball).optimize(bowls, 15).X_
    assert ((X**2).sum(1) >= low - 1e-9).all() and ((X**2).sum(1) <= high + 1e-9).all()


def test_constraints_on_mixed_variables_by_position_and_by_name():
    bounds = {
        "n": Integer(0, 9),
        "m": Integer(0, 9),
        "r": Real(0.01, 5, log=True),
        "c": Categorical(["x", "y"]),
    }
    rules = [
        LinearConstraint([1, 2, 1, 0], 12.5, 12.5),
        NonlinearConstraint(lambda p: p["n"] * (p["c"] == "y"), -np.inf, 2),
    ]
    X = quick(bounds=bounds, input_constraints=rules).optimize(lambda p: (p["n"], p["m"]), 18).X_
    assert_allclose(X["n"] + 2 * X["m"] + X["r"], 12.5)
    assert X["n"][X["c"] == "y"].max() <= 2
    assert len(X.drop_duplicates()) == 18


def test_a_told_point_that_breaks_an_input_constraint_is_not_on_the_front():
    opt = quick(input_constraints=LinearConstraint([1, 1], 1, 1))
    opt.tell([[0.333333, 0.666666], [0.1, 0.1]], [[1, 1], [0, 0]])
    assert opt.pareto_Y_.tolist() == [[1, 1]]


def test_impossible_input_constraints_are_reported():
    with pytest.raises(ValueError, match="input_constraints"):
        quick(input_constraints=LinearConstraint([1, 1], 3, 4)).ask()
