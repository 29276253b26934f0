import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import BayesianRidge

from sk_bsmobo import BatchMOBO, GPRegressor
from sk_bsmobo.exceptions import EvaluationError, EvaluationWarning
from tests.helpers import bowls, bowls_jacobian, quick

pytestmark = pytest.mark.filterwarnings("ignore::sk_bsmobo.exceptions.EvaluationWarning")


def scripted(specials):
    """Return ``bowls``, except that call number i raises or returns ``specials[i]``."""

    def fun(x):
        special = specials.get(len(fun.calls), bowls(x))
        fun.calls.append(x)
        if isinstance(special, BaseException):
            raise special
        return special

    fun.calls = []
    return fun


def test_each_kind_of_failure_is_recorded_and_the_run_goes_on():
    fun = scripted({0: np.nan, 2: OSError("no licence"), 4: (1, np.inf), 7: None})
    with pytest.warns(EvaluationWarning) as caught:
        opt = quick().optimize(fun, 12)
    failed = opt.history_.query("eval_status == 'failed'")
    assert failed.index.tolist() == [0, 2, 4, 7] and len(caught) == 4
    assert failed["eval_error"][2] == "OSError: no licence"
    assert np.isnan(opt.Y_).all(1).sum() == 4 and len(fun.calls) == 12
    assert not failed["is_pareto"].any()


def test_the_search_learns_to_stay_out_of_a_region_that_fails():
    def fun(x):
        return bowls(x) if x[0] < 0.55 else np.nan  # cuts off 40% of the Pareto set

    opt = BatchMOBO(bounds=[(0, 1)] * 5, random_state=0).optimize(fun, 80)
    assert np.isnan(opt.Y_[40:, 0]).mean() < 0.2
    assert opt.pareto_X_[:, 0].max() > 0.5


def test_failures_that_strike_anywhere_do_not_block_the_search():
    rng = np.random.default_rng(0)
    opt = BatchMOBO(bounds=[(0, 1)] * 3, random_state=0)
    opt.optimize(lambda x: np.nan if rng.random() < 0.3 else bowls(x), 60)
    assert opt.pareto_Y_.min(0).max() < 0.02


def test_a_function_that_always_fails_stops_early_with_its_traceback():
    def buggy(x):
        return x[5]

    opt = quick(n_initial=100)
    with pytest.raises(EvaluationError, match=r"(?s)in buggy.*IndexError"):
        opt.optimize(buggy, 200)
    assert len(opt.X_) == 16
    assert opt.optimize(bowls, 30).history_["eval_status"].value_counts()["ok"] == 14


@pytest.mark.parametrize(
    ("special", "error", "message"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt, None),
        ((1.5, 2.5, 3.5), ValueError, r"(?s)2 values.*returned \(1.5, 2.5, 3.5\)"),
        (("a", 1), ValueError, "not a number"),
    ],
)
def test_an_interruption_loses_nothing_and_the_run_can_go_on(special, error, message):
    opt, fun = quick(), scripted({7: special})
    with pytest.raises(error, match=message):
        opt.optimize(fun, 12)
    assert len(opt.X_) == 7 and len(opt.pending_) == 2
    assert_array_equal(opt.optimize(fun, 12).X_, quick().optimize(bowls, 12).X_)


def test_a_surrogate_that_fails_loses_nothing():
    class Broken(BayesianRidge):
        def fit(self, X, y):
            raise np.linalg.LinAlgError("singular")

    opt = quick(Broken())
    with pytest.raises(np.linalg.LinAlgError):
        opt.optimize(bowls, 12)
    assert len(opt.X_) == 6
    assert len(opt.set_params(estimator=BayesianRidge()).optimize(bowls, 12).X_) == 12


def test_good_values_outlive_a_bad_jacobian():
    opt = quick(GPRegressor())
    with pytest.raises(ValueError, match=r"shape \(2, 2\)"):
        opt.optimize(lambda x: (bowls(x), np.ones(3)), 5, jac=True)
    with pytest.warns(EvaluationWarning, match="ZeroDivisionError"):
        opt.optimize(bowls, 2, jac=lambda x: 1 / 0)
    assert_array_equal(opt.Y_, [bowls(x) for x in opt.X_])


def test_a_forgotten_or_needless_jac_is_explained():
    with pytest.raises(ValueError, match="pair"):
        quick(GPRegressor()).optimize(bowls, 5, jac=True)
    with pytest.raises(ValueError, match="jac=True"):
        quick().optimize(lambda x: (bowls(x), bowls_jacobian(x)), 5)


def test_a_vectorized_function_fails_by_the_row():
    opt = quick().optimize(lambda X: np.where(X[:, :1] > 0.7, np.nan, X), 9, vectorized=True)
    assert_array_equal(np.isnan(opt.Y_[:, 0]), opt.X_[:, 0] > 0.7)
    assert np.isnan(opt.Y_).any()


def test_a_row_of_nan_of_any_length_is_a_failure():
    opt = quick().optimize(scripted({3: [np.nan] * 3}), 6)
    assert opt.history_["eval_status"].tolist() == ["ok"] * 3 + ["failed"] + ["ok"] * 2


def test_an_outage_stops_the_run_and_its_failures_can_be_retried(path):
    fun = scripted({i: OSError("licence server down") for i in (1, 2, 4, 5, 6, 7)})
    opt = quick(storage=path)
    with pytest.raises(EvaluationError, match=r"(?s)4 evaluations in a row.*licence server"):
        opt.optimize(fun, 100, max_failures=4)
    assert len(fun.calls) == len(opt.X_) == 8
    before = opt.history_
    opt.retry(before["eval_id"][1])
    assert len(opt.X_) == 7
    after = quick(storage=path).retry().optimize(bowls, 8).history_
    assert set(after["eval_status"]) == {"ok"} and after["eval_error"].isna().all()
    assert after[["eval_id", "x0", "x1"]].equals(before[["eval_id", "x0", "x1"]])


def test_max_failures_also_holds_before_the_first_success():
    opt = quick().optimize(scripted(dict.fromkeys(range(8), np.nan)), 10, max_failures=9)
    assert len(opt.X_) == 10


@pytest.mark.parametrize(("ids", "message"), [([1, 0], "point 0 is ok"), ([1, 99], "id 99")])
def test_retrying_what_has_not_failed_changes_nothing(ids, message):
    opt = quick().optimize(scripted({1: np.nan}), 3)
    with pytest.raises(ValueError, match=message):
        opt.retry(ids)
    assert len(opt.X_) == 3


@pytest.mark.parametrize("name", ["timeout", "max_seconds", "max_failures"])
@pytest.mark.parametrize("value", [0, -1, np.nan, "3", True])
def test_a_senseless_limit_is_refused_before_any_evaluation(name, value):
    fun = scripted({})
    with pytest.raises(ValueError, match=name):
        quick().optimize(fun, 3, **{name: value})
    assert not fun.calls
