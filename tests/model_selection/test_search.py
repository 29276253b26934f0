import inspect
import pickle
import time
import warnings

import joblib
import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import accuracy_score, make_scorer, recall_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    RandomizedSearchCV,
    ShuffleSplit,
    cross_val_score,
)
from sklearn.utils.estimator_checks import check_estimator

from sk_bsmobo import BatchMOBO, ParetoSearchCV, Real, Target
from tests.helpers import nondominated
from tests.model_selection.models import TWO_SCORES, Toy, X, both, cheap, left, search, y

UNIT = {"a": Real(0, 1), "b": Real(-1, 1)}
DATA = make_classification(60, 5, flip_y=0.2, random_state=0)
C = {"C": Real(1e-3, 10, log=True)}


def means(fitted, *names):
    return np.column_stack([fitted.cv_results_[f"mean_test_{name}"] for name in names])


def assert_same_as_grid_search(fitted, *data, **params):
    shared = ("estimator", "scoring", "cv", "error_score", "return_train_score")
    grid = GridSearchCV(
        param_grid=[{k: [v] for k, v in one.items()} for one in fitted.cv_results_["params"]],
        refit=False,
        **{name: getattr(fitted, name) for name in shared},
    )
    with warnings.catch_warnings(action="ignore"):
        expected = grid.fit(*data, **params).cv_results_
    assert list(fitted.cv_results_) == list(expected)
    for key in expected:
        if not key.endswith("_time"):
            assert_array_equal(fitted.cv_results_[key], expected[key], err_msg=key)


@pytest.mark.parametrize("scoring", [None, "recall", ["precision", "recall"]])
@pytest.mark.filterwarnings("ignore:Precision is ill-defined")
def test_the_results_are_those_of_a_grid_search_over_the_same_settings(scoring):
    fitted = search(C, LogisticRegression(), scoring=scoring, return_train_score=True).fit(*DATA)
    assert_same_as_grid_search(fitted, *DATA)
    refitted = LogisticRegression(**fitted.best_params_).fit(*DATA)
    copy = pickle.loads(pickle.dumps(fitted))
    assert_allclose(copy.predict_proba(DATA[0]), refitted.predict_proba(DATA[0]))
    assert copy.optimizer_.history_.equals(fitted.optimizer_.history_)


@pytest.mark.parametrize("scoring", [TWO_SCORES, both])
def test_the_front_and_the_compromise(scoring):
    fitted = search(UNIT, scoring=scoring, n_iter=15).fit(X, y)
    scores = means(fitted, "left", "right")
    assert_array_equal(fitted.pareto_indices_, np.flatnonzero(nondominated(-scores)))
    assert_allclose(fitted.optimizer_.Y_[["left", "right"]], scores)
    front = scores[fitted.pareto_indices_]
    shortfall = ((front.max(axis=0) - front) / np.ptp(front, axis=0)).max(axis=1)
    assert len(front) > 2 and fitted.best_index_ == fitted.pareto_indices_[shortfall.argmin()]
    assert fitted.best_score_ == fitted.score(X, y) == scores[fitted.best_index_, 0]


def test_it_learns_from_the_scores():
    assert search(UNIT, scoring=left, optimizer=None, n_iter=16).fit(X, y).best_score_ > -1e-3


@pytest.mark.parametrize("scoring", [TWO_SCORES, both])
def test_refit_means_what_it_does_in_scikit_learn(scoring):
    def fit(refit):
        return search(UNIT, scoring=scoring, refit=refit).fit(X, y)

    named = fit("right")
    assert named.best_index_ == means(named, "right").argmax()
    assert named.best_score_ == named.score(X, y) == means(named, "right").max()
    seen = []
    chosen = fit(lambda results: seen.extend(results) or 3)
    assert chosen.best_params_ == chosen.cv_results_["params"][3]
    assert seen == list(chosen.cv_results_) and chosen.score(X, y) == means(chosen, "left")[3]
    assert not hasattr(chosen, "best_score_")
    unfitted = fit(False)
    assert len(unfitted.pareto_indices_) and not hasattr(unfitted, "best_params_")
    with pytest.raises(AttributeError, match="refit=False"):
        unfitted.score(X, y)
    with pytest.raises(ValueError, match="'wrong' was passed"):
        fit("wrong")
    with pytest.raises(NotFittedError):
        search(UNIT, scoring=scoring).score(X, y)


@pytest.mark.parametrize(("direction", "ideal"), [("min", -9), (Target(-0.3), -0.3)])
def test_refit_by_name_follows_the_direction_of_its_objective(direction, ideal):
    scoring, objectives = {"left": left, "a": TWO_SCORES["right"]}, {"left": "max", "a": direction}
    fitted = search(UNIT, scoring=scoring, objectives=objectives, refit="a").fit(X, y)
    scores = means(fitted, "a")[:, 0]
    assert fitted.best_index_ == np.abs(scores - ideal).argmin() != scores.argmax()
    assert fitted.best_score_ == scores[fitted.best_index_]


class Slow(Toy):
    def fit(self, X, y=None):
        time.sleep(self.a / 1000)
        return self


def test_a_time_is_minimised_and_other_scores_are_only_reported():
    options = {"scoring": TWO_SCORES, "objectives": ["fit_time", "right"], "n_iter": 3}
    fitted = search({"a": Real(0, 1)}, Slow(), **options).fit(X, y)
    assert fitted.optimizer_.objectives_ == {"fit_time": "min", "right": "max"}
    assert_allclose(fitted.optimizer_.Y_["fit_time"], fitted.cv_results_["mean_fit_time"])
    assert fitted.score(X, y) == means(fitted, "right")[fitted.best_index_]


@pytest.mark.parametrize("name", ["score", "accuracy"])
def test_a_single_scorer_has_two_names(name):
    options = {"scoring": "accuracy", "objectives": [name, "score_time"], "n_iter": 3}
    fitted = search(C, LogisticRegression(), **options).fit(*DATA)
    assert_allclose(fitted.optimizer_.Y_[[name]], means(fitted, "score"))
    assert fitted.best_index_ == fitted.optimizer_.best().name


def test_a_scorer_may_have_the_name_of_a_parameter():
    fitted = search(UNIT, scoring={"a": left}, n_iter=3).fit(X, y)
    assert_allclose(fitted.optimizer_.Y_[["mean_test_a"]], means(fitted, "a"))


@pytest.mark.parametrize(
    "cv",
    [
        lambda: KFold(3, shuffle=True),
        lambda: ShuffleSplit(3, random_state=np.random.RandomState(0)),
        lambda: KFold(3, shuffle=True).split(X),
    ],
)
def test_every_setting_is_scored_on_the_same_splits(cv):
    def rows(model, X, y):
        return (2**model.rows_).sum()

    results = search(UNIT, scoring=rows, cv=cv(), optimizer=cheap(batch_size=2)).fit(X, y)
    splits = np.array([results.cv_results_[f"split{i}_test_score"] for i in range(3)])
    assert (splits == splits[:, :1]).all() and len(set(splits[:, 0])) == 3


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("cv", [GroupKFold(3), LeaveOneGroupOut()])
def test_groups_and_weights_arrive(cv, routing):
    params = {"groups": np.arange(60) % 3, "sample_weight": np.arange(60) % 7 + 1.0}
    with sklearn.config_context(enable_metadata_routing=routing):
        model = LogisticRegression()
        scoring = {"accuracy": make_scorer(accuracy_score), "recall": make_scorer(recall_score)}
        if routing:
            model.set_fit_request(sample_weight=True)
            for scorer in scoring.values():
                scorer.set_score_request(sample_weight=True)
        fitted = search(C, model, scoring=scoring, cv=cv, n_iter=3).fit(*DATA, **params)
        assert_same_as_grid_search(fitted, *DATA, **params)


def test_nested_cross_validation_with_several_scores():
    inner = search(C, LogisticRegression(), scoring=["accuracy", "recall"], n_iter=3)
    assert_array_equal(
        cross_val_score(inner, *DATA, cv=2), cross_val_score(inner, *DATA, cv=2, scoring="accuracy")
    )


@pytest.mark.parametrize("error_score", [np.nan, 5])
@pytest.mark.parametrize("scoring", [left, TWO_SCORES, both])
@pytest.mark.filterwarnings("ignore:One or more of the")
def test_batches_in_which_every_fit_fails_are_kept(scoring, error_score):
    options = {"scoring": scoring, "error_score": error_score, "return_train_score": True}
    failing = search(UNIT, Toy(fails_above=0.3), optimizer=cheap(batch_size=1), **options)
    # Whichever of these comes first or last, it is a batch without a success.
    failing.set_params(search_spaces={"a": [0.1, *np.linspace(0.4, 0.9, 6)]}, n_iter=7)
    with pytest.warns(
        FitFailedWarning, match=r"(?s)12 fits failed out of a total of 14.*large"
    ) as w:
        failing.fit(X, y)
    assert sum(one.category is FitFailedWarning for one in w) == 1
    assert_same_as_grid_search(failing, X, y)
    assert failing.best_params_ == {"a": 0.1} and failing.pareto_indices_ == [failing.best_index_]
    assert (failing.optimizer_.history_["eval_status"] == "failed").sum() == 6


@pytest.mark.filterwarnings("ignore")
def test_failures_teach_it_to_stay_away():
    options = {"scoring": left, "optimizer": BatchMOBO(n_initial=6, batch_size=2), "n_iter": 20}
    failing = search(UNIT, Toy(fails_above=0.4), error_score=5, **options)
    tried = [failing.set_params(random_state=seed).fit(X, y).cv_results_ for seed in range(3)]
    assert np.mean([one["param_a"][6:] > 0.4 for one in tried]) < 0.3  # at random, 0.6


def test_a_warning_points_at_the_caller_and_cannot_lose_the_results():
    small = search({"a": [0.1, 0.2]})
    with pytest.warns(UserWarning, match="only 2 settings") as caught:
        clone(small).fit(X, y)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning):
        small.fit(X, y)
    assert len(small.cv_results_["params"]) == 2 and small.score(X, y) == 1


@pytest.mark.filterwarnings("error")
def test_a_model_that_diverges_is_not_called_a_mistake():
    seen = []

    def diverges_once(model, X, y):
        seen.append(model.a)
        return -1e9 if model.a == seen[0] else left(model, X, y)

    fitted = search(UNIT, scoring=diverges_once, optimizer=None, n_iter=16).fit(X, y)
    assert fitted.best_score_ > -0.01


def test_a_search_without_a_success_says_why():
    with pytest.raises(ValueError, match=r"(?s)All the 16 fits failed.*a is too large"):
        search(UNIT, Toy(fails_above=-1)).fit(X, y)
    with pytest.raises(ArithmeticError):
        search(UNIT, Toy(fails_above=0.5), error_score="raise").fit(X, y)


@pytest.mark.filterwarnings("ignore")
def test_a_callable_may_fail_to_give_its_dict():
    def fragile(model, X, y):
        return both(model, X, y) if model.a < 0.3 else 1 / 0

    fitted = search(UNIT, scoring=fragile, optimizer=cheap(batch_size=1)).fit(X, y)
    assert_array_equal(np.isnan(means(fitted, "right")[:, 0]), fitted.cv_results_["param_a"] >= 0.3)


def test_the_constraints_of_the_optimizer_limit_scores():
    def fit(low):
        optimizer = cheap(constraints={"right": (low, None)})
        return search(UNIT, scoring=TWO_SCORES, objectives="left", optimizer=optimizer).fit(X, y)

    scores = means(fitted := fit(-0.2), "left", "right")
    assert fitted.best_score_ == scores[scores[:, 1] >= -0.2, 0].max() < scores[:, 0].max()
    with pytest.warns(UserWarning, match="The front is empty"):
        fitted = fit(1)
    assert fitted.best_score_ == means(fitted, "left").max() and not len(fitted.pareto_indices_)


@pytest.mark.parametrize("scoring", [TWO_SCORES, both])
def test_a_file_gets_the_scores_of_one_search_only(scoring, tmp_path):
    optimizer = cheap(storage=tmp_path / "search.db")
    fitted = search(UNIT, scoring=scoring, optimizer=optimizer).fit(X, y)
    with pytest.raises(ValueError, match="exists already"):
        fitted.fit(X, 1 - y)
    assert_allclose(
        BatchMOBO.load(optimizer.storage, estimator=None).Y_, means(fitted, "left", "right")
    )
    assert optimizer.bounds is None


def test_the_same_seed_gives_the_same_search():
    def tried(scoring=TWO_SCORES, **params):
        return search(UNIT, scoring=scoring, n_iter=12, **params).fit(X, y).cv_results_["params"]

    assert tried() == tried(both) != tried(random_state=1)
    assert tried() == tried(random_state=None, optimizer=cheap(random_state=0))
    assert tried(random_state=np.random.RandomState(1)) == tried(
        random_state=np.random.RandomState(1)
    )


def batch_sizes(fitted):
    return fitted.optimizer_.history_.groupby("eval_batch").size().tolist()


@pytest.mark.parametrize(
    ("n_jobs", "optimizer", "sizes"),
    [(1, None, [1] * 4), (6, None, [3, 1]), (6, cheap(batch_size=2), [2, 2]), (16, cheap(), [8])],
)
def test_batches_are_sized_to_the_workers(n_jobs, optimizer, sizes):
    with joblib.parallel_config(backend="threading", n_jobs=n_jobs):
        fitted = search(UNIT, optimizer=optimizer, n_iter=sum(sizes)).fit(X, y)
    assert batch_sizes(fitted) == sizes


def test_dask_runs_the_fits():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 4, "dashboard_address": None}

    def on_a_worker(model, X, y):
        return float(distributed.get_worker() is not None)

    with distributed.Client(processes=False, **options), joblib.parallel_config(backend="dask"):
        fitted = search(UNIT, scoring=on_a_worker, optimizer=None, n_iter=4).fit(X, y)
    assert batch_sizes(fitted) == [2, 2] and means(fitted, "score").all()


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"objectives": ["left", "speed"]}, "'speed' cannot be an objective"),
        ({"objectives": []}, "'objectives' parameter"),
        ({"n_iter": 0}, "'n_iter' parameter"),
        ({"optimizer": Ridge()}, "'optimizer' parameter"),
        ({"optimizer": BatchMOBO(kappa=-1)}, "'kappa' parameter"),
        ({"optimizer": BatchMOBO(batch_size="many")}, "'batch_size' parameter"),
        ({"optimizer": BatchMOBO(constraints=1)}, "must be a dict"),
        ({"optimizer": BatchMOBO(candidates=[[1, 2]])}, "no candidates"),
        ({"optimizer": BatchMOBO(ref_point=[1, 2, 3])}, "ref_point"),
        ({"refit": "wrong"}, "'wrong' was passed"),
        ({"refit": "fit_time"}, "quickest setting"),
    ],
)
def test_a_bad_parameter_is_refused_before_any_fit(params, message, monkeypatch):
    monkeypatch.setattr(Toy, "fit", lambda *_: pytest.fail("a fit was spent"))
    with pytest.raises(ValueError, match=message):
        search(UNIT, scoring=TWO_SCORES, **params).fit(X, y)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("model", "name"), [(Ridge(), "alpha"), (LogisticRegression(), "C")])
def test_it_passes_the_estimator_checks_that_a_random_search_passes(model, name):
    def failed(kind):
        searcher = kind(model, {name: [0.1, 1.0]}, n_iter=1, cv=2, error_score="raise")
        results = check_estimator(searcher.set_params(random_state=0), on_fail=None)
        assert len(results) > 40
        return {one["check_name"] for one in results if one["status"] == "failed"}

    assert failed(ParetoSearchCV) <= failed(RandomizedSearchCV)


@pytest.mark.parametrize(
    ("hook", "arguments"),
    [
        ("_run_search", ["evaluate_candidates"]),
        ("_format_results", ["candidate_params", "n_splits", "out", "more_results"]),
        ("_check_refit_for_multimetric", ["scores"]),
        ("_select_best_index", ["refit", "refit_metric", "results"]),
    ],
)
def test_the_private_hooks_that_it_overrides_still_exist(hook, arguments):
    theirs = inspect.signature(getattr(RandomizedSearchCV.__base__, hook)).parameters
    assert [name for name in theirs if name not in ("self", "callback_ctx")] == arguments
    assert hook in vars(ParetoSearchCV)


def test_the_callbacks_of_scikit_learn_see_every_fit():
    callback = pytest.importorskip("sklearn.callback", reason="new in scikit-learn 1.9")
    scoring = next(iter(inspect.signature(callback.ScoringMonitor).parameters))  # renamed in 1.10
    monitor = callback.ScoringMonitor(**{scoring: {"left": left}})
    ended = []
    monitor.on_fit_task_end = lambda estimator, context: ended.append(context.task_name)
    search(UNIT).set_callbacks(monitor).fit(X, y)
    assert ended.count("candidate-split-evaluation") == 16 and ended.count("batch") == 2
