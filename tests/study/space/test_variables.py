import pickle
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import BayesianRidge

from sk_bsmobo import BatchMOBO, Categorical, Integer, Ordinal, Real
from sk_bsmobo.exceptions import SpaceExhaustedError
from sk_bsmobo.study.space._unit_cube import Space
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

    BatchMOBO(bounds=MIXED, random_state=0).optimize(to_the_ends, 45)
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
        (Categorical, ([[1], [1]],), "repeats"),
        (Real, (0, 1, 0.1), "step=0.1"),
        (Ordinal, ([],), "at least one"),
        (Ordinal, ([1, 1.0],), "repeats"),
        (Ordinal, ([1, np.nan],), "NaN"),
        (Ordinal, ({1, 2},), "list"),
    ],
)
def test_a_bad_variable_is_explained(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        kind(*arguments)


@pytest.mark.parametrize(
    ("kind", "step"),
    [(Real, 0), (Real, -1), (Real, np.nan), (Real, "1"), (Real, 11), (Integer, 1.5), (Real, True)],
)
def test_a_bad_step_is_explained(kind, step):
    with pytest.raises(ValueError, match="step must"):
        kind(0, 10, step=step)


def test_a_third_argument_means_log_and_a_step_there_is_pointed_out():
    with pytest.warns(UserWarning, match="step=5") as caught:
        assert Real(20, 90, 5).log
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        for log in (True, False, 0, 1, np.True_):
            Integer(1, 9, log)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [Real, Integer])
def test_a_third_argument_may_name_the_scale(kind):
    for word, median in [("uniform", 505), ("Linear", 505), ("log-uniform", 100), ("log", 100)]:
        opt = BatchMOBO(bounds={"n": kind(10, 1000, word)}, n_initial=40, random_state=0)
        assert opt.ask(40)["n"].median() == pytest.approx(median, rel=0.15)
    assert kind(0, 9, "uniform") == kind(0, 9)
    for word in ("normal", "False"):
        with pytest.raises(ValueError, match="third argument is log, which must be True or False"):
            kind(1, 100, word)


def test_grids_equal_decimal_arithmetic():
    rng = np.random.default_rng(0)
    for _ in range(200):
        low, step = (Decimal(int(rng.integers(*ends))) for ends in ((-300, 300), (1, 60)))
        low, step = low.scaleb(-int(rng.integers(4))), step.scaleb(-int(rng.integers(5)))
        count = int(rng.integers(2, 40))
        high = low + step * (count - 1 + Decimal("0.6") * int(rng.integers(2)))
        log = bool(low > 0 and rng.integers(2))
        space = Space([Real(float(low), float(high), log, step=float(step))])
        expected = np.array([[float(low + k * step)] for k in range(count)])
        assert space.decode(space.encode(expected)).tolist() == expected.tolist()
        reached = space.decode(np.linspace(0, 1, 500)[:, None])
        assert set(map(repr, reached[:, 0])) <= set(map(repr, expected[:, 0]))


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        (Real(0, 0.5, step=0.1), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        (Real(0, 1, step=0.1 + 0.2), [0.0, 0.3, 0.6, 0.9]),
        (Real(0, 0.3, step=np.float32(0.1)), [0.0, 0.1, 0.2, 0.3]),
        (Real(0, 1, step=1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (Integer(6, 11, step=2), [6, 8, 10]),
        (Ordinal([0.153, 0.057, 0.1]), [0.057, 0.1, 0.153]),
        (Ordinal(np.array([1, 2, 1000])), [1, 2, 1000]),
        (Ordinal([0.5, 1, 2]), [0.5, 1, 2]),
        (Ordinal([7]), [7]),
        (Ordinal(["low", "medium", "high"]), ["high", "low", "medium"]),
        ((False, True), [False, True]),
        (np.array([True, False]), [False, True]),
        (["None", "NaOH"], ["NaOH", "None"]),
        (pd.Index(["1", "2", "3"]), ["1", "2", "3"]),
    ],
    ids=str,
)
def test_a_discrete_variable_takes_exactly_its_values(variable, values):
    seen = []
    with pytest.warns(UserWarning, match="exhausted"):
        quick(bounds={"v": variable}).optimize(lambda p: seen.append(p["v"]) or len(seen), 9)
    assert repr(sorted(seen)) == repr(values)


def test_pairs_of_numbers_stay_real_ranges():
    X = quick(bounds={"text": ("0", " 1e1"), "ints": [0, 1]}).ask(6)
    assert X.nunique().tolist() == [6, 6] and X["text"].max() > 5
    assert set(quick(bounds=[(False, True), (0, 1)]).ask(6)[:, 0]) == {0, 1}
    for bound in ([1, 2, 3], ("5", "1"), ("0", "inf")):
        with pytest.raises(ValueError, match=r"bounds for 'v'.*Ordinal"):
            quick(bounds={"v": bound}).ask()


def test_ordinals_keep_their_distances_or_their_order():
    space = Space({"n": Ordinal([1, 2, 10]), "size": Ordinal(["S", "M", "L"])})
    gaps = np.diff(space.encode(space.read(space.table([[1, "S"], [2, "M"], [10, "L"]]))), axis=0)
    assert_allclose(gaps[1] / gaps[0], [8, 1])
    evened = space.decode(space.evened(np.tile(np.arange(0.5, 30)[:, None] / 30, 2)))
    assert np.unique(evened[:, 0], return_counts=True)[1].tolist() == [10, 10, 10]


def test_told_values_need_not_be_on_the_grid():
    bounds = {"t": Real(20, 90, step=5), "n": Integer(0, 8, step=4), "c": Ordinal([1, 2, 4])}
    told = {"t": 41.7, "n": 3, "c": 2.5}
    opt = quick(bounds=bounds).tell(told, [1, 2])
    assert opt.pareto_X_.to_dict("records") == [told]
    with pytest.raises(ValueError, match="'XL' is not one of the levels"):
        quick(bounds={"size": Ordinal(["S", "M"])}).tell({"size": "XL"}, 1)


def test_variables_pickled_before_they_had_steps_and_descriptors():
    for variable in (Real(0, 1), Integer(0, 5), Categorical(["a", "b"])):
        old = pickle.loads(pickle.dumps(variable))
        vars(old).pop("step", None), vars(old).pop("descriptors", None)
        assert (old, repr(old), hash(old)) == (variable, repr(variable), hash(variable))
        assert quick(bounds={"v": old}).ask(2).equals(quick(bounds={"v": variable}).ask(2))


class Counted:
    comparisons = 0

    def __eq__(self, other):
        Counted.comparisons += 1
        return self is other

    def __hash__(self):
        return id(self)


def test_choices_are_not_compared_each_with_each():
    choices = [Counted() for _ in range(500)]
    space = Space({"c": Categorical(choices)})
    assert space.read(pd.DataFrame({"c": choices}))[:, 0].tolist() == list(range(500))
    assert Counted.comparisons < 5000


@pytest.mark.parametrize("n_choices", [100_000, 10**12])
def test_too_many_choices_are_refused(n_choices):
    with pytest.raises(ValueError, match="past the limit"):
        quick(bounds={"c": Categorical(range(n_choices))}).ask()


def test_the_notebook_display_is_brief_and_escapes_text():
    names = [f"<b>{i}</b>" for i in range(300)]
    table = pd.DataFrame(np.random.default_rng(0).random((300, 400)), names)
    bounds = {"<i>": Categorical(names, descriptors=table), "n": Ordinal(range(5000))}
    for opt in (quick(bounds=bounds), quick(bounds=None, candidates=table.reset_index())):
        html, plain = opt._repr_html_(), quick()._repr_html_()
        assert len(repr(opt)) < 2000 and len(html) < len(plain) + 10_000
        assert "<b>0" not in html and "'<i>'" not in html
