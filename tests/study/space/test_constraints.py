import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pymoo.problems
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sk_bsmobo import BatchMOBO, Categorical, Integer, Ordinal, Real
from sk_bsmobo.study.space._input_constraints import AllowedPoints
from sk_bsmobo.study.space._unit_cube import Space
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
    with pytest.warns(UserWarning, match="0.8 below"):
        opt.tell([[0.333333, 0.666666], [0.1, 0.1]], [[1, 1], [0, 0]])
    assert opt.pareto_Y_.tolist() == [[1, 1]]


def test_impossible_input_constraints_are_reported():
    with pytest.raises(ValueError, match="input_constraints"):
        quick(input_constraints=LinearConstraint([1, 1], 3, 4)).ask()


def total(n, value=1):
    return LinearConstraint(np.ones(n), value, value)


def repaired(domain, n=100):
    """Return the points that random rows of the cube become, and the share that is allowed."""
    cube = np.random.default_rng(0).random((n, len(domain.continuous)))
    X, violation = domain.repair(cube, thorough=True)
    return domain.space.decode(X[violation == 0]), np.mean(violation == 0)


def test_a_mixture_on_a_grid_sums_to_one_as_printed():
    opt = quick(bounds=[Real(0, 1, step=0.01)] * 6, input_constraints=total(6))
    for x in opt.optimize(bowls, 15).X_.tolist():
        assert sum(Fraction(repr(amount)) for amount in x) == 1


def test_held_values_are_exact_and_the_rest_makes_up_the_mixture():
    bounds = {k: Real(0, 1, step=0.01) for k in "abcd"} | {"t": (20, 90), "lot": ["A", "B"]}
    space = Space(bounds)
    domain = AllowedPoints(space, LinearConstraint([1, 1, 1, 1, 0, 0], 1, 1))
    held = domain.holding({"a": 0.37, "t": 33.3, "lot": "B"})
    points, share = repaired(held)
    assert share == 1 and not held.continuous.any() and domain.continuous.any()
    assert {tuple(row) for row in points[:, [0, 4, 5]]} == {(0.37, 33.3, 1)}
    assert ((100 * points[:, :4]).round().sum(axis=1) == 100).all()
    assert len(held.all_points()) == 64 * 65 // 2

    leader = repaired(domain)[0][:1]
    alike = domain.holding_like(space.encode(leader)[0], ["b", "t"])
    assert (repaired(alike)[0][:, [1, 4]] == leader[:, [1, 4]]).all()
    assert space.cube_columns(["t", "lot"]).tolist() == [False] * 4 + [True] * 3


@pytest.mark.parametrize(
    "fixed", [{"u": 1}, {"t": 95}, {"t": 42}, {"t": None}, {"t": [20, 25]}, {"lot": "C"}], ids=str
)
def test_a_value_that_cannot_be_held_is_named(fixed):
    domain = AllowedPoints(Space({"t": Real(20, 90, step=5), "lot": ["A", "B"]}), None)
    with pytest.raises(ValueError, match=repr(next(iter(fixed)))):
        domain.holding(fixed)


def test_linear_rules_on_discrete_variables_agree_with_brute_force():
    kinds = {
        Real(0, 0.5, step=0.1): ["0", "0.1", "0.2", "0.3", "0.4", "0.5"],
        Integer(-2, 4, step=2): ["-2", "0", "2", "4"],
        Ordinal([0.1, 0.2, 0.7]): ["0.1", "0.2", "0.7"],
        Categorical([5, 1, 3]): ["5", "1", "3"],
        Categorical([True, False]): ["1", "0"],
    }
    rng, shares = np.random.default_rng(0), []
    for _ in range(40):
        variables = [list(kinds)[i] for i in rng.integers(len(kinds), size=4)]
        grid = np.array(list(itertools.product(*(map(Fraction, kinds[v]) for v in variables))))
        A = rng.integers(-3, 4, (2, 4))
        met = A @ grid[rng.integers(len(grid))]
        fits = (grid @ A[0] == met[0]) & (grid @ A[1] <= met[1])
        expected = set(map(tuple, grid[fits].astype(float)))

        space = Space(dict(zip("abcd", variables, strict=True)))
        rule = LinearConstraint(A, [float(met[0]), -np.inf], met.astype(float))
        domain = AllowedPoints(space, rule)
        assert set(map(tuple, space.amounts(space.decode(domain.all_points())))) == expected
        points, share = repaired(domain, 30)
        assert set(map(tuple, space.amounts(points))) <= expected
        shares.append(share)
    assert np.mean(shares) > 0.7


def test_equalities_whose_solutions_are_far_apart():
    A = np.array([[1] * 6, [317, 2903, 1741, 859, 2267, 1129]])
    percent = A @ [10, 20, 5, 15, 30, 20]
    rule = LinearConstraint(A, percent / 100, percent / 100)
    points, _ = repaired(AllowedPoints(Space([Real(0, 1, step=0.01)] * 6), rule), 30)
    assert len(np.unique(points, axis=0)) >= 5 and ((100 * points).round() @ A.T == percent).all()


def test_a_count_may_be_written_as_a_comparison():
    rules = [total(8), NonlinearConstraint(lambda x: np.count_nonzero(x) <= 2, 1, 1)]
    points, share = repaired(AllowedPoints(Space([(0, 1)] * 8), rules))
    assert share == 1 and np.count_nonzero(points, axis=1).max() == 2


def test_a_linear_rule_on_text_names_the_variable():
    rule = LinearConstraint([1, 1], 0, 1)
    with pytest.raises(ValueError, match=r"'lot'.*NonlinearConstraint"):
        quick(bounds={"x": (0, 1), "lot": ["A", "B"]}, input_constraints=rule).ask()


def unpacked(x):
    temp, time, solvent = x
    return temp * time * (1 + (solvent == "acetone"))


@pytest.mark.parametrize(
    "dose",
    [
        lambda x: x["temp"] * x["time"] * (1 + (x["solvent"] == "acetone")),
        lambda x: x[0] * x[1] * (1 + (x[-1] == "acetone")),
        lambda x: np.prod(x[:2]) * (1 + (x[1:][1] == "acetone")),
        lambda x: (x @ [1, 0, 0]) * (2 * x)[1] / 2 * (1 + ("acetone" in x)),
        unpacked,
    ],
)
def test_a_rule_sees_the_users_values_however_it_asks(dose):
    bounds = {"temp": Categorical([40, 60, 80]), "time": (1, 10), "solvent": ["water", "acetone"]}
    X = quick(bounds=bounds, input_constraints=NonlinearConstraint(dose, 0, 200)).ask(20)
    doses = X["temp"] * X["time"] * (1 + (X["solvent"] == "acetone"))
    assert 150 < doses.max() <= 200 and X["solvent"].nunique() == 2


@pytest.mark.parametrize("low", [0, 9])
def test_a_rule_may_look_levels_up(low):
    price = {0.057: 1, 0.1: 2, 0.153: 5}
    hours = {0.0: 1, 0.1: 2, 0.2: 3, 0.3: 4}
    bounds = {
        "conc": Ordinal(list(price)),
        "g": Real(0, 0.3, step=0.1),
        "n": Integer(0, 4, step=2),
        "x": (0, 1),
    }

    def cost(x):
        return price[x[0]] * hours[x["g"]] + [0, None, 3, None, 4][x["n"]] + x["x"]

    used = NonlinearConstraint(lambda x: bool(hours[x[1]] - 1) + bool(x["n"]), 0, 1)
    rules = [NonlinearConstraint(cost, low, 9), used]
    opt = quick(bounds=bounds, input_constraints=rules).optimize(lambda p: p["x"], 3)
    assert all(low <= cost(p | {0: p["conc"]}) <= 9 for p in opt.X_.to_dict("records"))


@pytest.mark.parametrize("amount", [(0, 1), (-0.3, 1.1), Real(0, 1, step=0.05)], ids=str)
@pytest.mark.parametrize(
    "count",
    [
        np.count_nonzero,
        lambda x: (np.abs(x) > 1e-9).sum(),
        lambda x: sum(x[name] != 0 for name in "abcdefgh"),
    ],
)
def test_at_most_three_ingredients(amount, count):
    rules = [total(8), NonlinearConstraint(count, 0, 3)]
    points, share = repaired(AllowedPoints(Space(dict.fromkeys("abcdefgh", amount)), rules))
    assert share > 0.95 and np.count_nonzero(points, axis=1).max() == 3
    assert_allclose(points.sum(axis=1), 1)
    assert np.count_nonzero(points, axis=0).min() > 15  # none is passed over
    assert points.max(axis=1).std() > 0.08  # nor are all mixtures even


def test_the_search_finds_the_right_few_ingredients():
    rules = [total(6), NonlinearConstraint(np.count_nonzero, 0, 2)]
    opt = BatchMOBO(bounds=[(0, 1)] * 6, input_constraints=rules, random_state=0)
    opt.optimize(lambda x: np.sum((x - [0, 0.7, 0, 0, 0.3, 0]) ** 2), 35)
    assert np.count_nonzero(opt.X_, axis=1).max() == 2
    assert_allclose(opt.pareto_X_[0], [0, 0.7, 0, 0, 0.3, 0], atol=0.05)


def test_counts_by_group_leave_other_variables_alone():
    rule = NonlinearConstraint(lambda x: [np.count_nonzero(x[1:4]), np.count_nonzero(x[4:])], 1, 1)
    points, share = repaired(AllowedPoints(Space([(0, 1)] * 7), rule))
    assert share == 1 and (np.count_nonzero(points, axis=1) == 3).all() and points[:, 0].all()


def test_a_smooth_rule_for_few_ingredients_leaves_no_traces():
    rules = [total(4), NonlinearConstraint(lambda x: np.sort(x)[:2].sum(), 0, 0)]
    points, share = repaired(AllowedPoints(Space([(0, 1)] * 4), rules))
    assert share > 0.9 and np.count_nonzero(points, axis=1).max() == 2


def test_a_stepwise_rule_that_cannot_be_followed_is_given_up_with_advice():
    calls = []
    rule = NonlinearConstraint(lambda x: calls.append(1) or float(x @ x == 0.5), 1, 1)
    with pytest.raises(ValueError, match=r"in steps.*np\.count_nonzero"):
        quick(bounds=[(0, 1)] * 4, input_constraints=rule).ask(10)
    assert len(calls) < 30_000


@pytest.mark.parametrize("whole", [1, 100])
@pytest.mark.parametrize("written", ["{:.2f}", "{:.3f}", "{:.2g}", "{:.4g}"])
def test_rounded_mixtures_stay_feasible(whole, written):
    mixtures = np.random.default_rng(0).dirichlet(np.ones(5), 200)
    rounded = np.vectorize(lambda x: float(written.format(x)))(mixtures) * whole
    for rule in (total(5, whole), NonlinearConstraint(np.sum, whole, whole)):
        domain = AllowedPoints(Space([(0, whole)] * 5), rule)
        assert domain.admits(rounded).all()
        assert domain.admits(rounded.astype(np.float32).astype(float)).all()
        assert not domain.admits(mixtures * whole * 1.01).any()


def test_a_breach_that_rounding_does_not_explain_is_measured():
    opt = quick(bounds=dict.fromkeys("abc", (0, 1)), input_constraints=total(3))
    rows = [[0.33] * 3, [0.3333] * 3, [0.5, 0.3, 0.3], [1, 1, 0], [0.331, 0.331, 0.331]]
    with pytest.warns(UserWarning, match="0.1 above its limit of 1"):
        opt.tell(pd.DataFrame(rows, columns=list("abc")), np.arange(5.0))
    assert opt.history_["is_feasible"].tolist() == [True, True, False, False, False]


def test_rounding_is_read_from_the_digits_shown():
    bounds = {"t": (20, 90), "x": (0, 1), "r": Real(1e-5, 1, log=True), "g": Real(0, 1, step=0.01)}
    told = np.array([[50, 1, 0.0002, 0.3], [54.8, 0.25, 0.5, 0.305]])
    tolerance = AllowedPoints(Space(bounds), None).rounding(told)
    assert_allclose(tolerance, [[0.5, 0.05, 5e-5, 0], [0.05, 0.005, 0.05, 5e-4]], rtol=1e-3)
