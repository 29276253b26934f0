import matplotlib.pyplot as plt
import moocore
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from sk_bsmobo import BatchMOBO, Categorical, Ordinal, Real, Target, plot
from tests.helpers import LAB, bowls, lab, quick

PLOTS = [getattr(plot, name) for name in plot.__all__]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn_text(ax):
    ax.figure.canvas.draw()
    return " ".join(text.get_text() for text in ax.figure.findobj(Text))


def test_the_front_sets_other_points_back():
    opt = quick(**LAB).optimize(lab, 18)
    _, given = plt.subplots()
    ax = plot.pareto_front(opt, ax=given)
    layers = {dots.get_label(): dots.get_offsets() for dots in ax.collections}
    assert ax is given and list(layers) == ["infeasible", "dominated", "front"]
    assert_allclose(layers["front"], opt.pareto_Y_[["yield", "cost"]])
    assert len(layers["infeasible"]) == (opt.Y_["purity"] < 0.95).sum()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("yield (max)", "cost (min)")


def test_the_hypervolume_curve_has_one_stated_reference_point():
    opt = quick(objectives=["min", "max"]).optimize(bowls, 12)
    ax = plot.hypervolume(opt, ref_point=[2, -1])
    expected = [moocore.hypervolume(opt.Y_[:n] * [1, -1], ref=[2, 1]) for n in range(1, 13)]
    assert_allclose(ax.lines[0].get_ydata(), expected)
    assert "f0 = 2, f1 = -1" in ax.get_title()


def test_the_surrogate_is_judged_on_unseen_points():
    rng = np.random.default_rng(0)
    memoriser = GaussianProcessRegressor(RBF(1e-3), optimizer=None)
    opt = quick(memoriser).fit(rng.random((20, 2)), 5 + rng.random((20, 2)))
    observed, predicted = plot.surrogate_fit(opt, output="f1").lines[0].get_data()
    assert_allclose(observed.astype(float), opt.Y_[:, 1])
    assert_allclose(predicted.astype(float), 0, atol=1e-6)


@pytest.mark.parametrize("n_objectives", [1, 2, 3, 5])
@pytest.mark.parametrize("draw", PLOTS)
def test_names_are_taken_literally(draw, n_objectives):
    names = [rf"_$\oops{{{i}$" for i in range(n_objectives)]
    bounds = {r"$\bad$": Categorical([r"$\worse$", 1]), "x": (0, 1)}
    opt = quick(bounds=bounds, objectives=dict.fromkeys(names, "max"))
    opt.optimize(lambda p: np.cos(p["x"] * np.arange(1, n_objectives + 1) * 3), 9)
    for ax in (None, plt.subplots()[1]):
        text = drawn_text(draw(opt, ax=ax))
        assert all(name in text for name in names)


@pytest.mark.parametrize("draw", PLOTS)
def test_an_empty_or_failed_study_says_so(draw):
    assert "No evaluations yet" in drawn_text(draw(quick()))
    failed = quick().tell(np.eye(2), [np.nan, np.nan])
    assert "All 2 evaluations failed" in drawn_text(draw(failed))


def layers(ax):
    return {dots.get_label(): dots for dots in ax.collections}


def test_a_target_is_drawn_where_it_is_measured():
    opt = quick(objectives={"cost": "min", "pH": Target(0.4)}).optimize(bowls, 9)
    ax = plot.pareto_front(opt)
    assert_allclose(layers(ax)["front"].get_offsets(), opt.pareto_Y_)
    assert ax.get_ylabel() == "pH (target 0.4)" and list(ax.lines[0].get_ydata()) == [0.4, 0.4]
    ax = plot.hypervolume(opt, ref_point=[2, -0.6])
    distances = np.abs(opt.Y_.to_numpy() - [0, 0.4])
    assert_allclose(ax.lines[0].get_ydata()[-1], moocore.hypervolume(distances, ref=[2, 1]))
    assert "pH = 0.4 \N{PLUS-MINUS SIGN} 1" in ax.get_title()


def test_partly_measured_rows_are_not_called_infeasible():
    opt = quick(**LAB)
    X = opt.ask(12)
    Y = pd.DataFrame([lab(point) for point in X.to_dict("records")]).assign(purity=0.99)
    Y.loc[:2, "purity"] = Y.loc[3:4, "cost"] = np.nan
    opt.tell(X, Y, partial=True)
    drawn = layers(plot.pareto_front(opt))
    assert "infeasible" not in drawn and len(drawn["partly measured"].get_offsets()) == 3
    observed, predicted = plot.surrogate_fit(opt, output="cost").lines[0].get_data()
    assert_allclose(observed.astype(float), Y["cost"].dropna())
    assert np.isfinite(predicted.astype(float)).all()


@pytest.mark.parametrize("draw", PLOTS)
def test_an_output_that_nobody_has_measured_yet(draw):
    opt = quick(objectives={"a": "min", "b": "min"})
    opt.tell(opt.ask(6), {"a": np.arange(6.0)}, partial=True)
    text = drawn_text(draw(opt))
    assert "a (min)" in text or "No evaluation has every objective" in text
    assert "nan" not in text.split()


def test_levels_are_drawn_in_their_order():
    bounds = {"size": Ordinal(["S", "M", "L"]), "on": [False, True], "x": Real(0, 1, step=0.5)}
    opt = quick(bounds=bounds, n_initial=12).optimize(lambda p: (p["x"], p["on"]), 12)
    heights = {
        one.get_text(): one.get_position()[1] for one in plot.parallel_coordinates(opt).texts
    }
    assert [heights[label] for label in ("S", "M", "L", "False", "True")] == [0, 0.5, 1, 0, 1]


@pytest.mark.parametrize("draw", PLOTS)
def test_a_table_of_candidates_needs_no_bounds(draw):
    table = pd.DataFrame({"name": [f"{i} {'long ' * 20}" for i in range(40)], "x": range(40)})
    opt = quick(bounds=None, candidates=table.assign(kind=["a", "b"] * 20), n_initial=30)
    ax = draw(opt.optimize(lambda p: (p["x"], (p["x"] - 9) ** 2), 30))
    assert (ax.lines or ax.collections) and len(drawn_text(ax)) < 1000


@pytest.mark.parametrize(
    "space",
    [
        lambda kinds: {"bounds": {"u": (0, 1), "c": kinds}},
        lambda kinds: {"bounds": {"u": (0, 1), "c": Ordinal(kinds)}},
        lambda kinds: {
            "bounds": {
                "u": (0, 1),
                "c": Categorical(kinds, descriptors=pd.Series([1, 2, 4], list("abc"))),
            }
        },
        lambda kinds: {
            "bounds": None,
            "candidates": {"u": np.arange(12) / 9, "c": (kinds * 6)[:12]},
        },
    ],
)
def test_the_surrogate_is_judged_on_dropped_choices_too(space):
    opt = quick(**space(["a", "b", "c"]), n_initial=9).optimize(lambda p: (p["u"], -p["u"]), 9)
    ax = plot.surrogate_fit(opt.set_params(**space(["a", "b"])), output="f0")
    assert_allclose(ax.lines[0].get_xdata().astype(float), opt.X_["u"])


@pytest.mark.parametrize("n_objectives", [1, 2, 3, 4])
def test_the_predicted_front_has_error_bars(n_objectives):
    rng = np.random.default_rng(0)
    X = rng.random((25, 2))
    Y = np.cos(X[:, :1] * np.arange(2, 2 + n_objectives)) + rng.normal(0, 0.1, (25, n_objectives))
    opt = BatchMOBO(bounds=[(0, 1)] * 2, random_state=0).fit(X, Y)
    ax, front = plot.pareto_front(opt, predicted=True), opt.predicted_front()
    assert "predicted front" in drawn_text(ax) and "measured front" in drawn_text(ax)
    if n_objectives == 2:
        dots, _, (_, upright) = ax.containers[0]
        assert_allclose(dots.get_xydata().astype(float), front[["f0", "f1"]])
        assert_allclose(np.ptp(upright.get_segments(), axis=1)[:, 1], 4 * front["f1_std"])
