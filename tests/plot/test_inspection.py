import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sk_bsmobo import BatchMOBO, Integer, Real, plot
from tests.helpers import quick
from tests.plot.pictures import KERNELS, drawn_text, kernels

BOUNDS = {
    "idle": (0, 1),
    "pressure": (0, 1e6),
    "gap": Real(1e-9, 1e-3, log=True),
    "n": Integer(1, 5),
}


def terms(X):
    return pd.DataFrame(
        {"pressure": 3e-3 * X["pressure"], "gap": -100 * np.log10(X["gap"]), "n": 20.0 * X["n"]}
    )


@pytest.fixture(scope="module")
def additive():
    opt = quick(bounds=BOUNDS, objectives={"y": "max", "z": "min"}, n_initial=30)
    X = opt.ask(30)
    return opt.tell(X, {"y": terms(X).sum(axis=1), "z": 1e-6 * X["idle"]})


@pytest.fixture(scope="module")
def branching():
    return quick(bounds=KERNELS, n_initial=30).optimize(kernels, 30)


def bars(ax):
    names = [label.get_text() for label in ax.get_yticklabels()]
    return dict(zip(names, [bar.get_width() for bar in ax.patches], strict=True))


def test_importance_is_the_change_in_the_outputs_own_units(additive):
    found = bars(plot.importance(additive, output="y"))
    assert list(found) == ["pressure", "gap", "n", "idle"] and found["idle"] < 0.01
    # The difference of two independent draws has twice the variance of one.
    for name, values in terms(additive.X_).items():
        assert found[name] == pytest.approx(2**0.5 * values.std(ddof=0), rel=0.1)
    assert found == bars(plot.importance(additive, output="y"))


@pytest.mark.parametrize("name", ["pressure", "gap", "n"])
def test_partial_dependence_is_in_the_users_units_and_signs(additive, name):
    _, given = plt.subplots()
    ax = plot.partial_dependence(additive, output="y", variables=[name], ax=given)
    grid, mean = ax.lines[0].get_data()
    X = additive.X_
    expected = [terms(X.assign(**{name: value})).sum(axis=1).mean() for value in grid]
    assert_allclose(mean, expected, rtol=0.002)
    assert ax is given and (grid[0], grid[-1]) == (X[name].min(), X[name].max())
    assert ax.get_xscale() == ("log" if name == "gap" else "linear")


def test_the_uncertainty_is_the_models_and_a_formula_has_none():
    rng = np.random.default_rng(0)
    X = rng.random((20, 2))
    opt = quick(objectives={"y": "max", "cost": "min"}, formulas={"cost": lambda X: X[:, 0]})
    opt.tell(X, {"y": X[:, 0] + rng.normal(0, 0.1, 20)})
    noisy, known = plot.partial_dependence(opt, variables="x0").figure.axes[1:]
    start = noisy.lines[0].get_xdata()[0]
    std = opt.predict(np.column_stack([[start] * 20, X[:, 1]]), return_std=True)[1]["y"].mean()
    band = noisy.collections[0].get_paths()[0].vertices
    assert np.ptp(band[band[:, 0] == start, 1]) == pytest.approx(4 * std)
    assert_allclose(*known.lines[0].get_data())
    noisy, known = plot.importance(opt).figure.axes[1:]
    whisker = noisy.collections[0].get_segments()[0]
    assert np.ptp(whisker[:, 0]) == pytest.approx(2 * std, rel=0.2) and not known.collections


def test_a_conditional_variable_counts_where_it_is_active(branching):
    ax = plot.partial_dependence(branching, output="f0", variables=["degree"])
    assert_allclose(ax.lines[0].get_data(), [[2, 3, 4, 5], [20, 30, 40, 50]], atol=0.1)
    assert ax.get_xlabel() == "degree\nif kernel is poly"
    ax = plot.partial_dependence(branching, output="f1", variables=["weight"])
    assert [one.get_text() for one in ax.get_xticklabels()] == ["None", "balanced", "(1, 2)"]
    assert_allclose(ax.lines[0].get_ydata().astype(float), [3, 0, 0], atol=0.1)
    degrees = branching.X_["degree"].dropna()
    expected = 10 * degrees.std(ddof=0) * (2 * len(degrees) / 30) ** 0.5
    assert bars(plot.importance(branching, output="f0"))["degree"] == pytest.approx(
        expected, rel=0.15
    )


def test_a_few_huge_values_do_not_hide_the_rest():
    X = np.random.default_rng(0).random((30, 2))
    opt = quick(
        objectives={"y": "min", "z": "min"}, formulas={"z": lambda X: 10 ** (X**9 @ [12, 1])}
    )
    opt.tell(X, {"y": X[:, 0]})
    ax = plot.importance(opt, output="z")
    assert "log10 of z" in ax.get_xlabel()
    assert bars(ax)["x1"] == pytest.approx(2**0.5 * np.std(X[:, 1] ** 9), rel=0.15)
    ax = plot.partial_dependence(opt, output="z", variables=["x1"])
    grid, mean = ax.lines[0].get_data()
    assert_allclose(np.log10(mean), grid**9 + 12 * np.mean(X[:, 0] ** 9), atol=1e-3)
    assert ax.get_yscale() == "log"


def test_of_many_variables_the_most_important_are_drawn():
    X = np.random.default_rng(0).random((40, 20))
    opt = quick(bounds=[(0, 1)] * 20).tell(X, 5 * X[:, 17] + X[:, 11])
    ax = plot.partial_dependence(opt)
    assert [one.get_xlabel() for one in ax.figure.axes[1:3]] == ["x17", "x11"]
    assert len(ax.figure.axes) == 7 and "the 6 most important of 20 variables" in drawn_text(ax)
    ax = plot.importance(opt)
    assert list(bars(ax))[:2] == ["x17", "x11"] and "the 15 most important of 20" in drawn_text(ax)


def test_panels_keep_to_the_place_that_they_are_given(additive):
    figure, (_, right) = plt.subplots(1, 2)
    assert plot.importance(additive, ax=right) is right
    plot.importance(additive, ax=figure.add_axes((0.6, 0.6, 0.3, 0.3)))
    assert len(figure.axes) == 7 and all(one.get_position().x0 > 0.5 for one in figure.axes[1:])
    figure, own = plt.subplots(2, 1)
    plot.partial_dependence(additive, variables=["n"], ax=own)
    assert [one.get_ylabel() for one in figure.axes] == ["y (max)", "z (min)"]


@pytest.mark.parametrize("draw", [plot.importance, plot.partial_dependence])
def test_looking_does_not_change_the_search(draw):
    def study():
        return BatchMOBO(bounds=KERNELS, n_initial=8, random_state=0).optimize(kernels, 8)

    draw(seen := study(), output="f0")
    assert seen.ask().equals(study().ask())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": "w"}, r"Unknown output 'w'; choose from \['y', 'z'\]"),
        ({"variables": ["y"]}, r"Unknown variables \['y'\]"),
        ({"variables": []}, "from 1 to 60 panels"),
        ({"variables": ["n"] * 31}, "from 1 to 60 panels"),
        ({"ax": []}, "one Axes, or 8 of them"),
    ],
)
def test_bad_arguments_are_refused(additive, options, message):
    with pytest.raises(ValueError, match=message):
        plot.partial_dependence(additive, **options)
    assert not plt.get_fignums()
