"""Keep BLAS to one thread for a while.

NumPy and SciPy each bring a thread pool. On matrices of a few hundred rows the two fight, and a
round takes longer on two cores than on one.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_restore = ExitStack()
_n_users = 0


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit holds for the whole process, so the last of several threads to leave lifts it."""
    global _n_users
    with _lock:
        if not _n_users:
            _restore.enter_context(_controller().limit(limits=1, user_api="blas"))
        _n_users += 1
    try:
        yield
    finally:
        with _lock:
            _n_users -= 1
            if not _n_users:
                _restore.close()
