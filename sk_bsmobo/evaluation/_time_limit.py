"""Stop an evaluation from within its own process, where that process cannot be spared."""

import contextlib
import contextvars
import ctypes
import signal
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType
from typing import Any

from . import _programs as programs
from ._outcome import Outcome, TimeIsUp
from ._task import Task

_REPEAT_SECONDS = 0.5  # for a function that catches everything
_LONGEST_SECONDS = 1e8  # that timers take


def is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class Alarm:
    """Raises TimeIsUp in the main thread, having stopped the programs that the block started."""

    def __init__(self, seconds: float) -> None:
        self.has_fired = False
        self._seconds = max(seconds, 1e-3)

    @contextlib.contextmanager
    def armed(self) -> Iterator[None]:
        if self._seconds > _LONGEST_SECONDS:
            yield
            return
        self._began, self._deadline = programs.clock(), time.monotonic() + self._seconds
        # os.system hears no signal: it returns only when its program ends.
        helper = threading.Timer(self._seconds + _REPEAT_SECONDS, self._stop_programs)
        helper.daemon = True
        self._previous = signal.signal(signal.SIGALRM, self._fire)
        theirs, interval = signal.setitimer(signal.ITIMER_REAL, self._seconds, _REPEAT_SECONDS)
        try:
            helper.start()
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            helper.cancel()
            signal.signal(signal.SIGALRM, self._previous or signal.SIG_DFL)
            if theirs:
                spent = time.monotonic() - self._deadline + self._seconds
                signal.setitimer(signal.ITIMER_REAL, max(theirs - spent, 1e-3), interval)

    def _stop_programs(self) -> None:
        self.has_fired = True
        programs.stop(programs.started_since(self._began))

    def _fire(self, number: int, frame: FrameType | None) -> None:
        if time.monotonic() < self._deadline:  # the function has set an alarm of its own
            if callable(self._previous):
                self._previous(number, frame)
            return
        if _is_in_alarm(frame):
            return
        signal.setitimer(signal.ITIMER_REAL, 0)
        self._stop_programs()
        signal.setitimer(signal.ITIMER_REAL, _REPEAT_SECONDS, _REPEAT_SECONDS)
        raise TimeIsUp


class WindowsAlarm(Alarm):
    """Windows has no SIGALRM, and only SIGINT wakes its main thread. So a thread raises that."""

    @contextlib.contextmanager
    def armed(self) -> Iterator[None]:
        if self._seconds > threading.TIMEOUT_MAX:
            yield
            return
        self._began, self._is_armed, over = programs.clock(), True, threading.Event()
        timer = threading.Thread(target=self._count_down, args=(over,), daemon=True)
        self._previous = signal.signal(signal.SIGINT, self._fire)
        timer.start()
        try:
            yield
        finally:
            self._is_armed = False
            over.set()
            try:
                timer.join()
            finally:
                signal.signal(signal.SIGINT, self._previous or signal.SIG_DFL)

    def _count_down(self, over: threading.Event) -> None:
        seconds = self._seconds
        while not over.wait(seconds):
            self._stop_programs()
            signal.raise_signal(signal.SIGINT)
            seconds = _REPEAT_SECONDS

    def _fire(self, number: int, frame: FrameType | None) -> None:
        if not self.has_fired:  # it is Ctrl-C
            if callable(self._previous):
                self._previous(number, frame)
        elif self._is_armed and not _is_in_alarm(frame):
            raise TimeIsUp


def _is_in_alarm(frame: FrameType | None) -> bool:
    """The alarm may be being cancelled then; if it is not, it fires again."""
    return frame is not None and frame.f_code.co_filename in (__file__, contextlib.__file__)


class _ConcurrentCalls:
    """Tells which of the evaluations in this process have had it to themselves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._is_alone: dict[int, bool] = {}

    @contextlib.contextmanager
    def counted(self) -> Iterator[None]:
        with self._lock:
            was_empty = not self._is_alone
            self._is_alone = dict.fromkeys(self._is_alone, False)
            self._is_alone[threading.get_ident()] = was_empty
        try:
            yield
        finally:
            with self._lock:
                del self._is_alone[threading.get_ident()]

    def is_alone(self) -> bool:
        return self._is_alone[threading.get_ident()]


_CONCURRENT_CALLS = _ConcurrentCalls()


def evaluate_within(seconds: float, task: Task, argument: Any, in_worker: bool) -> Outcome:
    """``in_worker`` says that nothing in this process but evaluations starts programs."""
    values: list[Any] = [None]
    if is_main_thread() and sys.platform != "win32":
        alarm = Alarm(seconds)
        outcome = task(argument, alarm.armed(), values.append)
        return Outcome.of_timeout(seconds).with_values(values[-1]) if alarm.has_fired else outcome

    # On a thread of its own it can be left behind, which frees the executor's.
    outcomes: list[Outcome] = []
    thread = threading.Thread(
        target=contextvars.copy_context().run,
        args=(lambda: outcomes.append(task(argument, on_values=values.append)),),
        daemon=True,
    )
    with _CONCURRENT_CALLS.counted():
        began = programs.clock()
        thread.start()
        thread.join(min(seconds, threading.TIMEOUT_MAX))
        if outcomes:
            return outcomes[0]
        timed_out = Outcome.of_timeout(seconds).with_values(values[-1])
        _abandon(thread, began, owns_process=in_worker and _CONCURRENT_CALLS.is_alone())
    return timed_out


def _abandon(thread: threading.Thread, began: float, owns_process: bool) -> None:
    """Stop its programs, and have it raise as soon as it runs Python code again."""
    started = programs.started_since(began)
    if not owns_process:
        its_own = programs.held_by(sys._current_frames().get(thread.ident or 0))
        started = [process for process in started if process in its_own]
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread.ident or 0), ctypes.py_object(TimeIsUp)
    )
    programs.stop(started)
