"""Hand a run's points to its pool, and receive how they end."""

import queue
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from math import ceil, inf

from ...evaluation import Job, Outcome, Pool, single_worker
from ...study import Claims, Record
from ._recording import EndedCall, Recorder
from ._retries import RetryPolicy

_POLL_SECONDS = 0.1


@dataclass(kw_only=True)
class Dispatcher:
    """A group is the points of one call: a single one, unless the function is vectorized."""

    pool: Pool
    claims: Claims
    retries: RetryPolicy
    recorder: Recorder
    largest_group: int
    timeout: float  # for each point

    def __post_init__(self) -> None:
        self.n_points = 0  # waiting or running
        self._pools = [self.pool]
        self._waiting: deque[list[Record]] = deque()
        self._ended: queue.SimpleQueue[EndedCall] = queue.SimpleQueue()  # filled from any thread
        self._n_running = 0  # calls that are yet to be received
        self._runs_alone = self._is_cancelled = False
        self._ending = threading.Condition()
        self._n_unrecorded = 0
        self._when_idle: Callable[[], None] | None = None

    def add(self, records: list[Record]) -> None:
        suspects = [record for record in records if self.retries.is_suspect(record)]
        others = [record for record in records if not self.retries.is_suspect(record)]
        size = 1
        if self.pool.n_workers and others:
            size = min(self.largest_group, ceil(len(others) / self.pool.n_workers))
        self._waiting += [[record] for record in suspects]
        self._waiting += [others[first : first + size] for first in range(0, len(others), size)]
        self.n_points += len(records)

    def retry(self, records: list[Record]) -> None:
        """Put points first in line, each in a call of its own."""
        if not self._is_cancelled:
            self._waiting.extendleft([record] for record in reversed(records))
            self.n_points += len(records)

    def has_ended_calls(self) -> bool:
        return not self._ended.empty()

    def advance(self) -> EndedCall | None:
        """Start what there is room for, and return the next call to end, if one soon does."""
        while self._waiting and self._n_running < self.pool.capacity and self._start_next():
            if self.has_ended_calls():  # which may be a reason to start no more
                break
        if not self._n_running:
            return None
        self.pool.poll()
        try:
            call = self._ended.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return None
        self._n_running -= 1
        self.n_points -= len(call.group)
        return call

    def _start_next(self) -> bool:
        """Returns False if the next group has to wait: a suspect runs with nothing beside it."""
        if self._n_running and self._runs_alone:
            return False
        group = self.claims.still_ours(self._waiting[0])
        is_isolated = any(map(self.retries.is_isolated, group))
        is_suspect = any(map(self.retries.is_suspect, group))
        runs_alone = is_isolated or (is_suspect and not self.pool.isolates)
        if self._n_running and runs_alone:
            return False
        self.n_points -= len(self._waiting.popleft()) - len(group)
        if group:
            self._runs_alone = runs_alone
            self._start(group, self._isolation_pool if is_isolated else self.pool, runs_alone)
        return True

    @cached_property
    def _isolation_pool(self) -> Pool:
        self._pools.append(single_worker(self.recorder.task, prefers_fork=True))
        return self._pools[-1]

    def _start(self, group: list[Record], pool: Pool, alone: bool) -> None:
        job = Job(
            argument=self.recorder.argument(group),
            timeout=self.timeout * len(group) if self.timeout < inf else None,
            may_run_here=partial(self.retries.may_run_here, group),
            on_end=partial(self._on_end, group, alone),
        )
        self._n_running += 1
        with self._ending:
            self._n_unrecorded += 1
        pool.start(job)

    def _on_end(self, group: list[Record], alone: bool, outcome: Outcome) -> None:
        call = self.recorder.record(group, outcome, alone)
        self._count_recorded(1)
        self._ended.put(call)

    def _count_recorded(self, n: int) -> None:
        with self._ending:
            self._n_unrecorded -= n
            if self._when_idle and not self._n_unrecorded:
                self._when_idle()
                self._ending.notify_all()

    def cancel_queued(self) -> None:
        """Start nothing more. The points that this passes over stay pending."""
        if not self._is_cancelled:
            self._is_cancelled = True
            self.n_points -= sum(map(len, self._waiting))
            self._waiting.clear()
            self.pool.cancel_queued()

    def close(self, then: Callable[[], None]) -> None:
        """Stop what can be stopped, and call ``then`` once the rest has been recorded."""
        try:
            for pool in self._pools:
                pool.close()
        finally:
            self._when_idle = then
            self._count_recorded(0)

    def wait_until_idle(self) -> None:
        with self._ending:
            self._ending.wait_for(lambda: not self._n_unrecorded)
