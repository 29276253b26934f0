from contextlib import ExitStack

from threadpoolctl import threadpool_info, threadpool_limits

from sk_bsmobo import BatchMOBO
from sk_bsmobo._utils._threads import one_blas_thread
from tests.helpers import SQUARE, bowls


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_users_that_overlap_leave_the_setting_as_found():
    with threadpool_limits(2):
        first, second = ExitStack(), ExitStack()
        first.enter_context(one_blas_thread())
        second.enter_context(one_blas_thread())
        first.close()
        assert 2 not in blas_threads()
        second.close()
        assert 2 in blas_threads()


def test_the_users_function_runs_with_the_users_threads():
    seen = []
    with threadpool_limits(2):
        before = blas_threads()
        opt = BatchMOBO(bounds=SQUARE, n_initial=5)
        opt.optimize(lambda x: seen.append(blas_threads()) or bowls(x), 15)
        assert seen == [before] * 15 and blas_threads() == before
