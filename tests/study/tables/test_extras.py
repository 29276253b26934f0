"""Keys of a result that are not outputs are kept beside it."""

import pickle
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sk_bsmobo import BatchMOBO, GPRegressor
from sk_bsmobo._utils._limits import LIMITS
from sk_bsmobo.exceptions import EvaluationWarning
from tests.helpers import quick

STUDY = {"bounds": {"a": (0, 1)}, "objectives": {"y": "max"}}

pytestmark = pytest.mark.filterwarnings("error")


def extras(opt):
    return opt.history_.loc[:, "eval_id":].drop(columns="eval_id")


def test_numbers_and_text_come_back_from_a_file_and_a_pickle(tmp_path):
    result = {
        "steps": np.int32(7),
        "residual": np.array(0.5),
        "price": Decimal("1.25"),
        "seed": 2**63 + 1,
        "gap": np.inf,
        "converged": np.True_,
        "log": "=1+1\n'; DROP TABLE points; --\udc80",
        "lot": "007",
    }
    opt = quick(GPRegressor(), **STUDY, storage=tmp_path / "study.db")
    opt.optimize(lambda point: {"y": point["a"], **point, **result}, 2)
    for one in (opt, BatchMOBO.load(opt.storage), pickle.loads(pickle.dumps(opt))):
        assert extras(one).to_dict("records") == [result] * 2
        assert list(one.Y_) == ["y"]


@pytest.mark.parametrize("how", ["serial", "threads", "columns", "frame", "rows"])
def test_each_row_gets_its_own(how):
    def fun(point):
        return {"y": point["a"], "twice": 2 * point["a"], "solver": "lu"}

    funs = {
        "frame": lambda X: pd.DataFrame(fun(X)),
        "rows": lambda X: [fun(point) for point in X.to_dict("records")],
    }
    with ThreadPoolExecutor(2) as threads:
        opt = quick(**STUDY).optimize(
            funs.get(how, fun),
            6,
            vectorized=how not in ("serial", "threads"),
            executor=threads if how == "threads" else None,
        )
    assert_frame_equal(extras(opt), pd.DataFrame({"twice": 2 * opt.X_["a"], "solver": "lu"}))


def test_keys_may_come_and_go_and_a_failure_keeps_its_own():
    results = [{"y": 1, "steps": 5}, {"y": np.nan, "why": "diverged"}, {"y": 3}]
    with pytest.warns(EvaluationWarning):
        opt = quick(**STUDY).optimize(lambda point: results.pop(0), 3)
    assert opt.history_["eval_status"].tolist() == ["ok", "failed", "ok"]
    expected = pd.DataFrame({"steps": [5, None, None], "why": [np.nan, "diverged", np.nan]})
    assert_frame_equal(extras(opt), expected)


def test_a_correction_keeps_the_keys_that_it_does_not_name():
    opt = quick(**STUDY).tell({"a": 0.5}, {"y": 1, "lot": "A", "by": "Ann"})
    opt.tell(None, {"y": 2, "lot": "B"}, ids=0)
    assert extras(opt).to_dict("records") == [{"lot": "B", "by": "Ann"}]


def test_text_is_no_objective_where_the_first_result_names_them():
    opt = quick().optimize(lambda x: {"mass": x[0], "solver": "lu", "drag": x[1]}, 2)
    assert list(opt.objectives_) == ["mass", "drag"] and list(extras(opt)) == ["solver"]


@pytest.mark.parametrize(
    "unfit",
    [
        {"curve": [1, 2, 3]},
        {"model": GPRegressor()},
        {"nested": {"a": 1}},
        {"root": 1j},
        {"log": "a" * 100_001},
        {"k" * 201: 1},
        {3: 1},
        {"eval_status": "fine"},
    ],
    ids=lambda unfit: str(next(iter(unfit)))[:12],
)
def test_what_cannot_be_kept_gets_one_warning_and_costs_nothing_else(unfit):
    with pytest.warns(UserWarning, match="are not kept") as caught:
        opt = quick(**STUDY).optimize(lambda point: {"y": 1, "steps": 2, **unfit}, 5)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert extras(opt).to_dict("list") == {"steps": [2] * 5}
    assert set(opt.history_["eval_status"]) == {"ok"}


def test_keys_past_the_limit_are_dropped_and_the_results_kept(monkeypatch):
    monkeypatch.setitem(LIMITS, "extra keys", 3)
    keys = iter("pqrsp")
    with pytest.warns(UserWarning, match=r"\['s'\].*up to 3 other keys"):
        opt = quick(**STUDY).optimize(lambda point: {"y": 1, next(keys): 1}, 5)
    assert extras(opt).count().to_dict() == {"p": 2, "q": 1, "r": 1} and len(opt.Y_) == 5


def test_dicts_whose_keys_all_differ_take_memory_in_proportion():
    def peak(n):
        X = [{"a": i / n, f"x{i}": 0} for i in range(n)]
        Y = [{"y": i, f"y{i}": 0} for i in range(n)]
        opt = quick(**STUDY)
        tracemalloc.start()
        with warnings.catch_warnings(action="ignore"):  # of the keys past the limit
            opt.tell(X, Y)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert opt.Y_["y"].tolist() == list(range(n))
        return most

    assert peak(1600) < 5 * peak(400)
