"""One call of ``optimize``: study -> evaluation -> study, until the budget is spent."""

import queue
import reprlib
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from math import ceil
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from tqdm.auto import tqdm

from . import evaluation
from ._planner import Planner, Settings
from .evaluation import Outcome, Task
from .exceptions import EvaluationError, EvaluationWarning, SpaceExhaustedError, StorageError
from .study import SUSPICIOUS_FAILURES, Claims, Record, Study

_POLL_SECONDS = 0.2
# Without one success, a run stops after as many failures as the design has, within this range.
_HOPELESS = SUSPICIOUS_FAILURES, 16


@dataclass(kw_only=True)
class Run:
    study: Study
    planner: Planner
    settings: Settings
    task: Task
    n_evals: int
    vectorized: bool
    asynchronous: bool
    executor: Executor | None
    n_jobs: int | None
    after_batch: Callable[[], bool]  # true to stop
    describe: Callable[[], str] | None  # text for the progress bar, if there is one

    def __post_init__(self) -> None:
        self._claims = Claims(self.study)
        self._n_workers = None if self.executor else effective_n_jobs(self.n_jobs)
        # Filled from any thread with (records, outcome, error); emptied by the main one.
        self._arrivals: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._futures: set[Future[Any]] = set()
        self._n_running = 0
        self._n_failed = 0
        self._first_failure = ""
        self._any_success = bool(self.study.view().ok.any())
        self._error: BaseException | None = None
        self._stopping = self._left = False

    def run(self) -> None:
        self._lease = self._claims.lease()
        with ExitStack() as stack:
            stack.callback(self._leave)
            done = len(self.study.view().finished)
            self._bar = stack.enter_context(
                tqdm(total=self.n_evals, initial=done, unit="eval", disable=not self.describe)
            )
            if not self.executor and evaluation.wants_processes(self.n_jobs, self.asynchronous):
                self.executor = pool = evaluation.ProcessPool(effective_n_jobs(self.n_jobs))
                stack.callback(pool.close)
            while self._step():
                if self.describe:
                    self._bar.set_postfix_str(self.describe())
        if self._n_failed and not self._any_success and not self._error:
            self._error = self._hopeless()
        if self._error:
            raise self._error

    def _step(self) -> bool:
        if not self._stopping and not self._error:
            self._start(self._next_points())
        if not self._n_running:
            if self._stopping or self._error or len(self.study.view().finished) >= self.n_evals:
                return False
            time.sleep(_POLL_SECONDS)  # other runs are evaluating the rest of the budget
            return True
        self._receive()
        while self._n_running and not (self.asynchronous and self._arrivals.empty()):
            self._receive()
        if not self._error and self.after_batch():
            self._stopping = True
        return True

    def _next_points(self) -> list[Record]:
        if self.asynchronous:
            n = (self._n_workers or self.settings.batch_size) - self._n_running
        else:
            n = (
                self.planner.design_left(self.study.view(), self.settings)
                or self.settings.batch_size
            )
        owner = self._lease.owner
        if claimed := self._claims.claim(
            owner, n if self.asynchronous else self.n_evals, self.n_evals
        ):
            return claimed
        try:
            return self.planner.propose(self.study, self.settings, n, owner, self.n_evals)
        except SpaceExhaustedError as error:
            warnings.warn(f"{error} Stopping early.", stacklevel=5)
            self._stopping = True
            return []

    def _start(self, records: list[Record]) -> None:
        size = 1
        if self.vectorized and self._n_workers and records:
            size = min(self.settings.batch_size, ceil(len(records) / self._n_workers))
        groups = [records[first : first + size] for first in range(0, len(records), size)]
        calls = [((self._lease.owner, i), self._argument(group)) for i, group in enumerate(groups)]
        if self.executor:
            for group, call in zip(groups, calls, strict=True):
                future = self.executor.submit(self.task, *call)
                self._futures.add(future)
                self._n_running += 1
                future.add_done_callback(partial(self._collect, group))
        elif calls:
            wanted = takewhile(lambda _: not self._error, calls)
            for (_, i), outcome in evaluation.run_with_joblib(self.task, wanted, self.n_jobs):
                self._n_running += 1
                self._commit(groups[i], outcome)
                self._receive()
            self._n_running += 1
            self._arrivals.put(([], Outcome(), None))

    def _argument(self, group: list[Record]) -> Any:
        points, space = np.array([record.x for record in group]), self.study.space
        if space.named and not isinstance(self.task.fun, evaluation.ProblemFunction):
            return space.frame(points) if self.vectorized else space.cells(points[0])
        return points if self.vectorized else points[0]

    def _collect(self, group: list[Record], future: Future[Any]) -> None:
        """Commit on the executor's thread, so that no result waits for the next proposal."""
        self._commit(group, future)
        self._futures.discard(future)
        if self._left and not self._futures:
            self._lease.release()

    def _commit(self, group: list[Record], source: Outcome | Future[Any]) -> None:
        try:
            outcome = source if isinstance(source, Outcome) else evaluation.outcome_of(source)
            self._arrivals.put((self._record(group, outcome), outcome, None))
        except BaseException as error:
            self._arrivals.put(([], Outcome(), error))

    def _record(self, group: list[Record], outcome: Outcome) -> list[Record]:
        result, gradients, seconds = outcome.result, outcome.gradients, outcome.seconds / len(group)
        if outcome.error and result is None:
            return self._claims.fail(group, outcome.error, seconds)
        try:
            if self.task.jac is True:
                result, gradients = evaluation.split_gradients(result)
            return self._claims.finish(group, result, gradients, self.vectorized, seconds)
        except StorageError:
            raise
        except ValueError as error:
            shown = reprlib.Repr()
            shown.maxlist = shown.maxtuple = shown.maxdict = shown.maxother = 500
            message = f"{error}\nThe function returned {shown.repr(outcome.result)}"
            if isinstance(outcome.result, tuple) and len(outcome.result) == 2 and not self.task.jac:
                message += "\nIf that is (outputs, jacobian), pass jac=True."
            raise ValueError(message) from None

    def _receive(self) -> None:
        records, outcome, error = self._arrivals.get()
        self._n_running -= 1
        self._bar.update(len(records))
        if error and not isinstance(error, Exception):
            raise error
        for record in records:
            self._report(record, outcome)
        limit = np.clip(self.settings.n_initial, *_HOPELESS)
        if not self._any_success and self._n_failed >= limit:
            error = error or self._hopeless()
        if error and not self._error:
            self._error = error
            self._cancel()

    def _report(self, record: Record, outcome: Outcome) -> None:
        if record.status == "failed":
            self._n_failed += 1
            self._first_failure = self._first_failure or outcome.traceback or str(record.error)
            warnings.warn(f"Evaluation {record.id} failed: {record.error}", EvaluationWarning, 7)
            return
        self._any_success = True
        if self.task.jac and record.gradient is None:
            cause = outcome.error or "none of them is finite"
            message = f"An evaluation is kept without its gradients: {cause}"
            warnings.warn(message, EvaluationWarning, 7)

    def _hopeless(self) -> EvaluationError:
        return EvaluationError(
            f"All {self._n_failed} evaluations so far failed, which is probably a bug in the "
            f"function. The first failure:\n\n{self._first_failure}"
        )

    def _cancel(self) -> None:
        for future in list(self._futures):
            future.cancel()

    def _leave(self) -> None:
        """What is still running on the user's executor stays ours, and is committed when done."""
        self._left = True
        self._cancel()
        if not self._futures:
            self._lease.release()
