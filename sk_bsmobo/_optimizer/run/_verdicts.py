"""Decide whether a call that gave no result was its point's fault.

A point fails for killing its process when it is seen to, with no other suspect, and not for the
first time. ``Record.error`` notes a death that was seen. ``Record.deaths`` counts the runs that
vanished while the point ran in them, which a kill from outside explains as well as a crash: after
two of those, the point goes on trial in a process of its own, where its death can be seen.
"""

import time
from collections import Counter
from dataclasses import dataclass, field

from ...evaluation import Ending, Interrupts, can_start_workers
from ...study import Claims, Record
from ._recording import Arrival

_DEATHS_BEFORE_TRIAL = 2
_MOST_STOPS = 4  # of one point in one run, beyond which it seems to send the signal itself
_SIGNAL_SECONDS = 0.5  # a scheduler signals one process after another


@dataclass(kw_only=True)
class Verdict:
    finished: list[Record] = field(default_factory=list)
    again: list[Record] = field(default_factory=list)
    error: BaseException | None = None  # which ends the run


class Verdicts:
    def __init__(self, claims: Claims, interrupts: Interrupts) -> None:
        self._claims, self._interrupts = claims, interrupts
        self._stops: Counter[int] = Counter()
        self._on_trial: set[int] = set()

    def is_suspect(self, record: Record) -> bool:
        return record.error is not None or record.deaths >= _DEATHS_BEFORE_TRIAL

    def is_on_trial(self, record: Record) -> bool:
        return record.id in self._on_trial

    def may_run_here(self, group: list[Record]) -> bool:
        """Let these points run in this process, and note that they do; or put them on trial."""
        if group[0].deaths >= _DEATHS_BEFORE_TRIAL and can_start_workers():
            self._on_trial.add(group[0].id)
            return False
        self._claims.note_running(group, True)
        return True

    def judge(self, arrival: Arrival) -> Verdict:
        """Raises if the run has been interrupted, since that may be why the call failed."""
        outcome = arrival.outcome
        if outcome.by_signal or outcome.ending is Ending.DIED:
            time.sleep(max(0, arrival.time + _SIGNAL_SECONDS - time.monotonic()))
        self._interrupts.check()
        if outcome.ending is Ending.FINISHED:
            verdict = self._judge_finished(arrival)
        elif outcome.ending is Ending.DIED or self._stops_itself(arrival):
            verdict = self._judge_death(arrival)
        else:
            verdict = Verdict(again=arrival.group)
        verdict.error = outcome.raised or arrival.error
        return verdict

    def _judge_finished(self, arrival: Arrival) -> Verdict:
        failed = [record for record in arrival.finished if record.status == "failed"]
        if failed and arrival.outcome.traceback and self.is_on_trial(failed[0]):
            # It kills nothing, and may have raised only because it was in another process.
            self._on_trial.discard(failed[0].id)
            self._claims.amend(arrival.group, deaths=0)
            return Verdict(again=arrival.group)
        if failed:
            self._claims.keep(failed)
        return Verdict(finished=arrival.finished)

    def _stops_itself(self, arrival: Arrival) -> bool:
        self._stops[arrival.group[0].id] += arrival.outcome.by_signal
        return arrival.outcome.by_signal and self._stops[arrival.group[0].id] > _MOST_STOPS

    def _judge_death(self, arrival: Arrival) -> Verdict:
        group, outcome = arrival.group, arrival.outcome
        is_alone = len(group) == 1 and (outcome.alone or arrival.alone)
        if is_alone and self.is_suspect(group[0]):
            reason = f"It killed its process twice. {outcome.error}"
            failed = self._claims.failed(group, reason, outcome.seconds)
            self._claims.keep(failed)
            return Verdict(finished=failed)
        self._claims.amend(group, error=outcome.error)
        return Verdict(again=group)
