"""Run problems x methods x seeds. Finished runs are kept, so the same command resumes."""

import argparse
import json
import multiprocessing
import resource
import signal
import warnings
from pathlib import Path

import torch._dynamo  # noqa: F401  (torch loads it with the first optimizer: once, not in each run)

from .methods import METHODS
from .suites import SUITES
from .trial import Trial

RESULTS = Path(__file__).parent / "results"
KEY = ("protocol", "problem", "method", "seed")


class OutOfTime(BaseException):
    """Not an Exception, so that no method's own error handling swallows it."""


def _time_out(*_):
    raise OutOfTime


def measure(run):
    warnings.simplefilter("ignore")
    trial = Trial(run.protocol, run.problem, run.seed)
    signal.signal(signal.SIGPROF, _time_out)
    signal.setitimer(signal.ITIMER_PROF, run.cap)
    try:
        METHODS[run.method](trial)
        status = "done"
    except OutOfTime:
        status = "timeout"
    signal.setitimer(signal.ITIMER_PROF, 0)
    return {
        **run._asdict(),
        "status": status,
        "peak_mib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        "phase_seconds": trial.phase_seconds,
        **trial.curves,
        **({"front": trial.front.round(3).tolist()} if run.problem == "Rosetta" else {}),
    }


def read(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"default: all of {', '.join(SUITES)}")
    parser.add_argument("--jobs", type=int, default=2, help="runs at a time, one thread each")
    parser.add_argument("--results", type=Path, default=RESULTS, help="folder of results")
    args = parser.parse_args()
    if unknown := set(args.suites) - set(SUITES):
        parser.error(f"unknown suite {', '.join(unknown)}; choose from {', '.join(SUITES)}")
    args.results.mkdir(parents=True, exist_ok=True)
    for suite in args.suites or SUITES:
        path = args.results / f"{suite}.jsonl"
        finished = {tuple(record[field] for field in KEY) for record in read(path)}
        runs = [run for run in SUITES[suite] if run[: len(KEY)] not in finished]
        # A new process for each run makes the peak memory that run's own.
        with multiprocessing.get_context("fork").Pool(args.jobs, maxtasksperchild=1) as pool:
            for record in pool.imap_unordered(measure, runs):
                with path.open("a") as file:
                    print(json.dumps(record, separators=(",", ":")), file=file)
                score = record.get("igd", record.get("hv"))[-1]
                print(*(record[field] for field in KEY), record["status"], score, flush=True)


if __name__ == "__main__":
    main()
