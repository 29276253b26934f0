"""What is sent to an executor: a job that says when it begins, and keeps to its own timeout."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import psutil

from . import _programs as programs
from ._outcome import NOT_BEGUN, Ending, Outcome
from ._status_folder import StatusFolder
from ._task import Task, holds_non_finite
from ._time_limit import evaluate_within

_PAUSE_SECONDS = 0.1

# By pool: tells whether a call with this key may begin in the run's own process.
BEGIN_CHECKS: dict[str, Callable[[int], bool]] = {}


@dataclass(frozen=True, eq=False, kw_only=True)
class Call:
    task: Task
    argument: Any
    timeout: float | None
    pool: str  # with the key, it also keeps dask from merging equal calls
    key: int
    run_pid: int
    status: StatusFolder

    def __call__(self) -> Outcome:
        if os.getpid() == self.run_pid and self.pool in BEGIN_CHECKS:
            return self._in_run()
        return self._in_worker()

    def _in_run(self) -> Outcome:
        try:
            may_begin = BEGIN_CHECKS[self.pool](self.key)
        except Exception as error:
            return replace(NOT_BEGUN, raised=error)
        return self._evaluate(in_worker=False) if may_begin else NOT_BEGUN

    def _in_worker(self) -> Outcome:
        if self.status.are_calls_blocked():
            return NOT_BEGUN
        # dask sends a call again when its worker dies. The run decides that, and counts the death.
        earlier = self.status.running().get(self.key)
        if earlier and not any(map(programs.is_running, programs.find([earlier]))):
            return Outcome(error="The worker process died.", ending=Ending.DIED, alone=False)
        is_registered = os.getpid() in self.status.workers()
        if not is_registered and self.run_pid in [one.pid for one in psutil.Process().parents()]:
            self.status.register(os.getpid())
        self.status.begin(self.key)
        outcome = self._evaluate(in_worker=True)
        self.status.end(self.key)
        return replace(outcome, raised=None) if outcome.ending is Ending.DIED else outcome

    def _evaluate(self, in_worker: bool) -> Outcome:
        if self.timeout is None:
            outcome = self.task(self.argument)
        else:
            outcome = evaluate_within(self.timeout, self.task, self.argument, in_worker)
        if outcome.result is None or holds_non_finite(outcome.result):
            # If Ctrl-C did this, the run must hear it before this worker takes the next call.
            time.sleep(_PAUSE_SECONDS)
        return outcome


@dataclass(frozen=True, eq=False)
class TransferCheck:
    """Takes the function to a worker and does not call it."""

    task: Task
    name: str

    def __call__(self) -> None:
        pass
