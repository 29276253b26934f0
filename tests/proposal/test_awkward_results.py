"""Penalties, wild values and outputs that span decades do not spoil the search."""

import moocore
import numpy as np
import pytest

from sk_bsmobo import BatchMOBO
from sk_bsmobo.surrogates import OutputScale

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(0, 1)] * 4


def bowls(x):
    return np.array([((x - 0.2) ** 2).sum(), ((x - 0.6) ** 2).sum()])


def rate(x):
    return 10 ** (6 - 12 * ((x - 0.3) ** 2).sum())


@pytest.mark.parametrize(
    "penalty",
    [lambda x: [1e12, 1e12], lambda x: [1e12, bowls(x)[1]], lambda x: [1e3 * x.sum()] * 2],
    ids=["both", "one objective", "sloping"],
)
def test_a_penalty_on_half_of_the_space_costs_no_more_than_failures_there(penalty):
    def fun(x):
        return penalty(x) if x[0] + x[1] > 1 else bowls(x)

    opt = BatchMOBO(bounds=BOX, random_state=0).optimize(fun, 40)
    assert opt.hypervolume([1, 1]) > 0.89  # with failures it is 0.90, and at random 0.7
    assert (opt.Y_[10:, 0] > 100).sum() <= 9  # of 30
    np.testing.assert_array_equal(opt.Y_, [fun(x) for x in opt.X_])


def test_penalties_do_not_enter_a_prediction_beyond_the_worst_ordinary_result():
    X = np.random.default_rng(0).random((30, 2)) * [0.8, 1]
    y = np.where(X[:, 1] > 0.7, 1e12, X[:, 0] ** 2 + X[:, 1])
    opt = BatchMOBO(bounds=BOX[:2], random_state=0).tell(X, y)
    mean, std = opt.predict([[1, 0.65]], return_std=True)
    assert mean.item() == pytest.approx(1.65, abs=0.02) and std.item() < 0.1


def test_a_choice_that_is_far_dearer_and_better_stays_on_the_front():
    def fun(p):
        gold = p["metal"] == "gold"
        return {"cost": 1 + p["t"] + 50 * gold, "loss": (p["t"] - 0.7) ** 2 - gold}

    bounds = {"metal": ["iron", "zinc", "tin", "gold"], "t": (0, 1)}
    opt = BatchMOBO(bounds=bounds, random_state=0).optimize(fun, 30)
    assert opt.Y_["loss"].min() == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize("factor", [100, -100])
def test_one_wild_value_is_named_once_and_kept_and_does_no_harm(factor):
    opt = BatchMOBO(bounds=BOX, random_state=2)
    X = opt.ask(10)
    Y = np.array([bowls(x) for x in X])
    Y[3, 0] *= factor
    with pytest.warns(UserWarning, match="eval_id 3 ") as caught:
        opt.tell(X, Y).optimize(bowls, 40)
    assert len(caught) == 1 and opt.Y_[3, 0] == Y[3, 0]
    assert moocore.hypervolume([bowls(x) for x in opt.X_], ref=[1, 1]) > 0.91  # 0.925 if clean


def test_a_narrow_peak_that_looked_wild_is_climbed():
    def peak(x):
        return 1 + 0.1 * x.sum() + 100 * np.exp(-((x - 0.4) ** 2).sum() / 0.02)

    X = np.vstack([np.random.default_rng(0).uniform(0.6, 1, (9, 4)), np.full(4, 0.45)])
    opt = BatchMOBO(bounds=BOX, objectives=["max"], random_state=0).tell(X, [peak(x) for x in X])
    with pytest.warns(UserWarning, match="eval_id 9 .* will test it"):
        assert opt.optimize(peak, 50).Y_.max() > 95  # it starts from 62


@pytest.mark.parametrize(("goal", "power"), [("max", 1), ("min", -1)])
def test_an_output_over_many_decades_is_optimised_as_its_logarithm_is(goal, power):
    opt = BatchMOBO(bounds=BOX, objectives=[goal], random_state=0)
    opt.optimize(lambda x: rate(x) ** power, 30)
    assert max(map(rate, opt.X_)) > 0.99e6
    x = np.full((1, 4), 0.5)
    assert opt.predict(x)[0, 0] == pytest.approx(rate(x) ** power, rel=0.05)


@pytest.mark.parametrize("draw", ["normal", "uniform", "exponential"])
def test_ordinary_values_are_modelled_as_they_are(draw):
    y, first = getattr(np.random.default_rng(0), draw)(size=(20, 30)), np.arange(30) < 10
    scales = [OutputScale.logarithmic_if_spread(row, first, ()) for row in y]
    assert all(
        one.with_tails(row, first, [1], ()) == OutputScale()
        for one, row in zip(scales, y, strict=True)
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_scale_keeps_the_order_and_has_its_inverse_and_slope(sign):
    y = np.sort(np.r_[sign * np.geomspace(1e-3, 1e3, 12), [1e60, 1e70] if sign > 0 else []])
    first = np.ones(len(y), dtype=bool)
    scale = OutputScale.logarithmic_if_spread(y, first, ()).with_tails(y, first, [1], ())
    z = scale.forward(y)
    assert (np.diff(z) > 0).all() and np.ptp(z) < 30
    np.testing.assert_allclose(scale.back(z), y)
    step = -1e-6 * np.abs(y)
    np.testing.assert_allclose(scale.slope(y), (scale.forward(y + step) - z) / step, rtol=1e-4)
