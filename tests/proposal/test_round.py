"""What a round makes of categories, noise, held variables, bounds and clipped constraints."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import BayesianRidge

from sk_bsmobo import BatchMOBO, Categorical, Integer, MCDropoutRegressor, Real, Target
from sk_bsmobo.exceptions import SpaceExhaustedError
from tests.helpers import SQUARE, bowls, quick

pytestmark = pytest.mark.filterwarnings("ignore::sk_bsmobo.exceptions.EvaluationWarning")

OVEN = {"temp": Real(20, 90, step=5), "time": (1, 10), "lot": ["A", "B"]}
GOALS = {"y": "max", "cost": "min"}


def bake(x):
    peak = 100 - (x["temp"] - 65) ** 2 / 10 - (x["time"] - 7) ** 2 + 5 * (x["lot"] == "A")
    return {"y": peak, "cost": x["time"]}


def concave(x):
    g = 1 + 9 * np.mean(x[1:])
    return np.array([x[0], g - x[0] ** 2 / g])


def test_the_design_tries_every_choice():
    X = BatchMOBO(bounds={"c": list("abcdefghij"), "d": list("uvwxy")}, random_state=0).ask(10)
    assert X["c"].nunique() == 10 and (X["d"].value_counts() == 2).all()


def test_a_large_binary_space_gives_a_batch_of_distinct_points():
    X = BatchMOBO(bounds={f"b{i}": Integer(0, 1) for i in range(16)}, random_state=0).ask(50)
    assert len(X.drop_duplicates()) == 50


@pytest.mark.parametrize("seed", range(3))
def test_main_effects_of_choices_are_combined(seed):
    effects = np.random.default_rng(seed).normal(size=(3, 8))
    bounds = {name: Categorical(range(8)) for name in "abc"}
    opt = BatchMOBO(bounds=bounds, random_state=seed)
    opt.optimize(lambda x: effects[range(3), list(x.values())].sum(), 40)
    assert opt.Y_.min() == pytest.approx(effects.min(axis=1).sum())  # one of 512


@pytest.mark.parametrize("estimator", [None, BayesianRidge()])
@pytest.mark.parametrize("n_columns", [2, 100])
def test_a_choice_never_tried_is_predicted_from_its_descriptors(estimator, n_columns):
    rng = np.random.default_rng(0)
    traits, names = rng.normal(size=(30, 2)), [f"L{i}" for i in range(30)]
    frame = pd.DataFrame(traits @ rng.normal(size=(2, n_columns)), index=names)
    opt = BatchMOBO(estimator, bounds={"ligand": Categorical(names, descriptors=frame)})
    opt.tell({"ligand": names[:20]}, traits[:20, 0])
    assert np.corrcoef(opt.predict({"ligand": names[20:]})[:, 0], traits[20:, 0])[0, 1] > 0.8


def test_the_predicted_front_leaves_out_lucky_draws():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.random(120), rng.choice([0, 0.02], (120, 2))])
    Y = np.array([concave(x) for x in X])
    opt = BatchMOBO(bounds=[(0, 1)] * 3, random_state=0).tell(X, Y + rng.normal(0, 0.06, Y.shape))
    predicted, measured = opt.predicted_front().index, opt.history_.query("is_pareto").index
    on_true_front = (X[:, 1:] == 0).all(axis=1)
    assert on_true_front[predicted].sum() >= 2 * on_true_front[measured].sum()


def test_without_noise_the_predicted_front_is_the_measured_one():
    opt = BatchMOBO(bounds=[(0, 1)] * 4, random_state=0).optimize(concave, 40)
    assert opt.predicted_front().index.equals(opt.history_.query("is_pareto").index)


@pytest.mark.parametrize("estimator", [None, BayesianRidge()])
def test_a_doubtful_result_counts_for_little(estimator):
    X = np.linspace(0, 1, 11)[:, None]
    y, std = X[:, 0] + 3 * (np.arange(11) == 5), np.where(np.arange(11) == 5, 5, 0.01)
    opt = BatchMOBO(estimator, bounds=[(0, 1)], random_state=0).tell(X, y, std=std)
    assert opt.predict([[0.5]])[0, 0] == pytest.approx(0.5, abs=0.05)


def test_each_output_learns_from_the_rows_that_have_it():
    opt = BatchMOBO(bounds=OVEN, objectives=GOALS, random_state=0)
    X = opt.ask(20)
    Y = pd.DataFrame(bake(X))
    Y.loc[X["temp"] > 55, "cost"] = np.nan
    assert (opt.tell(X, Y, partial=True).ask(10)["temp"] > 57).sum() >= 7


def test_a_target_is_met():
    opt = BatchMOBO(bounds=SQUARE, objectives={"pH": Target(7.4), "cost": "min"}, random_state=0)
    opt.optimize(lambda x: {"pH": 4 + 6 * x[0] + x[1], "cost": x.sum()}, 30)
    assert opt.best({"pH": 1})["pH"] == pytest.approx(7.4, abs=0.02)


def test_held_variables_hold_in_the_design_and_after_it():
    opt = BatchMOBO(bounds=OVEN, objectives=GOALS, random_state=0)
    batches = []
    for _ in range(5):
        batches.append(X := opt.ask(4, fixed={"lot": "B"}, shared=["temp"]))
        opt.tell(X, bake(X))
        assert len(X) == 4 and X["temp"].nunique() == 1 and set(X["lot"]) == {"B"}
    assert len({X["temp"][0] for X in batches[:3]}) > 1
    assert not opt.X_.duplicated().any()


def test_the_shared_value_is_chosen_for_the_whole_batch():
    """Plate A has the best single well; plate B adds more with four."""
    share = np.linspace(0.1, 0.9, 9)
    table = pd.DataFrame({"plate": np.repeat([0.0, 1.0], 9), "u": np.tile(share, 2)})
    table["v"] = np.r_[np.where(share == 0.5, 0.42, 0.99), 1 - share]
    opt = BatchMOBO(candidates=table, ref_point=[1, 1], n_initial=0, random_state=0)
    told = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (12, 3)), columns=table.columns)
    opt.set_params(estimator=BayesianRidge()).tell(told, told[["u", "v"]].to_numpy())
    assert opt.ask(1)["plate"].tolist() == [0]
    assert opt.withdraw().ask(4, shared=["plate"])["plate"].tolist() == [1] * 4


def test_held_values_that_are_used_up_say_so():
    opt = quick(bounds={"a": ["x", "y"], "b": Integer(1, 2)})
    opt.ask(2, fixed={"a": "x"})
    with pytest.raises(SpaceExhaustedError, match="these values"):
        opt.ask(1, fixed={"a": "x"})


@pytest.mark.parametrize("zone", [0, 5e-4])
def test_bounds_that_break_the_simulator_are_kept_clear_of(zone):
    def fragile(x):
        return np.nan if (x[1:] <= zone).sum() > 1 else concave(x)

    opt = BatchMOBO(bounds=[(0, 1)] * 5, n_initial=20, batch_size=10, random_state=0)
    opt.optimize(fragile, 100)
    assert np.isnan(opt.Y_[50:, 0]).mean() <= 0.1
    assert np.median(opt.pareto_X_[:, 1:]) < 0.03


def test_an_optimum_on_a_bound_is_reached_exactly():
    opt = BatchMOBO(bounds=[(0, 1)] * 5, n_initial=20, batch_size=20, random_state=0)
    assert (opt.optimize(concave, 80).X_[60:, 1:] == 0).all(axis=1).mean() >= 0.7


@pytest.mark.parametrize("side", [1, -1])
def test_a_small_feasible_corner_is_found_from_clipped_violations(side):
    def truss(x):
        a, b = x[:2] if side == 1 else 100 - x[:2]
        mass = a * np.hypot(4, x[2]) + b * np.hypot(1, x[2])
        stresses = np.array([20 * np.hypot(4, x[2]), 80 * np.hypot(1, x[2])]) / ([a, b] * x[2:])
        violations = side * np.maximum([mass - 0.1, *(stresses - 1e5)], 0)
        return mass, stresses[0], *violations

    opt = BatchMOBO(
        bounds=[(1e-5, 100 - 1e-5)] * 2 + [(1, 3)],
        constraints=dict.fromkeys("pqr", (None, 0) if side == 1 else (0, None)),
        n_initial=20,
        random_state=0,
    )
    assert len(opt.optimize(truss, 80, callback=lambda opt: len(opt.pareto_Y_) > 0).pareto_Y_)


def test_a_clipped_violation_forbids_nothing_that_is_feasible():
    opt = BatchMOBO(bounds=SQUARE, constraints=1, random_state=0)
    opt.optimize(lambda x: (*bowls(x), max(x.sum() - 1.2, 0)), 40)
    assert opt.pareto_X_.sum(axis=1).min() < 0.45 and opt.pareto_X_.sum(axis=1).max() > 1.15
    assert (opt.predict([[0.1, 0.1], [0.3, 0.4]])[:, 2] == 0).all()


LARGEST = np.finfo(float).max


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("estimator", [None, MCDropoutRegressor()])
@pytest.mark.parametrize("penalised", [[1], [0, 1], [2]], ids=["one", "both", "constraint"])
def test_the_largest_float_as_a_penalty_is_kept_and_steered_away_from(estimator, penalised):
    X = np.random.default_rng(0).random((20, 2))
    Y = np.column_stack([X[:, 0], 1 - X[:, 0] + X[:, 1], X[:, 0] - 2])
    Y[np.ix_(X[:, 1] > 0.7, penalised)] = LARGEST
    opt = BatchMOBO(estimator, bounds=SQUARE, constraints=1, random_state=0).tell(X, Y)
    assert np.median(opt.ask(5)[:, 1]) < 0.7
    assert np.isfinite(opt.predicted_front()).all(axis=None)
    np.testing.assert_array_equal(opt.Y_, Y)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("extra", ["gradients", "std"])
def test_the_largest_float_as_a_gradient_or_an_error_leaves_the_other_rows_learnt(extra):
    X = np.random.default_rng(0).random((20, 2))
    Y = np.column_stack([X[:, 0], 1 - X[:, 0] + X[:, 1]])
    given = {"gradients": np.tile([[1.0, 0], [-1, 1]], (20, 1, 1)), "std": np.full(Y.shape, 0.01)}
    given[extra][0] = LARGEST
    opt = BatchMOBO(bounds=[(0, 2)] * 2, random_state=0).tell(X, Y, **{extra: given[extra]})
    np.testing.assert_allclose(opt.predict([[0.5, 0.5]]), [[0.5, 1]], atol=0.02)
