"""Run tasks on this machine, as ``n_jobs`` and joblib's configuration ask."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import LokyBackend, get_active_backend

from ._task import Outcome, Task

_IDLE_SECONDS = 300  # after which a worker exits, even if its parent was killed


def wants_processes(n_jobs: int | None, asynchronous: bool) -> bool:
    in_processes = asynchronous or isinstance(get_active_backend()[0], LokyBackend)
    return in_processes and effective_n_jobs(n_jobs) > 1


def run_with_joblib(
    task: Task, calls: Iterable[tuple[Any, Any]], n_jobs: int | None
) -> Iterator[tuple[Any, Outcome]]:
    """Yield each outcome as it comes. Even one job goes through joblib, for its dask backend."""
    streams = get_active_backend()[0].supports_return_generator
    return_as = "generator_unordered" if streams else "list"
    parallel = Parallel(n_jobs, return_as=return_as, batch_size=1, pre_dispatch="n_jobs")
    return iter(parallel(delayed(task)(*call) for call in calls))


class ProcessPool(ThreadPoolExecutor):
    """joblib's worker processes, each in a pool of its own.

    In a shared pool, one simulator that crashes its process would end all running evaluations.
    """

    def __init__(self, n_workers: int) -> None:
        super().__init__(n_workers)
        threads = str(max(1, cpu_count() // n_workers))
        limits = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
        self._environment = {name: os.environ.get(name, threads) for name in limits}
        self._processes: dict[int, ProcessPoolExecutor] = {}
        self._closing = False

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._in_process, function, *args, **kwargs)

    def _in_process(self, function: Callable[..., Any], *args: Any) -> Any:
        thread = threading.get_ident()
        if thread not in self._processes:
            self._processes[thread] = ProcessPoolExecutor(
                1, timeout=_IDLE_SECONDS, env=self._environment
            )
        try:
            return self._processes[thread].submit(function, *args).result()
        except Exception as error:
            if self._closing:
                raise CancelledError from error
            if isinstance(error, TerminatedWorkerError):
                self._processes.pop(thread).shutdown()
                raise ChildProcessError(f"The worker process died. {error}") from None
            raise

    def close(self) -> None:
        """Stop the workers, and with them whatever is still running."""
        self._closing = True
        self.shutdown(wait=False, cancel_futures=True)
        for process in list(self._processes.values()):
            process.shutdown(kill_workers=True)
        self.shutdown()
