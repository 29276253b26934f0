"""Told points that were rounded: which pending point they clear, and which rules they break."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sk_bsmobo import BatchMOBO, Integer, Real
from tests.helpers import quick
from tests.study.test_changes import BOUNDS, OBJECTIVES, reaction


def with_pending(points, **params):
    return quick(**params).tell(points, [None] * len(points), partial=True)


def test_rounded_settings_are_not_run_again():
    opt = BatchMOBO(bounds=BOUNDS, objectives=OBJECTIVES, random_state=0)
    for _ in range(3):
        X = opt.ask(5).round(1)
        opt.tell(X, reaction(X))
    assert opt.pending_.empty and opt.history_["eval_id"].tolist() == list(range(15))
    assert opt.withdraw(opt.ask(3).round(1)).pending_.empty


@pytest.mark.parametrize(
    "rounded",
    [
        lambda X: X.round({"temp": 0, "time": 2, "rate": 6}),
        lambda X: X.map(lambda value: float(f"{value:.2g}")),
        lambda X: X.round({"temp": 1}).astype(np.float32),
    ],
)
def test_each_rounded_row_finds_its_own_point(rounded):
    opt = quick(bounds=BOUNDS | {"rate": Real(1e-4, 1, log=True)}, n_initial=200)
    X = rounded(opt.ask(200)).sample(150, random_state=0)
    assert opt.tell(X, np.zeros(150)).history_["eval_id"].tolist() == X.index.tolist()


@pytest.mark.parametrize("told", [[0.3, 0.5], [0.24, 0.52], [0, 1], [0.2, 0.4]])
def test_what_is_no_rounding_clears_nothing(told):
    opt = with_pending([[0.2312, 0.5198]])
    with pytest.raises(ValueError, match="not a pending point"):
        opt.withdraw(told)
    assert opt.tell(told, 1).pending_ids_.tolist() == [0]


def test_another_level_or_candidate_is_no_rounding():
    for space in [
        {"bounds": {"a": Real(0, 1, step=0.02)}},
        {"bounds": None, "candidates": pd.DataFrame({"a": [0, 0.3, 0.32, 1]})},
    ]:
        assert len(with_pending([[0.32]], **space).tell([[0.3]], [1]).pending_) == 1


def test_the_order_of_rows_does_not_decide_who_gets_a_point():
    # The first is nearest to point 0, which is the only one that the second can stand for.
    told = {1: [0.3, 0.5], 0: [0.31, 0.51], 2: [0.9, 0.9]}
    for ids in permutations(told):
        opt = with_pending([[0.3123, 0.5123], [0.2654, 0.4654]])
        opt.tell([told[one] for one in ids], [1, 2, 3])
        assert opt.history_["eval_id"].tolist() == list(ids)


def test_a_point_is_cleared_once_and_an_exact_match_comes_first():
    opt = with_pending([[0.3123, 0.5123], [0.3, 0.5]])
    assert opt.tell([[0.3, 0.5]] * 2, [1, 2]).history_["eval_id"].tolist() == [1, 2]


def test_a_point_that_is_being_evaluated_is_not_taken_for_a_rounded_one():
    opt = quick()
    opt.optimize(lambda x: len(opt.tell(x.round(1), 0).pending_), 1)
    assert sorted(opt.Y_[:, 0]) == [0, 1]


@pytest.mark.filterwarnings("error")
def test_only_a_rule_broken_by_more_than_rounding_gives_a_warning():
    rule = LinearConstraint([1, 1, 1], 1, 1)
    opt = BatchMOBO(bounds=[(0, 1)] * 3, objectives=["max"], input_constraints=rule)
    opt.tell([[0.33] * 3, [0.3333] * 3, [0.5, 0.25, 0.25]], [9, 8, 2])
    for add in (opt.tell, BatchMOBO(**opt.get_params()).fit):
        with pytest.warns(UserWarning, match=r"1 of the 2 rows.*row 1.* 0\.3 above") as caught:
            add([[0.2, 0.3, 0.5], [0.5, 0.4, 0.4]], [1, 99])
        assert caught[0].filename == __file__
    assert opt.history_["is_feasible"].tolist() == [True] * 4 + [False] and opt.best().name == 0


@pytest.mark.parametrize("whole", [100, 1])
@pytest.mark.parametrize("kind", ["linear", "function"])
def test_a_weighed_mixture_may_be_a_few_tenths_of_a_percent_off(kind, whole):
    rule = LinearConstraint([1, 1, 1], whole, whole)
    if kind == "function":
        rule = NonlinearConstraint(np.sum, whole, whole)
    opt = quick(bounds=[(0, whole)] * 3, objectives=["max"], input_constraints=rule)
    weighed = np.array([[41.27, 33.52, last] for last in (25.31, 24.8137, 25.61, 26.01, 22.21)])
    with pytest.warns(UserWarning, match="2 of the 5 rows"):
        opt.tell(weighed * whole / 100, [9, 2, 3, 50, 60])
    assert opt.history_["is_feasible"].tolist() == [True] * 3 + [False] * 2
    assert opt.best()["f0"] == 9
    assert_allclose(opt.ask(6).sum(axis=1), whole, rtol=1e-9)


@pytest.mark.parametrize(
    ("variable", "low", "told"),
    [(Real(0, 1000), 0, [500.51, 500.52]), (Integer(0, 1000), 1000, [500, 501])],
)
def test_a_limit_or_a_count_gets_no_allowance_for_weighing(variable, low, told):
    opt = quick(bounds=[variable] * 2, input_constraints=LinearConstraint([1, 1], low, 1000))
    with pytest.warns(UserWarning, match="above its limit"):
        assert not opt.tell(told, 1).history_["is_feasible"].any()
