"""The rounds of a run, and when they stop."""

import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass
from math import inf
from numbers import Integral, Real
from typing import Any

from tqdm.auto import tqdm

from ..._proposal import Planner, Settings
from ...evaluation import GRACE_SECONDS, Interrupts, Task, choose_pool
from ...exceptions import SpaceExhaustedError
from ...study import Claims, Record, Study
from ._dispatch import Dispatcher
from ._failures import Failures
from ._recording import Recorder
from ._retries import RetryPolicy
from ._stalling import StallRule
from ._warn import warn

_POLL_SECONDS = 0.2
_DESCRIBE_SECONDS = 1.0  # within a batch, since the text takes a pass over the study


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
    timeout: float | None = None
    max_seconds: float | None = None
    max_failures: int | None = None
    n_iter_no_change: int | None = None
    tol: float = 0.0

    def __post_init__(self) -> None:
        self._timeout = _read_seconds("timeout", self.timeout)
        self._deadline = time.monotonic() + _read_seconds("max_seconds", self.max_seconds)
        self._interrupts = Interrupts()
        self._claims = Claims(self.study, is_cut_short=lambda: self._interrupts.error is not None)
        self._retries = RetryPolicy(self._claims, self._interrupts)
        self._failures = Failures(
            most_in_a_row=_read_count("max_failures", self.max_failures),
            n_initial=self.settings.n_initial,
            any_success=bool(self.study.view().ok.any()),
            wants_gradients=bool(self.task.jac),
        )
        self._stall = StallRule(_read_count("n_iter_no_change", self.n_iter_no_change), self.tol)
        self._described_at = -inf
        self._error: BaseException | None = None
        self._is_stopping = False

    def run(self) -> None:
        try:
            with ExitStack() as stack:
                stack.enter_context(self._interrupts.listening(before_exit=self._abandon))
                stack.enter_context(self._claims.during_run())
                self._open(stack)
                self._show_progress()
                while self._round():
                    self._show_progress()
                    self.study.notices.issue()
                self._show_progress()
        except Exception:
            self._interrupts.check()  # the signal may be the cause
            raise
        self.study.notices.issue()
        if error := self._error or self._failures.final_error():
            raise error

    def _open(self, stack: ExitStack) -> None:
        try:
            self._claims.recover()
            pool = choose_pool(
                self.task,
                executor=self.executor,
                n_jobs=self.n_jobs,
                has_timeout=self._timeout < inf,
                interrupts=self._interrupts,
                cut_off=self._deadline + GRACE_SECONDS,
            )
        except BaseException:
            self._claims.release()
            raise
        self._interrupts.on_signal = pool.block_new_calls
        self._dispatcher = Dispatcher(
            pool=pool,
            claims=self._claims,
            retries=self._retries,
            recorder=Recorder(self._claims, self.task, self.vectorized),
            largest_group=self.settings.batch_size if self.vectorized else 1,
            timeout=self._timeout,
        )
        stack.callback(self._leave)
        done = self.study.view().n_finished
        self._bar = stack.enter_context(
            tqdm(total=self.n_evals, initial=done, unit="eval", disable=not self.describe)
        )

    def _show_progress(self) -> None:
        if self.describe:
            self._bar.set_postfix_str(self.describe())
            self._described_at = time.monotonic()

    def _round(self) -> bool:
        """Evaluate a batch, or until a worker is free. Returns whether to go on."""
        if self._goes_on():
            self._dispatcher.add(self._next_points())
        if not self._dispatcher.n_points:
            return self._goes_on() and self._wait_for_others()
        any_finished = False
        while self._dispatcher.n_points:
            if time.monotonic() > self._deadline + GRACE_SECONDS:
                return False
            any_finished |= self._advance()
            if self.asynchronous and any_finished and not self._dispatcher.has_ended_calls():
                break
        if any_finished and not self._error:
            with self._interrupts.allowed():
                self._is_stopping |= self.after_batch()
        return True

    def _goes_on(self) -> bool:
        self._interrupts.check()
        return not (self._is_stopping or self._error or time.monotonic() >= self._deadline)

    def _next_points(self) -> list[Record]:
        if self.asynchronous:
            n_workers = self._dispatcher.pool.n_workers or self.settings.batch_size
            n = n_workers - self._dispatcher.n_points
        else:
            design_left = self.planner.design_left(self.study.view(), self.settings)
            n = design_left or self.settings.batch_size
        if claimed := self._claims.claim(n if self.asynchronous else self.n_evals, self.n_evals):
            return claimed
        if self._has_stalled():
            return []
        try:
            with self._interrupts.allowed():
                owner = self._claims.owner
                return self.planner.propose(self.study, self.settings, n, owner, self.n_evals)
        except SpaceExhaustedError as error:
            warn(f"{error} Stopping early.")
            self._is_stopping = True
            return []

    def _has_stalled(self) -> bool:
        view = self.study.view()
        if view.n_finished >= self.n_evals:
            return False
        reason = self._stall.reason_to_stop(view, self.settings)
        if reason and not self._dispatcher.n_points:  # one that is running may yet improve
            self._is_stopping = True
            warn(reason)
        return bool(reason)

    def _wait_for_others(self) -> bool:
        """Other runs may be evaluating the rest of the budget, and may yet die."""
        view = self.study.view()
        missing = self.n_evals - view.n_finished
        if missing <= 0:
            return False
        if missing <= self._claims.n_asked_elsewhere(view):
            warn(
                f"The last {missing} of the {self.n_evals} evaluations are left to another "
                "process, which has asked for their points and not yet told the results."
            )
            return False
        time.sleep(_POLL_SECONDS)
        return True

    def _advance(self) -> bool:
        """Start what can be started, and wait briefly. Returns whether a point has finished."""
        self._interrupts.check()
        if self._error or time.monotonic() >= self._deadline:
            self._dispatcher.cancel_queued()
        call = self._dispatcher.advance()
        if call is None:
            return False
        decision = self._retries.decide(call)
        self._dispatcher.retry(decision.retry)
        self._bar.update(len(decision.finished))
        if time.monotonic() > self._described_at + _DESCRIBE_SECONDS:
            self._show_progress()
        too_many = self._failures.count(decision.finished, call.outcome)
        if decision.error and not isinstance(decision.error, Exception):
            raise decision.error
        self._error = self._error or decision.error or too_many
        return bool(decision.finished)

    def _leave(self) -> None:
        """What is still running on an executor stays ours, and is committed when it is done."""
        self._dispatcher.close(then=self._claims.release)
        if self._interrupts.is_terminating:
            self._dispatcher.wait_until_idle()  # or until the process is ended

    def _abandon(self) -> None:
        """The process is about to end: let no commit be cut off, and none follow."""
        self.study.history.lock.acquire(timeout=GRACE_SECONDS)
        self._claims.release()


def _read_seconds(name: str, value: Any) -> float:
    if value is None:
        return inf
    if hasattr(value, "total_seconds"):
        value = value.total_seconds()
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise ValueError(f"{name} must be a number of seconds above 0, or None; got {value!r}.")
    return float(value)


def _read_count(name: str, value: Any) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ValueError(f"{name} must be a whole number, 1 or more, or None; got {value!r}.")
    return int(value)
