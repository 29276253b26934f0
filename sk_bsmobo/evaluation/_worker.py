"""A process that evaluates one call at a time, and can be stopped with all that it started.

In a shared pool, one simulator that crashed its process would end all running evaluations, and
none could be stopped alone.
"""

import faulthandler
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from math import inf
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple

from joblib.externals.loky.backend import get_context
from joblib.externals.loky.backend.reduction import dumps

from . import _programs as programs
from ._job_object import end_programs_with_this_process
from ._outcome import NOT_BEGUN, Ending, Outcome
from ._status_folder import StatusFolder
from ._task import Task

_POLL_SECONDS = 0.1
_LAUNCHES = 3  # for one call, of workers that die before it begins


class Start(Enum):
    """How a worker comes by the function.

    A fork has all of this process's state and needs no pickle, but may hang where threads have been
    used, as a surrogate's are.
    """

    FRESH = auto()
    FRESH_OR_FORK = auto()  # if the function cannot be pickled or loaded
    FORK = auto()


class _Event(Enum):
    BEGAN = auto()
    VALUES = auto()  # ahead of a separate jac function
    ENDED = auto()


class _Report(NamedTuple):
    event: _Event
    content: Any = None


class Worker:
    def __init__(
        self, task: Task, status: StatusFolder, environment: Mapping[str, str], start: Start
    ) -> None:
        self._task, self._status, self._environment, self._start = task, status, environment, start
        self._process: BaseProcess | None = None
        self._lock = threading.Lock()  # the run stops it from another thread
        self._is_shut_down = False

    def evaluate(self, argument: Any, timeout: float | None) -> Outcome:
        try:
            return self._evaluate(argument, timeout)
        except pickle.PicklingError:
            if self._start is not Start.FRESH_OR_FORK:
                raise
        self._stop()
        self._start = Start.FORK
        return self._evaluate(argument, timeout)

    def _evaluate(self, argument: Any, timeout: float | None) -> Outcome:
        try:
            request = bytes(dumps((None if self._start is Start.FORK else self._task, argument)))
        except Exception as error:
            raise pickle.PicklingError(
                "Could not pickle the function to send it to a worker process, as n_jobs needs, "
                f"and timeout on Windows: {error}"
            ) from error
        for _ in range(_LAUNCHES):
            with self._lock:
                if self._is_shut_down:
                    return NOT_BEGUN
                process = self._process = self._process or self._launch()
            with suppress(OSError):
                self._connection.send_bytes(request)
            if (report := self._next_report(process, inf)) is not None:
                if report.event is not _Event.BEGAN:
                    raise report.content.raised
                return self._await_outcome(process, timeout)
            self._stop()
        raise ChildProcessError(
            f"A worker process died {_LAUNCHES} times before it could call the function, last "
            f"with exit code {process.exitcode}."
        )

    def _launch(self) -> BaseProcess:
        self._connection, theirs = multiprocessing.Pipe()
        process: BaseProcess
        if self._start is Start.FORK:
            context = multiprocessing.get_context("fork")
            process = context.Process(target=_serve, args=(theirs, self._task))
        else:
            process = get_context("loky").Process(
                target=_serve, args=(theirs, None), env=dict(self._environment)
            )
        with theirs:
            process.start()
        self._status.register(process.pid or 0)
        return process

    def _await_outcome(self, process: BaseProcess, timeout: float | None) -> Outcome:
        began, values = time.monotonic(), None
        deadline = began + (timeout or inf)
        while (report := self._next_report(process, deadline)) is not None:
            if report.event is _Event.ENDED:
                return report.content
            values = report.content
        now = time.monotonic()
        self._stop()
        if self._is_shut_down:
            return NOT_BEGUN.with_values(values)
        if timeout and now >= deadline:
            return Outcome.of_timeout(timeout).with_values(values)
        return Outcome.of_exit(process.exitcode or 0, now - began).with_values(values)

    def _next_report(self, process: BaseProcess, deadline: float) -> _Report | None:
        """Return None at the deadline, or once the process has died."""
        try:
            while not self._connection.poll(
                max(0, min(deadline - time.monotonic(), _POLL_SECONDS))
            ):
                # A program that it started may hold the pipe open.
                if time.monotonic() >= deadline or not self._is_alive(process):
                    if self._connection.poll():
                        break
                    return None
            message = self._connection.recv_bytes()
        except (EOFError, OSError):
            with self._lock:
                process.join(1)  # so that its own exit code is read, and not that of being stopped
            return None
        return pickle.loads(message)

    def _is_alive(self, process: BaseProcess) -> bool:
        with self._lock:
            return process.is_alive()

    def _stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
            if process and process.pid:
                itself = programs.find([process.pid] if process.is_alive() else [])
                programs.stop([*itself, *programs.in_sessions_of([process.pid])])
                process.join()
                self._status.unregister(process.pid)

    def shutdown(self, is_idle: bool) -> None:
        """Stop it for good. An idle one may first close its files and sessions."""
        self._is_shut_down = True
        if is_idle and self._process:
            with suppress(OSError):
                self._connection.send_bytes(b"")
            self._process.join(1)
        self._stop()


def _serve(connection: Connection, inherited: Task | None) -> None:
    """The worker's main function."""
    if sys.platform == "win32":
        end_programs_with_this_process()
    else:
        os.setsid()  # marks every program that it starts, and keeps the terminal's Ctrl-C away
        os.set_inheritable(connection.fileno(), False)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    if inherited is None:
        with suppress(Exception):  # there may be no stderr
            faulthandler.enable()

    def report(event: _Event, content: Any = None) -> None:
        connection.send_bytes(dumps(_Report(event, content)))

    with suppress(EOFError, ConnectionError):
        while request := connection.recv_bytes():
            try:
                report(_Event.ENDED, _answer(request, inherited, report))
            except Exception as error:  # the function or its result cannot be pickled
                text = "".join(traceback.format_exception(error))
                problem = pickle.PicklingError(
                    f"A worker process could not pickle or load:\n{text}"
                )
                report(_Event.ENDED, replace(NOT_BEGUN, raised=problem))


def _answer(request: bytes, inherited: Task | None, report: Callable[..., None]) -> Outcome:
    task, argument = pickle.loads(request)
    report(_Event.BEGAN)
    outcome = (inherited or task)(argument, on_values=lambda result: report(_Event.VALUES, result))
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    return replace(outcome, raised=None) if outcome.ending is Ending.DIED else outcome
