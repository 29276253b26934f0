import matplotlib.pyplot as plt
import moocore
import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from sk_bsmobo import Categorical, plot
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
