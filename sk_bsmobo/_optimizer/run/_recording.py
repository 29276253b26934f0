"""Turn points into the function's argument, and what it returns into results."""

import reprlib
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...evaluation import Ending, Outcome, ProblemFunction, Task, split_gradients
from ...exceptions import StorageError
from ...study import Claims, Record


@dataclass(kw_only=True)
class EndedCall:
    """The end of one call. Its successes are committed; its failures await the retry policy."""

    group: list[Record]
    outcome: Outcome
    alone: bool  # whether the run had nothing else going meanwhile
    finished: list[Record] = field(default_factory=list)
    error: BaseException | None = None  # in recording it
    time: float = field(default_factory=time.monotonic)


@dataclass(frozen=True)
class Recorder:
    claims: Claims
    task: Task
    vectorized: bool

    def argument(self, group: list[Record]) -> Any:
        points, space = np.array([record.x for record in group]), self.claims.study.space
        if space.named and not isinstance(self.task.fun, ProblemFunction):
            return space.frame(points) if self.vectorized else space.cells(points[0])
        return points if self.vectorized else points[0]

    def record(self, group: list[Record], outcome: Outcome, alone: bool) -> EndedCall:
        """Commit on the calling thread, so that no result waits for the next proposal."""
        call = EndedCall(group=group, outcome=outcome, alone=alone)
        self.claims.note_running(group, False)
        try:
            if outcome.ending is Ending.FINISHED:
                call.finished = self._finish(group, outcome)
        except BaseException as error:
            call.error = error
        return call

    def _finish(self, group: list[Record], outcome: Outcome) -> list[Record]:
        result, gradients, seconds = outcome.result, outcome.gradients, outcome.seconds / len(group)
        if outcome.error and result is None:
            return self.claims.failed(group, outcome.error, seconds)
        try:
            if self.task.jac is True:
                result, gradients = split_gradients(result)
            return self.claims.finish(group, result, gradients, self.vectorized, seconds)
        except StorageError:
            raise
        except ValueError as error:
            raise ValueError(f"{error}\n{self._describe(outcome.result)}") from None

    def _describe(self, result: Any) -> str:
        shown = reprlib.Repr()
        shown.maxlist = shown.maxtuple = shown.maxdict = shown.maxother = 500
        text = f"The function returned {shown.repr(result)}"
        if isinstance(result, tuple) and len(result) == 2 and not self.task.jac:
            text += "\nIf that is (outputs, jacobian), pass jac=True."
        return text
