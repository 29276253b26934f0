"""Measure time and memory at the limits, worker utilisation, and the estimators on their own."""

import argparse
import json
import multiprocessing
import resource
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pymoo.problems
from sklearn.datasets import load_diabetes
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.model_selection import cross_val_score

from sk_bsmobo import (
    BatchMOBO,
    GPRegressor,
    HybridRegressor,
    MCDropoutRegressor,
    SobolevMCDropoutRegressor,
)
from sk_bsmobo.problems import get_problem

from .problems import TUNING
from .resume import RESULTS, read

ESTIMATORS = {
    "GPRegressor": GPRegressor(random_state=0),
    "MCDropoutRegressor": MCDropoutRegressor(random_state=0),
    "SobolevMCDropoutRegressor": SobolevMCDropoutRegressor(random_state=0),
    "HybridRegressor": HybridRegressor(random_state=0),
    "scikit-learn's GaussianProcessRegressor": GaussianProcessRegressor(alpha=1e-6),
}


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


def fitted(name, X, y, gradients):
    return ESTIMATORS[name].fit(X, y, **{"gradients": gradients} if "Sobolev" in name else {})


def training(name, n_points):
    X, F, dF = sample(get_problem("ZDT1", 30), n_points)
    start = time.process_time()
    fitted(name, X, F[:, -1], dF[:, -1])
    return {"seconds": time.process_time() - start}


def coverage(name, n_var, n_points):
    """On each tuning problem's last objective, with 1,000 unseen points."""
    inside, scores = [], []
    for problem in (get_problem(one, n_var) for one in TUNING):
        (X, F, dF), (X_new, F_new, _) = sample(problem, n_points), sample(problem, 1000, seed=1)
        model = fitted(name, X, F[:, -1], dF[:, -1])
        mean, std = model.predict(X_new, return_std=True)
        inside.append(np.mean(np.abs(mean - F_new[:, -1]) <= 2 * std))
        scores.append(model.score(X_new, F_new[:, -1]))
    return {"inside": np.mean(inside), "least": min(inside), "r2": np.median(scores)}


def diabetes(name):
    data = load_diabetes(return_X_y=True, scaled=False)
    return {"r2": cross_val_score(ESTIMATORS[name], *data).mean()}


OURS = list(ESTIMATORS)[:-1]
CASES = {
    ("limits", "1,000 points, 50 variables, batch of 25"): partial(one_batch, 50, 1000, 25),
    ("limits", "10,000 points, the same"): partial(one_batch, 50, 10_000, 25),
    ("limits", "1,000 points with gradients"): partial(one_batch, 50, 1000, 25, True),
    ("limits", "10,000 points with gradients"): partial(one_batch, 50, 10_000, 25, True),
    ("limits", "20,000 points with gradients, stored in a file"): long_study,
    ("limits", "10 objectives, 200 nondominated points, batch of 10"): ten_objectives,
    ("limits", "1,000 variables, 1,000 points, batch of 25"): partial(one_batch, 1000, 1000, 25),
    ("limits", "1,000 variables with gradients"): partial(one_batch, 1000, 1000, 25, True),
    ("limits", "batch of 500, 50 variables, 1,000 points"): partial(one_batch, 50, 1000, 500),
    ("utilisation", "batched"): partial(utilisation, False),
    ("utilisation", "asynchronous"): partial(utilisation, True),
    **{("diabetes", name): partial(diabetes, name) for name in OURS},
    **{
        ("coverage", name, n_var): partial(coverage, name, n_var, n_points)
        for name in OURS
        for n_var, n_points in [(8, 160), (50, 500)]
    },
    **{
        ("training", name, n_points): partial(training, name, n_points)
        for name in ESTIMATORS
        for n_points in (100, 300, 1000, 3000, 10_000)
        if name in OURS or n_points <= 3000
    },
}


def measure(case):
    warnings.simplefilter("ignore")
    figures = {name: float(f"{value:.4g}") for name, value in CASES[case]().items()}
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return {"case": case, **figures, "peak_mib": peak_mib}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=RESULTS, help="folder of results")
    path = parser.parse_args().results / "scale.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    finished = {tuple(record["case"]) for record in read(path)}
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        for record in pool.imap(measure, [case for case in CASES if case not in finished]):
            with path.open("a") as file:
                print(json.dumps(record), file=file)
            print(record, flush=True)


if __name__ == "__main__":
    main()
