import matplotlib.pyplot as plt
import moocore
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import binary_dilation
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from sk_bsmobo import BatchMOBO, Categorical, Ordinal, Real, Target, plot
from tests.helpers import LAB, bowls, lab, quick
from tests.plot.pictures import KERNELS, drawn_text, kernels

PLOTS = [getattr(plot, name) for name in plot.__all__]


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
    assert "a (min)" in text or "change in a" in text or "No evaluation has every objective" in text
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
    assert any(one.lines or one.collections for one in ax.figure.axes)
    assert len(drawn_text(ax)) < 1000 * len(ax.figure.axes)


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


def told(Y, **params):
    return quick(**params).tell(np.random.default_rng(0).random((len(Y), 2)), Y)


def with_far_points(n_objectives):
    front = 5 + np.random.default_rng(0).dirichlet(np.ones(n_objectives), 12)
    return told(np.vstack([front, front[:3] + 0.01, front[:4] * 1e3])), front


@pytest.mark.parametrize(("n_objectives", "log"), [(2, False), (2, True), (3, False)])
@pytest.mark.filterwarnings("error", "ignore:.*deprecated(,| -) use")  # within matplotlib 3.9
def test_the_front_fills_its_picture(n_objectives, log):
    opt, front = with_far_points(n_objectives)
    ax = plot.pareto_front(opt)
    if log:
        ax.set_xscale("log")
    for axis, values in zip("xyz", front.T, strict=False):
        low, high = getattr(ax, f"get_{axis}lim")()
        assert low < values.min() < values.max() < high < low + 1.5 * np.ptp(values)
    assert "4 beyond the axes" in drawn_text(ax)


def test_two_fronts_can_share_a_picture():
    ax = plot.pareto_front(told([[1, 2], [2, 1], [900, 900]]))
    plot.pareto_front(told([[7, 8], [8, 7]]), ax=ax)
    assert_allclose(ax.get_xlim(), [1, 8], atol=0.5)


def test_beside_a_lone_best_point_only_outliers_are_left_out():
    values = [1, 1, 1.001, 1.002, 1.1, 2, 5, 30]
    assert "beyond" not in drawn_text(plot.pareto_front(told(values)))
    ax = plot.pareto_front(told([*values, 1e12, 1e12]))
    assert 30 < ax.get_ylim()[1] < 35 and "2 beyond the axes" in drawn_text(ax)


def test_labels_in_space_are_in_the_picture_and_clear_of_all_other_text():
    names = [f"a rather long name for the objective number {i}, in units" for i in range(3)]
    Y = (1 + np.random.default_rng(0).dirichlet(np.ones(3), 12)) * [1, 1e6, 1e-6]
    ax = plot.pareto_front(told(Y, objectives=dict.fromkeys(names, "min")))

    def ink(texts):
        """Slanted texts have large boxes, so compare the pixels that they blacken."""
        canvas = ax.figure.canvas
        canvas.get_renderer().clear()
        for text in texts:
            text.draw(canvas.get_renderer())
        return np.asarray(canvas.buffer_rgba())[..., 3] > 0

    ax.figure.canvas.draw()
    axes = ax.xaxis, ax.yaxis, ax.zaxis
    labels = [ink([axis.label]) for axis in axes]
    ticks = []
    for axis in axes:
        low, high = axis.get_view_interval()
        shown = [one.label1 for one in axis.majorTicks if low <= one.get_loc() <= high]
        ticks.append(ink([*shown, axis.get_offset_text()]))
    assert sum(binary_dilation(one, iterations=2) for one in labels + ticks).max() == 1
    for label in labels:
        assert label.any() and not label[[0, -1]].any() and not label[:, [0, -1]].any()


@pytest.mark.parametrize(
    ("direction", "expected"),
    [("min", [5, 5, 5, 3, 3]), ("max", [5, 5, 8, 8, 8]), (Target(6.4), [5, 5, 5, 5, 7])],
)
def test_one_objective_is_drawn_as_the_best_value_so_far(direction, expected):
    Y = [[np.nan, 0], [6, 1], [5, 0], [np.nan, 0], [8, 0], [3, 0], [7, 0]]
    ax = plot.hypervolume(told(Y, objectives={"y": direction}, constraints=1))
    assert_allclose(ax.lines[0].get_data(), [range(3, 8), expected])
    assert ax.get_ylabel().startswith("best y") and ax.get_yscale() == "linear"


def test_the_best_value_so_far_may_span_decades_or_not_exist():
    assert plot.hypervolume(told([1, 1e-2, 1e-6])).get_yscale() == "log"
    infeasible = told([[1, 1], [2, 1]], objectives=["min"], constraints=1)
    assert "No evaluation is feasible" in drawn_text(plot.hypervolume(infeasible))


@pytest.mark.parametrize(("columns", "by"), [(None, 0), (["x0", "f1"], 1), (["x0", "x1"], 0)])
def test_parallel_lines_of_the_front_are_coloured_by_an_objective(columns, by):
    opt, front = with_far_points(2)
    ax = plot.parallel_coordinates(opt, columns=columns)
    lines = layers(ax)
    assert_allclose(lines["front"].get_array(), front[:, by])
    assert lines["dominated"].get_array() is None
    assert ax.figure.axes[1].get_ylabel() == f"f{by} (min)"
    assert np.ptp(np.array(lines["front"].get_segments())[:, -1, 1]) > 0.7


def test_a_parallel_line_passes_below_an_inactive_variable():
    opt = quick(bounds=KERNELS, n_initial=12).optimize(kernels, 12)
    ax = plot.parallel_coordinates(opt)
    history = opt.history_.sort_values("is_pareto", kind="stable")
    lines = [layers(ax)[kind].get_segments() for kind in ("dominated", "front")]
    heights, is_poly = np.vstack(lines)[..., 1], history["kernel"] == "poly"
    assert ((heights[:, 1] < 0) == ~is_poly).all() and ((heights[:, 2] < 0) == is_poly).all()
    assert {"None", "inactive"} <= {one.get_text() for one in ax.texts}


@pytest.mark.parametrize("draw", PLOTS)
@pytest.mark.parametrize("kinds", [["rbf", "poly"], ["rbf"], ["poly"]])
@pytest.mark.filterwarnings("error", "ignore:.*deprecated(,| -) use")  # within matplotlib 3.9
def test_conditional_variables_in_every_plot(draw, kinds):
    opt = quick(bounds=KERNELS, n_initial=12)
    X = pd.concat([opt.ask(6, fixed={"kernel": kind}) for kind in kinds])
    opt.tell(X, [kernels(row.dropna()) for _, row in X.iterrows()])
    words = drawn_text(draw(opt)).split()
    assert "f0" in words and not {"nan", "<NA>"} & set(words)


def test_the_surrogate_is_judged_on_a_dropped_choice_of_a_conditional_variable():
    opt = quick(bounds=KERNELS, n_initial=15).optimize(kernels, 15)
    fewer = KERNELS | {"weight": Categorical(["balanced"], when={"kernel": ["rbf"]})}
    observed, predicted = (
        plot.surrogate_fit(opt.set_params(bounds=fewer), output="f0").lines[0].get_data()
    )
    assert_allclose(predicted.astype(float), observed.astype(float), atol=0.5)


def test_the_surrogate_is_judged_with_its_related_results():
    def wave(X):
        return np.sin(9 * X).sum(axis=1)

    def error():
        observed, predicted = plot.surrogate_fit(opt).lines[0].get_data()
        return np.abs(predicted - observed).mean()

    X = np.random.default_rng(0).random((90, 2))
    opt = BatchMOBO(bounds=[(0, 1)] * 2, objectives=["min"]).tell(X[:10], wave(X[:10]))
    alone = error()
    opt.tell(X[10:], 3 * wave(X[10:]), source="coarse")
    assert error() < alone / 2
