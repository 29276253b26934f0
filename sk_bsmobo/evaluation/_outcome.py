"""How one call of the user's function ended."""

import signal
import subprocess
import traceback
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, Self

_CTRL_C_EXIT = 0xC000013A  # the exit code of a program that Ctrl-C ended, on Windows
_FIRST_WINDOWS_STATUS = 0x80000000  # from here on, codes are known by their hexadecimal form


class Ending(Enum):
    FINISHED = auto()  # with a result, an exception or a timeout
    DIED = auto()  # its process did
    STOPPED = auto()  # from outside, or before it began: no fault of the point


class TimeIsUp(BaseException):
    """Raised inside an evaluation to stop it. ``except Exception`` lets it pass."""


@dataclass(frozen=True)
class Outcome:
    result: Any = None
    gradients: Any = None
    seconds: float = 0.0
    error: str | None = None  # with a result, it is that of a separate jac function
    traceback: str = ""
    ending: Ending = Ending.FINISHED
    alone: bool = True  # whether no other call can have caused its death
    by_signal: bool = False  # if so, the same signal may be on its way to the run
    raised: BaseException | None = None  # for the run to raise

    @classmethod
    def of_exception(cls, error: BaseException) -> Self:
        failure = cls(
            error=traceback.format_exception_only(error)[0].strip(),
            traceback="".join(traceback.format_exception(error)),
        )
        if isinstance(error, SystemExit) and not _comes_from_handler(error):
            message = f"The function called sys.exit({error.code!r})."
            return replace(failure, error=message, ending=Ending.DIED, raised=error)
        if isinstance(error, TimeIsUp):
            return cls(error="It ran out of time.", ending=Ending.STOPPED)
        if not isinstance(error, Exception):
            return replace(failure, ending=Ending.STOPPED, raised=error)
        number = _signal_behind(error)
        ending = Ending.STOPPED if number == signal.SIGINT else Ending.FINISHED
        return replace(failure, ending=ending, by_signal=number is not None)

    @classmethod
    def of_timeout(cls, seconds: float) -> Self:
        message = f"TimeoutError: it timed out, with no result within the timeout of {seconds:g} s."
        return cls(error=message, seconds=seconds)

    @classmethod
    def of_exit(cls, code: int, seconds: float) -> Self:
        """Describe the death of a worker process; a negative code is a signal's."""
        code = -signal.SIGINT if code == _CTRL_C_EXIT else code
        names = {-one.value: one.name for one in signal.Signals if one in signal.valid_signals()}
        shown = f"0x{code:X}" if code >= _FIRST_WINDOWS_STATUS else code
        cause = f"signal {names[code]}" if code in names else f"exit code {shown}"
        from_outside = names.get(code) in ("SIGINT", "SIGTERM", "SIGHUP")
        return cls(
            error=f"The worker process died, with {cause}.",
            seconds=seconds,
            ending=Ending.STOPPED if from_outside else Ending.DIED,
            by_signal=code < 0,
        )

    def with_values(self, result: Any) -> Self:
        """Values that were returned stand, whatever became of a separate jac function."""
        return self if result is None else replace(self, result=result, ending=Ending.FINISHED)


NOT_BEGUN = Outcome(ending=Ending.STOPPED)


def _comes_from_handler(error: BaseException) -> bool:
    """A program may answer a scheduler's warning signal with ``sys.exit``."""
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    codes = {getattr(handler, "__code__", None) for handler in handlers}
    return any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__))


def _signal_behind(error: BaseException) -> int | None:
    """Return the signal that ended a program, if that is what led to this error."""
    seen: set[int] = set()
    cause: BaseException | None = error
    while cause is not None and id(cause) not in seen:
        seen.add(id(cause))
        if isinstance(cause, subprocess.CalledProcessError) and isinstance(cause.returncode, int):
            if cause.returncode == _CTRL_C_EXIT:
                return signal.SIGINT
            if cause.returncode < 0:
                return -cause.returncode
            if cause.returncode - 128 in (signal.SIGINT, signal.SIGTERM):  # as a shell reports it
                return cause.returncode - 128
        cause = cause.__cause__ or cause.__context__
    return None
