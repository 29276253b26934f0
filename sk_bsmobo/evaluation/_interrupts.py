"""Ctrl-C and SIGTERM during a run: prompt, but never between a result and its commit."""

import multiprocessing
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType
from typing import Any

from . import _programs as programs

GRACE_SECONDS = 5  # for running evaluations, after SIGTERM or max_seconds

# SIGBREAK is Ctrl-Break on Windows, where no program can send SIGTERM to another.
_ENDINGS = [one for one in signal.Signals if one.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]
_LISTENING: list["Interrupts"] = []


class Interrupts:
    """Holds back the exception that a signal raises, until ``check`` or inside ``allowed``.

    A signal that would have ended the process at once raises SystemExit instead. Handlers that the
    program has set are still called. Off the main thread, where no signal arrives, it does nothing.
    """

    def __init__(self) -> None:
        self.error: BaseException | None = None
        self.is_terminating = False
        self.on_signal: Callable[[], None] = lambda: None  # called in the handler itself
        self._is_allowed = False
        self._previous: dict[int, Any] = {}
        self._undo = ExitStack()
        self._over = threading.Event()
        self._began = programs.clock()

    def check(self) -> None:
        self._is_allowed = False
        if self.error:
            raise self.error

    @contextmanager
    def allowed(self) -> Iterator[None]:
        self._is_allowed = True
        try:
            if self.error:
                raise self.error
            yield
        finally:
            self._is_allowed = False

    @contextmanager
    def listening(self, before_exit: Callable[[], None]) -> Iterator[None]:
        """``before_exit`` is called if the block outlasts a SIGTERM, and the process must end."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        inbox, self._outbox = socket.socketpair()
        watcher = threading.Thread(target=self._watch, args=(inbox, before_exit), daemon=True)
        try:
            with self._undo:
                self._install()
                watcher.start()
                yield
        finally:
            if self.is_terminating:
                pools = {child.pid for child in multiprocessing.active_children()}
                programs.stop(p for p in programs.started_since(self._began) if p.pid not in pools)
            self._over.set()
            with inbox, self._outbox:
                self._outbox.shutdown(socket.SHUT_WR)
                if watcher.is_alive():
                    watcher.join()
        self.check()

    def _install(self) -> None:
        _LISTENING.append(self)
        self._undo.callback(_LISTENING.remove, self)
        self._outbox.setblocking(False)
        # Python calls a handler only when compiled code returns, but writes to this at once.
        taken = signal.set_wakeup_fd(self._outbox.fileno(), warn_on_full_buffer=False)
        if taken == -1:
            self._undo.callback(signal.set_wakeup_fd, -1)
        else:
            signal.set_wakeup_fd(taken)  # an event loop's
        for number in (signal.SIGINT, *_ENDINGS):
            previous = signal.getsignal(number)
            if callable(previous) or (previous == signal.SIG_DFL and number in _ENDINGS):
                self._previous[number] = previous
                self._undo.callback(self._restore, number)
                signal.signal(number, self._handle)

    def _restore(self, number: int) -> None:
        if signal.getsignal(number) == self._handle:  # or else the program has set another since
            signal.signal(number, self._previous[number])

    def _handle(self, number: int, frame: FrameType | None) -> None:
        previous = self._previous[number]
        try:
            if not callable(previous):
                self.is_terminating = True
                with suppress(OSError):
                    self._outbox.send(bytes([number]))
                raise SystemExit(128 + number)
            previous(number, frame)
        except BaseException as error:
            insists = self.error is not None and number == signal.SIGINT
            self.error = error
            self.on_signal()
            if self._is_allowed or self._over.is_set():
                # subprocess.run would kill a shell, and leave the programs that it runs.
                programs.stop(programs.awaited_by(frame))
                raise
            if insists:
                raise

    def _watch(self, inbox: socket.socket, before_exit: Callable[[], None]) -> None:
        """End the process, as the signal was meant to, if an evaluation holds the run up."""
        while received := inbox.recv(1):
            number = received[0]
            is_ours = signal.getsignal(number) == self._handle and number in self._previous
            if is_ours and not callable(self._previous[number]):
                if not self._over.wait(GRACE_SECONDS):
                    self._exit(128 + number, before_exit)
                return

    def _exit(self, status: int, before_exit: Callable[[], None]) -> None:
        try:
            self.error = self.error or SystemExit(status)
            before_exit()
            pools = programs.find(one.pid for one in multiprocessing.active_children() if one.pid)
            programs.stop([*pools, *programs.started_since(self._began)])
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(status)


class _ForkGuard(threading.local):
    """Gives a forked child the program's own handlers, before any signal can reach the run's."""

    mask: set[int | signal.Signals] | None = None

    def before(self) -> None:
        if _LISTENING:
            self.mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, *_ENDINGS])

    def after(self) -> None:
        if self.mask is not None:
            mask, self.mask = self.mask, None
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def after_in_child(self) -> None:
        for interrupts in _LISTENING[::-1]:
            interrupts._undo.close()
        self.after()


if sys.platform != "win32":
    _guard = _ForkGuard()
    os.register_at_fork(
        before=_guard.before, after_in_parent=_guard.after, after_in_child=_guard.after_in_child
    )
