"""Measure cases in fresh processes, keeping each result, so that the same command resumes."""

import argparse
import json
import multiprocessing
from pathlib import Path

RESULTS = Path(__file__).parent / "results"


def read(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def command_line(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--jobs", type=int, default=2, help="runs at a time, one thread each")
    parser.add_argument("--results", type=Path, default=RESULTS, help="folder of results")
    return parser


def measure_missing(measure, cases, key, path, jobs):
    """Append ``measure(case)`` to the file for each case that it lacks.

    A case is a named tuple; its fields ``key``, which its record repeats, identify it.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    finished = {tuple(record[field] for field in key) for record in read(path)}
    missing = [one for one in cases if tuple(getattr(one, field) for field in key) not in finished]
    # A new process for each case makes the peak memory that case's own.
    with multiprocessing.get_context("fork").Pool(jobs, maxtasksperchild=1) as pool:
        for record in pool.imap_unordered(measure, missing):
            with path.open("a") as file:
                print(json.dumps(record, separators=(",", ":")), file=file)
            print(*(record[field] for field in key), flush=True)
