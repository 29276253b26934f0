"""The log that the fault drill's function keeps, and what a study's file owes to it."""

import os
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

KILLS = ("SIGKILL", "died")  # nothing can be committed after these
STOPS = (*KILLS, "SIGTERM", "Ctrl-C", "full disk")
IN_FLIGHT_SECONDS = 0.1  # the most that a result may take from its return to its commit


class Entry(NamedTuple):
    time: float
    event: str  # "began", "returned", "hangs", "deadly", "started", or one of STOPS
    run: int  # the process that called optimize
    pid: int
    point: str
    value: str


@dataclass(frozen=True)
class Log:
    """Each entry is the name of an empty file, which no kill cuts short and no limit refuses."""

    folder: Path

    def add(self, event, run, point="", value="", pid=None):
        entry = Entry(time.monotonic(), event, run, pid or os.getpid(), point, value)
        (self.folder / ",".join(map(str, entry))).touch()

    def read(self, *events):
        rows = (name.split(",") for name in os.listdir(self.folder))
        entries = (
            Entry(float(moment), event, int(run), int(pid), point, value)
            for moment, event, run, pid, point, value in rows
        )
        return sorted(entry for entry in entries if not events or entry.event in events)


def name_of(x):
    return " ".join(repr(float(value)) for value in x)


def _touches(stop, entry):
    """A worker outlives its killed run for a moment, and what it does then reaches no one."""
    is_orphaned = stop.event == "SIGKILL" and entry.time > stop.time
    is_near = abs(stop.time - entry.time) < IN_FLIGHT_SECONDS
    return stop.run == entry.run and (is_near or is_orphaned)


def audit(entries, history):
    """Count what went wrong. Each call returned a value of its own, which the file should hold."""
    names = [name_of(x) for x in history[["x0", "x1"]].to_numpy()]
    stored = set(zip(names, map(repr, history["f1"].tolist()), strict=True))
    by_event = defaultdict(list)
    for entry in entries:
        by_event[entry.event].append(entry)
    stops = [entry for entry in entries if entry.event in STOPS]
    counts = Counter(evaluations=len(by_event["began"]))

    for result in by_event["returned"]:
        if (result.point, result.value) not in stored:
            in_flight = any(stop.event in KILLS and _touches(stop, result) for stop in stops)
            counts["in_flight" if in_flight else "lost"] += 1

    calls = defaultdict(list)
    returned = {(result.run, result.point) for result in by_event["returned"]}
    for call in by_event["began"]:
        calls[call.point].append(call)
    for same in calls.values():
        for earlier, later in pairwise(same):
            # On a busy machine, a pool may still begin a call well after one of its workers died.
            cut_short = (earlier.run, earlier.point) not in returned and later.run != earlier.run
            counts["twice"] += not any(
                stop.run == earlier.run
                and stop.time < later.time
                and (cut_short or stop.time > earlier.time or _touches(stop, earlier))
                for stop in stops
            )

    guilty = {entry.point for entry in by_event["hangs"] + by_event["deadly"]}
    failed = {name for name, one in zip(names, history["eval_status"], strict=True) if one != "ok"}
    counts["innocent"] = len(failed - guilty)
    counts["guilty"] = len(failed & guilty)
    return counts
