import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

from sk_bsmobo import BatchMOBO, Categorical, Integer, Ordinal, Real
from tests.model_selection.models import Toy, X, cheap, search, y

pytestmark = pytest.mark.filterwarnings("ignore:The space has only")


def tried(space, **params):
    return search(space, **params).fit(X, y).cv_results_["params"]


def printed(settings):
    return sorted(repr(sorted(setting.items())) for setting in settings)


@pytest.mark.parametrize(
    "choices",
    [
        ["sqrt", None, 0.5],
        [None],
        [1, 1.0, True, "1"],
        [0.5, 1, 2, 3],
        [None, 2, 4, 8, 16],
        [np.inf, np.nan, 2**70, "", " "],
        [(10,), (10, 10), ()],
        [[1, 2], [1, 2, 3]],
        [{0: 1, 1: 5}, {0: 1, 1: 9}, "balanced"],
        [np.zeros(2000), np.r_[np.zeros(1000), 1, np.zeros(999)]],
        [SVC(), SVC(C=2), "passthrough", np.mean, float],
        [FunctionTransformer(lambda x: x), FunctionTransformer(lambda x: -x)],
        (0.001, 1000.0),
    ],
    ids=lambda choices: " ".join(repr(choices).split())[:25].split("<")[0],
)
def test_each_choice_reaches_the_estimator_once_and_as_it_is(choices, tmp_path):
    optimizer = cheap(storage=tmp_path / "study.db")
    values = [setting["c"] for setting in tried({"c": choices}, optimizer=optimizer)]
    assert sorted(map(id, values)) == sorted(map(id, choices))
    assert len(BatchMOBO.load(tmp_path / "study.db", estimator=None).X_) == len(choices)


@pytest.mark.parametrize(
    "space",
    [
        {},
        {"a": np.logspace(-2, 2, 5), "b": range(2)},
        [{}, {"a": [1, 2]}],
        [{"a": [1, 2], "b": [5]}, {"a": [2, 3], "b": [5]}],
        [{"c": ["x"], "a": [1, 2]}, {"c": ["y", None], "a": [1, 2], "b": [None, 3]}],
        [{"c": [SVC()], "a": [1, 2]}, {"c": [Toy()], "a": [1, 3]}, {"c": [Toy(1)]}],
    ],
)
def test_a_small_space_is_the_grid_of_scikit_learn_without_repeats(space):
    with pytest.warns(UserWarning, match="The space has only"):
        settings = tried(space, n_iter=30)
    assert printed(settings) == sorted(set(printed(ParameterGrid(space))))


def test_a_list_of_dicts_keeps_the_names_that_it_can():
    C = Real(0.1, 10, log=True)
    space = [{"c": ["linear"], "a": C}, {"c": ["rbf", "poly"], "a": C, "b": Integer(2, 5)}]
    assert search(space).fit(X, y).optimizer_.bounds == {
        "c": Categorical(["linear", "rbf", "poly"]),
        "a": C,
        "b": Integer(2, 5, when={"c": ["rbf", "poly"]}),
    }


class Layers:
    def rvs(self, random_state):
        return (8,) * random_state.randint(1, 30)


class Even:
    def rvs(self, random_state):
        return 2 * random_state.randint(1000)


@pytest.mark.parametrize(
    ("distribution", "is_allowed"),
    [
        (stats.uniform(0, 4), lambda x: 0 < x < 4),
        (stats.norm(-50, 1), lambda x: -54 < x < -46),
        (stats.expon, lambda x: x > 0),
        (stats.randint(3, 15), lambda x: isinstance(x, int) and 3 <= x < 15),
        (stats.poisson(20, loc=100), lambda x: isinstance(x, int | np.integer) and x >= 100),
        (stats.rv_discrete(values=(np.arange(12) ** 2, [1 / 12] * 12)), lambda x: x**0.5 % 1 == 0),
        (Layers(), lambda x: set(x) == {8}),
        (Even(), lambda x: x % 2 == 0),
        (range(10**9, 0, -7), lambda x: x in range(10**9, 0, -7)),
    ],
)
def test_a_distribution_gives_only_what_it_could_draw(distribution, is_allowed):
    values = [setting["c"] for setting in tried({"c": distribution}, n_iter=12)]
    assert len(set(values)) == 12 and all(map(is_allowed, values))


@pytest.mark.parametrize(
    ("distribution", "log"),
    [(stats.loguniform(1e-4, 1), True), (stats.lognorm(2), True), (stats.uniform(1, 99), False)],
)
def test_a_distribution_sets_the_scale(distribution, log):
    variable = search({"a": distribution}, n_iter=1).fit(X, y).optimizer_.bounds["a"]
    assert variable.log == log
    assert distribution.cdf([variable.low, variable.high]) == pytest.approx([0.001, 0.999])


@pytest.mark.parametrize(("n_values", "others"), [(19, []), (3000, []), (3000, [None])])
def test_the_order_of_listed_numbers_is_learnt(n_values, others):
    def closeness(model, X, y):
        return -((np.log10(model.a or 1e5) + 2) ** 2) - (np.log10(model.b) - 1) ** 2

    decades = list(np.random.default_rng(0).permutation(np.logspace(-5, 4, n_values)))
    optimizer = BatchMOBO(n_initial=6, batch_size=2, pop_size=12, n_generations=2)
    space = {"a": others + decades, "b": decades}
    found = search(space, scoring=closeness, n_iter=14, optimizer=optimizer).fit(X, y)
    assert found.best_score_ > -0.3 and set(found.best_params_.values()) <= set(decades)


def test_a_condition_may_name_an_estimator_even_in_a_clone():
    svc = SVC(kernel="poly")
    space = {
        "model": [svc, LogisticRegression()],
        "model__degree": Integer(1, 2, when={"model": [svc]}),
        "model__coef0": Ordinal([0.0, 1.0], when={"model__degree": [2]}),
    }
    fitted = clone(search(space, Pipeline([("model", SVC())]))).fit(X, y)
    assert sorted(map(len, fitted.cv_results_["params"])) == [1, 2, 3, 3]
    assert set(fitted.optimizer_.X_["model"]) == {"SVC(kernel='poly')", "LogisticRegression()"}
    assert svc.get_params() == SVC(kernel="poly").get_params()


def test_none_as_a_choice_is_not_an_inactive_parameter():
    space = {
        "a": [None, "x"],
        "b": Categorical([None, {"k": 1}], when={"a": [None]}),
        "c": Integer(1, 2, when={"b": [None]}),
    }
    expected = [{"a": "x"}, {"a": None, "b": {"k": 1}}, {"a": [None], "b": [None], "c": [1, 2]}]
    assert printed(tried(space)) == printed([*expected[:2], *ParameterGrid(expected[2])])


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ("a", "must be a dict"),
        ([], "must be a dict"),
        ({"a": "rbf"}, "list of choices"),
        ({"a": 3}, "list of its own"),
        ({"a": {1, 2}}, "list of choices"),
        ({"a": []}, "from 1 to"),
        ({"a": stats.uniform(0, -1)}, "check its arguments"),
        ({"a": Real(0, 1, when={"d": [1]})}, "names 'd'"),
        ({"a": Real(0, 1, when={"c": [SVC(C=3)]}), "c": [SVC()]}, r"names SVC\(C=3\)"),
        ({"a": Integer(0, 1, when={"b": [1]}), "b": Integer(0, 1, when={"a": [1]})}, "circle"),
        ([{"a": Real(0, 1)}] * 3 + [{"typo": [1]}], "Invalid parameter 'typo'"),
    ],
)
def test_a_bad_space_is_refused_before_any_fit(space, message, monkeypatch):
    monkeypatch.setattr(Toy, "fit", lambda *_: pytest.fail("a fit was spent"))
    with pytest.raises((TypeError, ValueError), match=message):
        tried(space, optimizer=None)
