"""Choose where a run's evaluations go, as its arguments and joblib's configuration ask."""

import multiprocessing
import os
import sys
from concurrent.futures import Executor

from joblib import cpu_count, effective_n_jobs
from joblib.parallel import LokyBackend, ParallelBackendBase, ThreadingBackend, get_active_backend

from ._executor_pool import ExecutorPool
from ._interrupts import Interrupts
from ._joblib import BackendExecutor, DaskPool, ThreadsExecutor
from ._pool import Pool, SerialPool
from ._task import Task
from ._worker import Start
from ._worker_pool import WorkerPool


def choose_pool(
    task: Task,
    *,
    executor: Executor | None,
    n_jobs: int | None,
    has_timeout: bool,
    interrupts: Interrupts,
    cut_off: float,
) -> Pool:
    """``cut_off`` is the ``time.monotonic`` at which a serial evaluation is stopped."""
    if executor is not None:
        return ExecutorPool(task, executor)
    backend, configured_jobs = get_active_backend()
    if n_jobs is None:
        n_jobs = configured_jobs or backend.default_n_jobs
    n_workers = effective_n_jobs(n_jobs)
    if type(backend).__name__ == "DaskDistributedBackend":  # importing it would import dask
        return DaskPool(task, backend, n_workers)
    if n_workers == 1:
        if has_timeout and can_start_workers():
            return single_worker(task, prefers_fork=False)
        return SerialPool(task, interrupts, cut_off)
    if isinstance(backend, LokyBackend):
        return WorkerPool(task, n_workers, _thread_limits(backend, n_workers))
    if type(backend) is ThreadingBackend:
        return ExecutorPool(task, ThreadsExecutor(backend), n_workers, in_threads=True)
    return ExecutorPool(task, BackendExecutor(backend, n_workers), n_workers)


def can_start_workers() -> bool:
    return not multiprocessing.current_process().daemon


def single_worker(task: Task, prefers_fork: bool) -> Pool:
    """Return one worker process, for a function that was written to run in this one."""
    if sys.platform == "win32":
        return WorkerPool(task, 1, {})
    forks = prefers_fork and sys.platform == "linux"
    return WorkerPool(task, 1, {}, Start.FORK if forks else Start.FRESH_OR_FORK)


def _thread_limits(backend: ParallelBackendBase, n_workers: int) -> dict[str, str]:
    share = str(max(1, cpu_count() // n_workers))
    given = backend.inner_max_num_threads
    return {
        name: os.environ.get(name, share) if given is None else str(given)
        for name in backend.MAX_NUM_THREADS_VARS
    }
