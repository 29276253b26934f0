"""joblib's backends as executors. ``Parallel`` cannot be given a task while others run."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import ExitStack, suppress
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import BatchedCalls, ParallelBackendBase

from ._executor_pool import ExecutorPool
from ._task import Task

_RECOUNT_SECONDS = 5


def _in_daemon_thread(function: Callable[[], Any]) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()

    def work() -> None:
        with suppress(InvalidStateError):  # it has been given up
            try:
                result = function()
            except BaseException as error:
                future.set_exception(error)
            else:
                future.set_result(result)

    threading.Thread(target=work, daemon=True).start()
    return future


def _batch(call: Callable[[], Any], backend: ParallelBackendBase) -> BatchedCalls:
    """Wrap a call as joblib does, which keeps a ``Parallel`` inside it from starting processes."""
    return BatchedCalls([delayed(call)()], backend.get_nested_backend())


class ThreadsExecutor(Executor):
    """Like joblib's own threads, these do not keep the program from ending."""

    def __init__(self, backend: ParallelBackendBase) -> None:
        self._backend = backend

    def submit(self, call: Callable[..., Any], /, *_: Any, **__: Any) -> Future[Any]:
        batch = _batch(call, self._backend)
        return _in_daemon_thread(lambda: batch()[0])


class _DaskExecutor(Executor):
    """Goes to the backend's client, since the backend itself reports no dead worker."""

    def __init__(self, backend: Any) -> None:
        self._executor = backend.client.get_executor(pure=False)
        self._options = backend.submit_kwargs

    def submit(self, call: Callable[..., Any], /, *_: Any, **__: Any) -> Future[Any]:
        return self._executor.submit(call, **self._options)


class DaskPool(ExecutorPool):
    """Follows the size of the cluster, whose workers may arrive long after the run has begun."""

    def __init__(self, task: Task, backend: Any, n_workers: int) -> None:
        super().__init__(task, _DaskExecutor(backend), max(1, n_workers))
        self._client, self._counted = backend.client, time.monotonic()

    def poll(self) -> None:
        super().poll()
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._counted = time.monotonic()
            self.n_workers = self.capacity = max(1, sum(self._client.nthreads().values()))


class BackendExecutor(Executor):
    """Any other backend, through the methods that joblib asks of it."""

    def __init__(self, backend: ParallelBackendBase, n_jobs: int) -> None:
        self._backend = backend
        self._futures: list[Future[Any]] = []
        self._exit = ExitStack()
        self._exit.enter_context(Parallel(n_jobs, backend=backend, batch_size=1))
        backend.start_call()
        self._exit.callback(backend.stop_call)

    def submit(self, call: Callable[..., Any], /, *_: Any, **__: Any) -> Future[Any]:
        backend = self._backend
        reply: Future[Any] = Future()
        submit = getattr(backend, "submit", None) or backend.apply_async  # before joblib 1.5
        job = submit(_batch(call, backend), callback=reply.set_result)

        def outcome() -> Any:
            if backend.supports_retrieve_callback:
                return backend.retrieve_result_callback(reply.result())[0]
            retrieve = getattr(backend, "retrieve_result", None)
            return (retrieve(job) if retrieve else job.get())[0]

        future = _in_daemon_thread(outcome)
        self._futures = [*(one for one in self._futures if not one.done()), future]
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        unfinished = [future for future in self._futures if not future.done()]
        if unfinished:
            self._backend.abort_everything(ensure_ready=False)
        self._exit.close()
        for future in unfinished:
            with suppress(InvalidStateError):
                future.set_exception(RuntimeError("joblib's backend was shut down."))
