import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from joblib.parallel import ThreadingBackend
from numpy.testing import assert_array_equal

from sk_bsmobo.exceptions import EvaluationWarning
from tests.evaluation.processes import optimize
from tests.helpers import bowls, quick


def test_processes_give_the_same_study_and_a_crash_fails_one_point():
    design = quick().ask(6)

    def fun(x):
        if (x == design[2]).all():
            os._exit(1)
        return bowls(x)

    with pytest.warns(EvaluationWarning, match="worker process died"):
        opt = quick(n_jobs=2).optimize(fun, 12)
    with pytest.warns(EvaluationWarning):
        serial = quick().optimize(lambda x: np.nan if (x == design[2]).all() else bowls(x), 12)
    assert_array_equal(opt.X_, serial.X_)
    assert_array_equal(opt.Y_, serial.Y_)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_joblibs_configured_backend_is_used(asynchronous):
    threads = set()

    def fun(x):
        threads.add(threading.current_thread())
        return bowls(x)

    with joblib.parallel_config(backend="threading"):
        opt = quick(n_jobs=2).optimize(fun, 12, asynchronous=asynchronous)
    assert threads and threading.current_thread() not in threads
    assert asynchronous or (opt.X_ == quick().optimize(bowls, 12).X_).all()


def test_asynchronous_workers_do_not_wait_for_the_slowest():
    others_done, started = threading.Event(), []

    def fun(x):
        started.append(x)
        if started[0] is x:
            return bowls(x) if others_done.wait(60) else np.nan
        if len(started) == 15:
            others_done.set()
        return bowls(x)

    with ThreadPoolExecutor(3) as pool:
        opt = quick().optimize(fun, 15, executor=pool, asynchronous=True)
    assert len(started) == 15
    assert_array_equal(opt.Y_, [bowls(x) for x in opt.X_])


def test_what_finishes_on_an_executor_after_ctrl_c_is_kept(tmp_path):
    release, calls = threading.Event(), []

    def fun(x):
        calls.append(x)
        if len(calls) == 2:
            raise KeyboardInterrupt
        release.wait(60)
        return bowls(x)

    opt = quick(storage=tmp_path / "study.db")
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            opt.optimize(fun, 6, executor=pool)
        release.set()
    assert len(opt.X_) == len(calls) - 1 > 0
    assert len(opt.optimize(fun, 6).X_) == 6 and len(calls) == 7


def test_a_function_that_cannot_be_sent_spends_no_budget():
    lock = threading.Lock()
    opt = quick(n_jobs=2)
    with pytest.raises(Exception, match="pickle"):
        opt.optimize(lambda x: lock and bowls(x), 6)
    assert opt.history_.empty


class Unsendable:
    def __init__(self, error):
        self.error = error

    def __call__(self, x):
        return bowls(x)

    def __reduce__(self):
        raise self.error


@pytest.mark.parametrize("error", [RuntimeError("not shared"), ValueError("not shared")])
@pytest.mark.parametrize("mode", ["pool", "multiprocessing"])
def test_whatever_pickling_raises_the_points_stay_pending(start, path, mode, error):
    def program():
        with pytest.raises(type(error), match="not shared"):
            optimize(mode, path, Unsendable(error))

    quick(storage=path).optimize(bowls, 2)
    assert start(program).wait() == 0
    assert len(quick(storage=path).X_) == 2 and len(quick(storage=path).pending_) == 4


def test_workers_get_the_configured_number_of_threads():
    with joblib.parallel_config(backend="loky", inner_max_num_threads=3):
        opt = quick(n_jobs=2).optimize(
            lambda x: (x[0], int(os.environ["OMP_NUM_THREADS"])), 1, asynchronous=True
        )
    assert opt.Y_[0, 1] == 3


@pytest.mark.parametrize("asynchronous", [False, True])
def test_any_other_backend_gets_every_call(asynchronous):
    class Counting(ThreadingBackend):
        n_calls = 0

        def submit(self, func, callback=None):
            self.n_calls += 1
            inherited = getattr(super(), "submit", None) or super().apply_async  # joblib 1.4
            return inherited(func, callback)

    with joblib.parallel_config(backend=(backend := Counting()), n_jobs=2):
        opt = quick().optimize(bowls, 8, asynchronous=asynchronous)
    assert backend.n_calls == len(opt.Y_) == 8


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_dask_cluster_survives_a_killed_worker(client, tmp_path, asynchronous):
    def fun(x):
        (tmp_path / f"call-{time.time_ns()}").touch()
        if len(list(tmp_path.glob("call-*"))) > 7 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return (x[0], 1 - x[0] + x[1])

    opt = quick(storage=tmp_path / "study.db")
    opt.optimize(fun, 15, executor=client.get_executor(), asynchronous=asynchronous)
    assert (tmp_path / "killed").exists()
    assert opt.history_["eval_status"].tolist() == ["ok"] * 15
    assert_array_equal(opt.Y_[:, 0], opt.X_[:, 0])


@pytest.mark.parametrize("asynchronous", [False, True])
def test_joblibs_dask_backend_reaches_the_workers(client, asynchronous):
    with joblib.parallel_config(backend="dask"):
        opt = quick().optimize(lambda x: (x[0], os.getpid()), 4, asynchronous=asynchronous)
    assert set(opt.Y_[:, 1]) <= set(client.run(os.getpid).values()) and len(opt.Y_) == 4
