"""Run jobs on any ``concurrent.futures.Executor``, assuming no more than it promises."""

import multiprocessing
import os
import threading
import time
import uuid
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from math import inf
from pickle import PickleError

from . import _programs as programs
from ._call import BEGIN_CHECKS, Call, TransferCheck
from ._interrupts import GRACE_SECONDS
from ._outcome import NOT_BEGUN, Ending, Outcome
from ._pool import Job, Pool
from ._status_folder import StatusFolder
from ._task import Task
from ._watchdog import Watchdog

# What an executor raises when it cannot ship a function or its result: no fault of the point.
_SHIPPING_ERRORS = (PickleError, TypeError, AttributeError, ImportError)
_MOST_REJECTIONS = 64  # calls in a row that are lost before they begin, as on workers that are dead


@dataclass
class _Sent:
    job: Job
    future: Future[Outcome] | None = None
    seen_running: float = inf
    lost: Exception | None = None  # the executor's error, which the check will explain
    check: Future[None] | None = None


class ExecutorPool(Pool):
    """``n_workers`` is given for an executor that was made for this run, and is shut down by it."""

    def __init__(
        self, task: Task, executor: Executor, n_workers: int | None = None, in_threads: bool = False
    ) -> None:
        self._task, self._executor = task, executor
        self.n_workers, self.capacity = n_workers, n_workers or inf
        in_threads = in_threads or isinstance(executor, ThreadPoolExecutor)
        self._watchdog = None if in_threads else Watchdog()
        self._status = self._watchdog.status if self._watchdog else StatusFolder()
        self._name, self._keys = uuid.uuid4().hex, count()
        self._lock = threading.Lock()
        self._sent: dict[int, _Sent] = {}
        self._stuck: dict[int, int] = {}  # calls that ignore their timeout, and their processes
        self._last_busy = time.monotonic()
        self._suspects: set[int] | None = None  # what was running when the executor broke
        self._seen_to_begin: set[bool] = set()  # False for a worker on another machine
        self._n_rejections = 0
        self._is_cancelled = self._is_closed = self._is_cleared = False
        BEGIN_CHECKS[self._name] = self._may_begin

    def start(self, job: Job) -> None:
        key = next(self._keys)
        call = Call(
            task=self._task,
            argument=job.argument,
            timeout=job.timeout,
            pool=self._name,
            key=key,
            run_pid=os.getpid(),
            status=self._status,
        )
        sent = self._sent[key] = _Sent(job)
        try:
            sent.future = self._submit(call)
        except Exception as error:
            self._end(key, replace(NOT_BEGUN, raised=error))
        else:
            sent.future.add_done_callback(partial(self._collect, key))

    def _submit(self, call: Call) -> Future[Outcome]:
        if not isinstance(self._executor, ProcessPoolExecutor):
            return self._executor.submit(call)
        # Its workers would wait for ever if this process were killed, even those never used.
        before = set(multiprocessing.active_children())
        future = self._executor.submit(call)
        for worker in set(multiprocessing.active_children()) - before:
            self._status.register(worker.pid or 0)
        return future

    def _may_begin(self, key: int) -> bool:
        sent = self._sent.get(key)
        return not self._is_cancelled and sent is not None and sent.job.may_run_here()

    def _collect(self, key: int, future: Future[Outcome]) -> None:
        try:
            outcome = future.result()
        except CancelledError as error:
            outcome = NOT_BEGUN if self._is_cancelled else replace(NOT_BEGUN, raised=error)
        except BrokenExecutor as error:
            outcome = self._after_break(key, error)
        except _SHIPPING_ERRORS as error:
            outcome = replace(NOT_BEGUN, raised=error)
        except Exception as error:
            with self._lock:
                if key in self._sent and not self._is_closed:
                    self._sent[key].lost = error
                    return
            outcome = NOT_BEGUN
        except BaseException as error:
            outcome = replace(NOT_BEGUN, raised=error)
        else:
            if outcome.ending is not Ending.STOPPED and key in self._sent:
                self._seen_to_begin.add(key in self._status.begun())
                self._n_rejections = 0
        self._end(key, outcome)

    def _after_break(self, key: int, error: BrokenExecutor) -> Outcome:
        """Every future gets this error, even those that were only queued."""
        if self._suspects is None:
            self._suspects = set(self._status.running())
            error.add_note(self._advice())
        if key not in self._suspects:
            return replace(NOT_BEGUN, raised=error)
        return Outcome(
            error=f"The worker process died, and broke the executor ({type(error).__name__}).",
            ending=Ending.DIED,
            alone=self._suspects == {key},
            raised=error,
        )

    def _advice(self) -> str:
        any_began = self._seen_to_begin or self._status.begun()
        if isinstance(self._executor, ProcessPoolExecutor) and not any_began:
            return (
                "No call began, so the workers probably cannot import the function, as when it is "
                "defined in a notebook. Put it in a module, or use n_jobs instead of an executor. "
                'A script must call optimize under `if __name__ == "__main__":`.'
            )
        return (
            "All that had finished is kept. Call optimize again, with a new executor: a point "
            "that kills its worker twice is recorded as failed."
        )

    def _end(self, key: int, outcome: Outcome) -> None:
        with self._lock:
            sent = self._sent.pop(key, None)
        if sent:
            if key in self._status.begun():
                self._seen_to_begin.add(True)
                self._status.forget(key)
            sent.job.on_end(outcome)
            self._clear_up_if_done()

    def poll(self) -> None:
        sent = dict(self._sent)
        for key, one in sent.items():
            if one.lost and self._never_began(key):
                self._n_rejections += 1
                gives_up = self._n_rejections > _MOST_REJECTIONS
                self._end(key, replace(NOT_BEGUN, raised=one.lost if gives_up else None))
            elif one.lost:
                self._explain(key, one, one.lost)
        if any(one.job.timeout for one in sent.values()):
            self._give_up_on_stuck(sent)

    def _never_began(self, key: int) -> bool:
        """This can be known only while all the workers seem to be on this machine."""
        begun = self._status.begun()
        evidence = self._seen_to_begin | ({True} if begun else set())
        return evidence == {True} and key not in begun

    def _explain(self, key: int, sent: _Sent, error: Exception) -> None:
        """Executors have no common error for a dead worker: see whether the function can travel."""
        try:
            sent.check = sent.check or self._executor.submit(
                TransferCheck(self._task, uuid.uuid4().hex)
            )
            if not sent.check.done():
                return
            sent.check.result()
        except Exception:
            self._end(key, replace(NOT_BEGUN, raised=error))
        else:
            death = Outcome.of_exception(error)
            self._end(key, replace(death, ending=Ending.DIED, alone=False))

    def _give_up_on_stuck(self, sent: dict[int, _Sent]) -> None:
        """A call in compiled code may not notice its own timeout."""
        now = time.monotonic()
        for key, pid in self._status.running().items():
            if (one := sent.get(key)) and one.job.timeout:
                one.seen_running, self._last_busy = min(one.seen_running, now), now
                if now - one.seen_running > one.job.timeout + GRACE_SECONDS:
                    self._stuck[key] = pid
                    self._end(key, Outcome.of_timeout(one.job.timeout))
        if now - self._last_busy > GRACE_SECONDS:  # they seem to hold every worker
            self._stop_stuck()

    def _stop_stuck(self) -> None:
        """This comes last, since it breaks a ProcessPoolExecutor."""
        stuck, self._stuck = self._stuck, {}
        if stuck:
            still_stuck = {pid for key, pid in self._status.running().items() if key in stuck}
            programs.stop(programs.find(still_stuck & self._status.workers()))

    def block_new_calls(self) -> None:
        self._is_cancelled = True
        self._status.block_new_calls()

    def cancel_queued(self) -> None:
        self.block_new_calls()
        futures = [one.future for one in dict(self._sent).values() if one.future]
        # dask's futures never say that they run, and cancelling one discards its result.
        is_standard = isinstance(self._executor, ThreadPoolExecutor | ProcessPoolExecutor)
        if is_standard or any(future.running() for future in futures):
            for future in futures:
                future.cancel()

    def close(self) -> None:
        self.cancel_queued()
        with self._lock:
            self._is_closed = True
            lost = [key for key, one in self._sent.items() if one.lost or not one.future]
        for key in lost:
            self._end(key, NOT_BEGUN)
        if self.n_workers:
            self._executor.shutdown(wait=False)
        self._clear_up_if_done()

    def _clear_up_if_done(self) -> None:
        with self._lock:
            if self._sent or not self._is_closed or self._is_cleared:
                return
            self._is_cleared = True
        del BEGIN_CHECKS[self._name]
        self._stop_stuck()
        if self._watchdog:
            self._watchdog.close()
