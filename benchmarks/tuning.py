"""Tune models on 50 evaluations, and on 20 with the help of related results."""

import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sk_bsmobo import BatchMOBO

from .resume import RESULTS, command_line, measure_missing, read
from .tuning_tasks import LCBENCH, TASKS, TuningTask

N_RELATED = 100
LCBENCH_TASKS = [name for name, scale in TASKS.items() if scale.model is LCBENCH]


class Run(NamedTuple):
    task: str
    method: str
    seed: int


def random_settings(task, n, seed):
    return BatchMOBO(bounds=task.bounds, n_initial=n, random_state=10_000 + seed).ask(n)


def ours(task, seed, n_evals=50, related=None, **parameters):
    opt = BatchMOBO(bounds=task.bounds, objectives=task.objectives, random_state=seed, **parameters)
    if related:
        X = random_settings(task, N_RELATED, seed)
        opt.tell(X, related(task, X, seed), source="related")
    for _ in range(n_evals // opt.batch_size):
        X = opt.ask()
        opt.tell(X, task.evaluate(X))
    return opt.Y_


def at_random(task, seed):
    return task.evaluate(random_settings(task, 50, seed))


def short_runs(task, X, seed):
    return task.evaluate(X, epoch=8)


def other_data(task, X, seed):
    """The seeds take turns with the data sets of the other two tasks."""
    others = [TASKS[name].data_set for name in LCBENCH_TASKS if TASKS[name] != task.scale]
    return task.evaluate(X, others[seed % 2])


def noise(task, X, seed):
    values = np.random.default_rng(seed).normal(size=(len(X), len(task.objectives)))
    return pd.DataFrame(values, X.index, list(task.objectives))


TUNERS = {
    "`BatchMOBO`": ours,
    "with `batch_size=1`": partial(ours, batch_size=1),
    "no model": at_random,
}
N_SEEDS = dict(zip(TUNERS, (24, 12, 24), strict=True))
SOURCES = {
    "none": None,
    "runs of 8 epochs": short_runs,
    "another data set": other_data,
    "pure noise": noise,
}
METHODS = TUNERS | {name: partial(ours, n_evals=20, related=one) for name, one in SOURCES.items()}
RUNS = [
    *(Run(task, name, seed) for name, n in N_SEEDS.items() for seed in range(n) for task in TASKS),
    *(Run(task, name, seed) for name, seed, task in product(SOURCES, range(12), LCBENCH_TASKS)),
]


def measure(data, run):
    warnings.simplefilter("ignore")
    task, start = TuningTask(data, run.task), time.process_time()
    missed = task.missed(METHODS[run.method](task, run.seed))
    seconds = time.process_time() - start
    return {**run._asdict(), "missed": round(missed, 5), "seconds": round(seconds, 2)}


def _runs(method):
    return pd.DataFrame(read(RESULTS / "tuning.jsonl")).query("method == @method")


def _cells(method, tasks):
    missed = _runs(method).groupby("task")["missed"]
    return [f"{missed.mean()[task]:.3f} ({missed.max()[task]:.2f})" for task in tasks]


def tuning():
    yield "method", "seeds", *TASKS, "mean", "seconds"
    for method in TUNERS:
        runs = _runs(method)
        means = f"**{runs['missed'].mean():.3f}**", f"{runs['seconds'].mean():.1f}"
        yield method, N_SEEDS[method], *_cells(method, TASKS), *means


def tuning_in_brief():
    yield "method", "share missed"
    for method in TUNERS:
        yield method, f"{_runs(method)['missed'].mean():.3f}"


def related_results():
    yield "related results", *LCBENCH_TASKS, "mean, divided by that of none"
    for name in SOURCES:
        ratio = _runs(name)["missed"].mean() / _runs("none")["missed"].mean()
        yield name, *_cells(name, LCBENCH_TASKS), f"**{ratio:.2f}**"


TABLES = {table.__name__: table for table in (tuning, tuning_in_brief, related_results)}


def main():
    parser = command_line(__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds the folder tuning/")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    args = parser.parse_args()
    runs = [run for run in RUNS if run.method in args.methods]
    path = args.results / "tuning.jsonl"
    measure_missing(partial(measure, args.data), runs, Run._fields, path, args.jobs)


if __name__ == "__main__":
    main()
