"""Where evaluations run, as a run sees it; and the simplest such place, its own thread."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from math import inf
from typing import Any

from ._interrupts import Interrupts
from ._outcome import NOT_BEGUN, Outcome
from ._task import Task
from ._time_limit import Alarm, WindowsAlarm, evaluate_within, is_main_thread


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    argument: Any
    timeout: float | None
    may_run_here: Callable[[], bool]  # asked just before it begins in the run's own process
    on_end: Callable[[Outcome], None]  # called once, from any thread


class Pool:
    n_workers: int | None = None  # if known
    capacity: float = inf  # jobs that it takes at a time
    isolates = False  # whether a death can always be laid to one job

    def start(self, job: Job) -> None:
        raise NotImplementedError

    def poll(self) -> None:
        """Do what cannot be done on other threads. Called often while jobs run."""

    def block_new_calls(self) -> None:
        """Let no queued job begin. Takes no lock, so that a signal's handler may call it."""

    def cancel_queued(self) -> None:
        """Give up the jobs that have not begun."""

    def close(self) -> None:
        """Stop the jobs that can be stopped. The others still report when they end."""


class SerialPool(Pool):
    n_workers = capacity = 1
    isolates = True

    def __init__(self, task: Task, interrupts: Interrupts, cut_off: float) -> None:
        self._task, self._interrupts, self._cut_off = task, interrupts, cut_off

    def start(self, job: Job) -> None:
        try:
            outcome = self._evaluate(job) if job.may_run_here() else NOT_BEGUN
        except BaseException as error:
            outcome = replace(NOT_BEGUN, raised=error)
        job.on_end(outcome)

    def _evaluate(self, job: Job) -> Outcome:
        if job.timeout:
            with self._interrupts.allowed():
                return evaluate_within(job.timeout, self._task, job.argument, in_worker=False)
        kind = WindowsAlarm if sys.platform == "win32" else Alarm
        alarm = kind(self._cut_off - time.monotonic())
        outcome = self._task(job.argument, self._guard(alarm))
        # What it does once its programs have been stopped says nothing about the point.
        return replace(NOT_BEGUN, raised=outcome.raised) if alarm.has_fired else outcome

    @contextmanager
    def _guard(self, alarm: Alarm) -> Iterator[None]:
        with alarm.armed() if is_main_thread() else nullcontext(), self._interrupts.allowed():
            yield
