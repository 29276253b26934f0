"""``n_iter_no_change`` ends a run whose front no longer improves."""

import numpy as np
import pytest

from sk_bsmobo import BatchMOBO, GPRegressor
from tests.helpers import quick

pytestmark = pytest.mark.filterwarnings("error")


def scripted(*values):
    """Return these values whatever the point, and then the last for ever."""
    remaining = list(values)
    return lambda x: remaining.pop(0) if remaining[1:] else remaining[0]


def small(**params):
    return quick(**{"n_initial": 4, "batch_size": 2, "ref_point": [100]} | params)


@pytest.mark.parametrize(
    ("values", "tol", "n_done"),
    [
        ([50], 1e-3, 8),
        ([50], 0, 8),
        ([50] * 6 + [40], 1e-3, 12),
        ([50] * 4 + [49.97, 49.97, 49.96], 1e-3, 8),
        ([50] * 4 + [49.97, 49.97, 49.94], 1e-3, 10),  # neither batch alone gains enough
        ([50] * 6 + [40], 0.25, 8),
        ([200] * 8 + [50], 1e-3, 14),  # there is no hypervolume to raise at first
    ],
)
def test_a_run_stops_when_the_last_batches_together_gained_too_little(values, tol, n_done):
    with pytest.warns(UserWarning, match=f"after {n_done} evaluations.*no_change=2") as caught:
        opt = small().optimize(scripted(*values), 30, n_iter_no_change=2, tol=tol)
    assert len(opt.X_) == n_done and not len(opt.pending_)
    assert len(caught) == 1 and caught[0].filename == __file__


def test_a_run_that_improves_or_has_no_rule_spends_its_budget_in_silence():
    assert len(small().optimize(scripted(*range(50, 0, -1)), 10, n_iter_no_change=1).X_) == 10
    assert len(small().optimize(scripted(50), 10).X_) == 10
    assert len(small().optimize(scripted(50), 8, n_iter_no_change=2).X_) == 8


@pytest.mark.parametrize("n_first", [3, 6, 8])
def test_the_stop_is_the_same_after_a_restart(n_first, tmp_path):
    path = tmp_path / "study.db"
    small(estimator=GPRegressor(max_iter=2), storage=path).optimize(scripted(50), n_first)
    for _ in range(2):
        with pytest.warns(UserWarning, match="after 8 evaluations"):
            opt = BatchMOBO.load(path).optimize(scripted(50), 30, n_iter_no_change=2)
        assert len(opt.X_) == 8


def test_told_results_that_gained_nothing_do_not_stop_a_run_before_it_starts():
    opt = small().tell(np.random.default_rng(0).random((20, 2)), np.full(20, 50))
    with pytest.warns(UserWarning, match="after 24 evaluations"):
        opt.optimize(scripted(50), 40, n_iter_no_change=2)


def test_an_asynchronous_run_stops_too():
    with pytest.warns(UserWarning, match="Stopping early"):
        opt = small(ref_point=None).optimize(
            scripted([1, 2], [2, 1]), 30, asynchronous=True, n_iter_no_change=2
        )
    assert len(opt.X_) == 8


@pytest.mark.parametrize(
    "bad", [{"n_iter_no_change": 0}, {"n_iter_no_change": 1.5}, {"tol": -1}, {"tol": np.nan}]
)
def test_a_bad_rule_is_refused_before_any_evaluation(bad):
    calls = []
    with pytest.raises(ValueError, match=next(iter(bad))):
        small().optimize(calls.append, 4, **bad)
    assert not calls
