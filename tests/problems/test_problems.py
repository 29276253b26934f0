import json
import pickle
from pathlib import Path

import moocore
import numpy as np
import pymoo.problems
import pytest
from numpy.testing import assert_allclose

from sk_bsmobo.problems import get_problem, list_problems

CHECK_VALUES = json.loads((Path(__file__).parent / "check_values.json").read_text())


def small(name):
    return get_problem(name, None if name == "Rosetta" else 8)


@pytest.mark.parametrize("name", list_problems())
def test_values_match_other_implementations(name):
    for case in CHECK_VALUES[name]["cases"]:
        values = get_problem(name, len(case["x"])).evaluate(np.array(case["x"]))
        assert_allclose(values, case["f"], rtol=1e-8 if name == "Rosetta" else 1e-10)


@pytest.mark.parametrize("name", list_problems())
def test_gradients_match_finite_differences(name):
    problem = pickle.loads(pickle.dumps(small(name)))
    width = problem.xu - problem.xl
    X = problem.xl + width * np.random.default_rng(0).uniform(0.05, 0.95, (4, problem.n_var))
    exact = problem.evaluate(X, return_values_of=["dF"]) * width
    steps = 1e-7 * np.diag(width)
    up, down = (problem.evaluate(np.vstack(X[:, None] + sign * steps)) for sign in (1, -1))
    numeric = ((up - down) / 2e-7).reshape(4, problem.n_var, -1).transpose(0, 2, 1)
    size = 1 + np.abs(exact).max(axis=2, keepdims=True)
    assert_allclose(exact / size, numeric / size, atol=2e-5)


@pytest.mark.parametrize(
    ("name", "column", "unknown"),
    [
        ("ZDT1", 0, [[1, 0]]),
        ("F6", 0, [[0, 0]]),
        ("UF7", 0, [[0, 0], [1, 0]]),
        ("Rosetta", 3, [[0, 3]]),
    ],
)
def test_an_infinite_slope_is_nan_in_its_entry_alone(name, column, unknown):
    problem = small(name)
    x = problem.xl + 0.4 * (problem.xu - problem.xl)
    x[column] = 0
    values, jacobian = problem.evaluate(x, return_values_of=["F", "dF"])
    assert np.isfinite(values).all()
    assert np.argwhere(np.isnan(jacobian)).tolist() == unknown


@pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2"])
def test_bounds_and_fronts_match_pymoo(name):
    ours, theirs = get_problem(name, 8), pymoo.problems.get_problem(name, n_var=8)
    assert_allclose(ours.bounds(), theirs.bounds())
    assert moocore.igd(ours.pareto_front(), theirs.pareto_front()) < 0.02


@pytest.mark.parametrize("name", ["UF1", "UF4", "UF5", "UF6"])
def test_the_pareto_set_maps_onto_the_front(name):
    x1 = np.linspace(0, 1, 2001)[:, None]
    X = np.hstack([x1, np.sin(6 * np.pi * x1 + np.arange(2, 9) * np.pi / 8)])
    problem = get_problem(name, 8)
    assert moocore.igd(problem.evaluate(X), problem.pareto_front()) < 0.005


@pytest.mark.parametrize(
    ("name", "n_var", "message"),
    [("ZDT5", 8, "Choose from"), ("UF8", 4, "5 or more"), ("Rosetta", 8, "22"), ("F1", 8.5, "8.5")],
)
def test_bad_requests_are_explained(name, n_var, message):
    with pytest.raises(ValueError, match=message):
        get_problem(name, n_var)
