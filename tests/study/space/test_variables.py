import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import BayesianRidge

from sk_bsmobo import BatchMOBO, Categorical, Integer, Real
from sk_bsmobo.exceptions import SpaceExhaustedError
from tests.helpers import quick

MIXED = {
    "tiny": Real(1e-9, 0.3, log=True),
    "fixed": (0.1, 0.1),
    "n": Integer(-2, 3),
    "size": Integer(1, 1000, log=True),
    "kind": Categorical([None, "a", 2, (1, 2)]),
}


def test_points_have_their_types_and_never_leave_the_bounds():
    seen = []

    def to_the_ends(p):
        seen.append(p)
        total = np.log(p["tiny"]) + p["n"] + np.log(p["size"])
        return total, -total

    BatchMOBO(bounds=MIXED, random_state=0).optimize(to_the_ends, 30)
    column = {name: [point[name] for point in seen] for name in MIXED}
    assert (min(column["tiny"]), max(column["tiny"])) == (1e-9, 0.3)
    assert set(column["fixed"]) == {0.1}
    assert set(column["n"]) == set(range(-2, 4))
    assert (min(column["size"]), max(column["size"])) == (1, 1000)
    assert {type(value) for value in column["n"] + column["size"]} == {int}
    assert set(column["kind"]) == {None, "a", 2, (1, 2)}


def test_the_design_is_even_on_each_variables_scale():
    design = quick(bounds=MIXED, n_initial=60).ask(60)
    assert design["n"].value_counts().tolist() == [10] * 6
    assert_allclose(np.log(design["tiny"]).mean(), np.log(1e-9 * 0.3) / 2, rtol=0.02)


def test_the_surrogate_sees_only_values_that_can_be_evaluated():
    seen = []

    class Watcher(BayesianRidge):
        def predict(self, X, return_std=False):
            seen.extend(map(tuple, X))
            return super().predict(X, return_std)

    bounds = {"n": Integer(1, 4), "c": Categorical(["a", "b", "c"])}
    quick(Watcher(), bounds=bounds).optimize(lambda p: (p["n"], -p["n"]), 9)
    assert 4 < len(set(seen)) <= 12
    assert np.min(seen) >= 0 and np.max(seen) <= 1


def test_gradients_of_discrete_variables_are_ignored():
    def run(slope):
        opt = BatchMOBO(bounds={"x": (0, 1), "n": Integer(0, 9)}, random_state=0)
        opt.optimize(
            lambda p: np.sin(9 * p["x"]) + p["n"], 15, jac=lambda p: [9 * np.cos(9 * p["x"]), slope]
        )
        return opt.X_

    assert run(1e9).equals(run(np.nan))


def test_a_small_space_is_used_up_without_repeats_and_says_so():
    opt = quick(bounds={"n": Integer(1, 5), "c": Categorical([True, False])})
    with pytest.warns(UserWarning, match="exhausted"):
        opt.optimize(lambda p: (p["n"], p["c"] - p["n"]), 30)
    assert len(opt.X_) == len(opt.X_.drop_duplicates()) == 10
    with pytest.raises(SpaceExhaustedError, match="all 10"):
        opt.ask()
    with pytest.warns(UserWarning, match="only 3 of 5"):
        assert len(quick(bounds={"n": Integer(1, 3)}).ask(5)) == 3


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (Real, (0, 1, True), "positive"),
        (Real, (2, 1), "exceed"),
        (Integer, (0.5, 2), "whole"),
        (Categorical, (["a", "a"],), "repeats"),
        (Categorical, ("abc",), "list"),
    ],
)
def test_a_bad_variable_is_explained(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        kind(*arguments)
