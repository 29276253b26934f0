"""Decide whether a call that gave no result was its point's fault.

A point fails for killing its process when it is seen to, with no other suspect, and not for the
first time. ``Record.error`` notes a death that was seen. ``Record.deaths`` counts the runs that
vanished while the point ran in them, which a kill from outside explains as well as a crash: after
two of those, the point is isolated in a process of its own, where its death can be seen.
A function that cannot be sent to one, as on Windows without a pickle, gets a last try in the run.
"""

import time
from collections import Counter
from dataclasses import dataclass, field
from pickle import PicklingError

from ...evaluation import Ending, Interrupts, can_start_workers
from ...study import Claims, Record
from ._recording import EndedCall

_DEATHS_BEFORE_ISOLATION = 2
_MOST_STOPS = 4  # of one point in one run, beyond which it seems to send the signal itself
_SIGNAL_SECONDS = 0.5  # a scheduler signals one process after another


@dataclass(kw_only=True)
class Decision:
    finished: list[Record] = field(default_factory=list)
    retry: list[Record] = field(default_factory=list)
    error: BaseException | None = None  # which ends the run


class RetryPolicy:
    def __init__(self, claims: Claims, interrupts: Interrupts) -> None:
        self._claims, self._interrupts = claims, interrupts
        self._stops: Counter[int] = Counter()
        self._isolated: set[int] = set()
        self._on_last_try: set[int] = set()

    def is_suspect(self, record: Record) -> bool:
        return record.error is not None or record.deaths >= _DEATHS_BEFORE_ISOLATION

    def is_isolated(self, record: Record) -> bool:
        return record.id in self._isolated

    def may_run_here(self, group: list[Record]) -> bool:
        """Let these points run in this process, and note that they do; or isolate them."""
        can_isolate = can_start_workers() and group[0].id not in self._on_last_try
        if group[0].deaths >= _DEATHS_BEFORE_ISOLATION and can_isolate:
            self._isolated.add(group[0].id)
            return False
        self._claims.note_running(group, True)
        return True

    def decide(self, call: EndedCall) -> Decision:
        """Raises if the run has been interrupted, since that may be why the call failed."""
        outcome = call.outcome
        if outcome.by_signal or outcome.ending is Ending.DIED:
            time.sleep(max(0, call.time + _SIGNAL_SECONDS - time.monotonic()))
        self._interrupts.check()
        if isinstance(outcome.raised, PicklingError) and self.is_isolated(call.group[0]):
            return self._without_isolation(call.group[0])
        if outcome.ending is Ending.FINISHED:
            decision = self._after_finish(call)
        elif outcome.ending is Ending.DIED or self._stops_itself(call):
            decision = self._after_death(call)
        else:
            decision = Decision(retry=call.group)
        decision.error = outcome.raised or call.error
        return decision

    def _without_isolation(self, record: Record) -> Decision:
        self._isolated.discard(record.id)
        if record.deaths > _DEATHS_BEFORE_ISOLATION:
            return self._fail([record], f"The script died {record.deaths} times while it ran.", 0)
        self._on_last_try.add(record.id)
        return Decision(retry=[record])

    def _fail(self, group: list[Record], reason: str, seconds: float) -> Decision:
        failed = self._claims.failed(group, reason, seconds)
        self._claims.keep(failed)
        return Decision(finished=failed)

    def _after_finish(self, call: EndedCall) -> Decision:
        failed = [record for record in call.finished if record.status == "failed"]
        if failed and call.outcome.traceback and self.is_isolated(failed[0]):
            # It kills nothing, and may have raised only because it was in another process.
            self._isolated.discard(failed[0].id)
            self._claims.amend(call.group, deaths=0)
            return Decision(retry=call.group)
        if failed:
            self._claims.keep(failed)
        return Decision(finished=call.finished)

    def _stops_itself(self, call: EndedCall) -> bool:
        self._stops[call.group[0].id] += call.outcome.by_signal
        return call.outcome.by_signal and self._stops[call.group[0].id] > _MOST_STOPS

    def _after_death(self, call: EndedCall) -> Decision:
        group, outcome = call.group, call.outcome
        is_alone = len(group) == 1 and (outcome.alone or call.alone)
        if is_alone and self.is_suspect(group[0]):
            reason = f"It killed its process twice. {outcome.error}"
            return self._fail(group, reason, outcome.seconds)
        self._claims.amend(group, error=outcome.error)
        return Decision(retry=group)
