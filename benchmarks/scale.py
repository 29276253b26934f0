"""Measure the default at the limits, on much data and in awkward cases, and worker utilisation."""

import resource
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymoo.problems
from sklearn.metrics import r2_score

from sk_bsmobo import BatchMOBO
from sk_bsmobo.problems import get_problem

from .resume import command_line, measure_missing


class Case(NamedTuple):
    kind: str
    name: str
    seed: int = 0


def sample(problem, n, seed=0):
    X = np.random.default_rng(seed).uniform(*problem.bounds(), (n, problem.n_var))
    return X, *problem.evaluate(X, return_values_of=["F", "dF"])


def timed_batch(problem, size, *data, **params):
    """Time a whole first round: telling the data, fitting from scratch and proposing."""
    start = time.process_time()
    opt = BatchMOBO(bounds=np.column_stack(problem.bounds()), random_state=0, **params)
    if len(opt.tell(*data).ask(size)) != size or len(opt.history_) != len(data[0]):
        raise RuntimeError("The batch or the history is incomplete.")
    return {"seconds": time.process_time() - start}


def one_batch(n_var, n_points, size, gradients=False):
    problem = get_problem("ZDT3", n_var)
    return timed_batch(problem, size, *sample(problem, n_points)[: 2 + gradients])


def ten_objectives():
    problem = pymoo.problems.get_problem("dtlz2", n_var=20, n_obj=10)
    X = np.random.default_rng(0).random((200, 20))
    X[:, 9:] = 0.5  # on the true front, so all are nondominated
    return timed_batch(problem, 10, X, problem.evaluate(X))


def long_study():
    problem = get_problem("ZDT3", 50)
    with tempfile.TemporaryDirectory() as folder:
        return timed_batch(problem, 25, *sample(problem, 20_000), storage=Path(folder, "study.db"))


def utilisation(asynchronous, n_workers=8):
    """Evaluations sleep for a lognormal time: median 2 s, and a factor of e either way."""
    durations = iter(2 * np.random.default_rng(0).lognormal(size=160))
    problem = get_problem("ZDT3", 8)

    def simulate(x):
        time.sleep(next(durations))
        return problem.evaluate(x)

    opt = BatchMOBO(bounds=[(0, 1)] * 8, batch_size=n_workers, random_state=0)
    start = time.perf_counter()
    with ThreadPoolExecutor(n_workers) as pool:
        opt.optimize(simulate, 160, executor=pool, asynchronous=asynchronous)
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "busy": opt.history_["eval_seconds"].sum() / seconds / n_workers}


def rotated_bowl(n_points, seed):
    """Time a first batch at 50 variables, then score the surrogate on 1,000 unseen points."""
    rng = np.random.default_rng(seed)
    mix = np.linalg.qr(rng.normal(size=(50, 50)))[0] * np.linspace(0.3, 3, 50)
    X = rng.random((n_points + 1000, 50))
    Y = np.column_stack([X[:, 0], (((X - 0.4) @ mix) ** 2).sum(axis=1)])
    start = time.process_time()
    opt = BatchMOBO(bounds=[(0, 1)] * 50, random_state=seed).tell(X[1000:], Y[1000:])
    opt.ask(25)
    seconds = time.process_time() - start
    return {"seconds": seconds, "r2": r2_score(Y[:1000, 1], opt.predict(X[:1000])[:, 1])}


def fragile_path(seed):
    def path(x):
        points = x.reshape(-1, 2)
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        if (steps == 0).any():
            raise ValueError("two waypoints coincide")
        ends = np.abs(points[0]).sum() + np.abs(points[-1] - 1).sum()
        return steps.sum(), ends - 5 * np.abs(points - 0.5).mean()

    opt = BatchMOBO(bounds=[(0, 1)] * 30, n_initial=60, batch_size=20, random_state=seed)
    return {"figure": 100 * np.isnan(opt.optimize(path, 300).Y_[60:, 0]).mean()}


def clipped_truss(seed):
    def truss(x):
        a, b, height = x
        long, short = np.hypot(4, height), np.hypot(1, height)
        mass, stress = a * long + b * short, 20 * long / (a * height)
        violations = mass - 0.1, stress - 1e5, 80 * short / (b * height) - 1e5
        return mass, stress, *np.maximum(violations, 0)

    bounds = [(1e-5, 100), (1e-5, 100), (1, 3)]
    opt = BatchMOBO(bounds=bounds, constraints=3, n_initial=20, random_state=seed)
    return {"figure": opt.optimize(truss, 80).history_["is_feasible"].sum()}


LIMITS = {
    "1,000 points, 50 variables, batch of 25": partial(one_batch, 50, 1000, 25),
    "the same with gradients": partial(one_batch, 50, 1000, 25, gradients=True),
    "20,000 points with gradients, stored in a file": long_study,
    "10 objectives, 200 nondominated points, batch of 10": ten_objectives,
    "1,000 variables, 1,000 points, batch of 25": partial(one_batch, 1000, 1000, 25),
    "batch of 500, 50 variables, 1,000 points": partial(one_batch, 50, 1000, 500),
}
FAILING = "a path of 30 variables that breaks where waypoints coincide: % failed, of 240"
FEASIBLE = "a truss with clipped violations, feasible in 0.02% of two ranges: feasible, of 80"
CASES = {
    **{
        Case("much data", f"{n_points:,}", seed): partial(rotated_bowl, n_points, seed)
        for n_points in (600, 2000, 10_000)
        for seed in range(3)
    },
    **{Case("awkward", FAILING, seed): partial(fragile_path, seed) for seed in range(3)},
    **{Case("awkward", FEASIBLE, seed): partial(clipped_truss, seed) for seed in range(5)},
    **{Case("limits", name): run for name, run in LIMITS.items()},
    Case("utilisation", "batched"): partial(utilisation, asynchronous=False),
    Case("utilisation", "asynchronous"): partial(utilisation, asynchronous=True),
}


def measure(case):
    warnings.simplefilter("ignore")
    figures = {name: float(f"{value:.4g}") for name, value in CASES[case]().items()}
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return {**case._asdict(), **figures, "peak_mib": peak_mib}


def main():
    args = command_line(__doc__).parse_args()
    measure_missing(measure, CASES, Case._fields, args.results / "scale.jsonl", args.jobs)


if __name__ == "__main__":
    main()
