"""Measure the regressors on their own: accuracy, error bars and time to fit."""

import time
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch._dynamo  # noqa: F401  (torch loads it with the first optimizer: once, not in each case)
from matplotlib.figure import Figure
from scipy.stats import gmean, ortho_group, spearmanr
from sklearn.base import clone

from sk_bsmobo import (
    BasisRegressor,
    GPRegressor,
    MCDropoutRegressor,
    SobolevMCDropoutRegressor,
)

from .problems import PAPER, TUNING, build
from .resume import RESULTS, command_line, measure_missing, read

GP, BASIS, NETWORK, SOBOLEV = "GPRegressor", "BasisRegressor", "MCDropoutRegressor", "Sobolev"
ESTIMATORS = {
    GP: GPRegressor(),
    BASIS: BasisRegressor(),
    NETWORK: MCDropoutRegressor(),
    SOBOLEV: SobolevMCDropoutRegressor(),
}
OTHERS = [name for name in PAPER if name not in TUNING]
ROTATED = ["ZDT3-rotated", "DTLZ2-rotated", "bowl", "ridges"]
N_UNSEEN = 1000


class Case(NamedTuple):
    kind: str
    problem: str
    n_var: int
    n_points: int
    seed: int


class Sample(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    gradients: np.ndarray

    def rows(self, index):
        return Sample(*(one[index] for one in self))


def draw(name, n_var, n_points, seed):
    """Random points of a rotated function, or of a problem's last objective."""
    rng = np.random.default_rng(seed)
    if name not in ("bowl", "ridges"):
        problem = build(name, n_var)
        X = rng.uniform(*problem.bounds(), (n_points, n_var))
        F, dF = problem.evaluate(X, return_values_of=["F", "dF"])
        return Sample(X, F[:, -1], dF[:, -1])
    X, turn = rng.random((n_points, n_var)), ortho_group.rvs(n_var, random_state=rng)
    if name == "bowl":
        axes = turn * np.linspace(0.3, 3, n_var)
        Z = (X - 0.4) @ axes
        return Sample(X, (Z**2).sum(axis=1), 2 * Z @ axes.T)
    axes = 5 * turn[:, :3]
    Z = (X - 0.5) @ axes
    return Sample(X, np.sin(Z).sum(axis=1), np.cos(Z) @ axes.T)


def split(case):
    """Give the rows to learn from and the rows to predict."""
    sample = draw(case.problem, case.n_var, case.n_points + N_UNSEEN, case.seed)
    return sample.rows(slice(case.n_points)), sample.rows(slice(case.n_points, None))


def judge(name, seen, unseen, seed):
    """Only the Sobolev network is given gradients. Errors are in the output's deviations."""
    model, start = clone(ESTIMATORS[name]).set_params(random_state=seed), time.process_time()
    model.fit(seen.X, seen.y, **{"gradients": seen.gradients} if name == SOBOLEV else {})
    seconds, unit = time.process_time() - start, unseen.y.std()
    mean, std = model.predict(unseen.X, return_std=True)
    errors, stds = np.abs(mean - unseen.y) / unit, np.maximum(std / unit, 1e-12)
    figures = {
        "error": np.sqrt(np.mean(errors**2)),
        "inside": np.mean(errors <= 2 * stds),
        "nll": np.mean(np.log(2 * np.pi * stds**2) + (errors / stds) ** 2) / 2,
        "rank": np.nan_to_num(spearmanr(errors, stds).statistic),
        "seconds": seconds,
    }
    return {key: float(f"{value:.4g}") for key, value in figures.items()}


COMPARED = {
    "tuning": list(ESTIMATORS),
    "other": [BASIS, NETWORK],
    "rotated": [GP, BASIS, NETWORK],
    "many": [BASIS, NETWORK],
    "few": [NETWORK, SOBOLEV],
    "training": list(ESTIMATORS),
}


def measure(case):
    warnings.simplefilter("ignore")
    rows = split(case)
    return case._asdict() | {name: judge(name, *rows, case.seed) for name in COMPARED[case.kind]}


CASES = [
    *(
        case
        for seed in range(3)
        for case in [
            *(Case("tuning", one, 50, 500, seed) for one in TUNING),
            *(Case("other", one, 50, 500, seed) for one in OTHERS),
            *(Case("rotated", one, 50, 500, seed) for one in ROTATED),
            *(Case("many", one, 50, 2000, seed) for one in ("bowl", "ridges")),
            *(Case("few", one, 8, 30, seed) for one in TUNING),
        ]
    ),
    *(Case("training", "ZDT1", 30, n, 0) for n in (100, 300, 1000, 3000, 10_000)),
]


@cache
def _results():
    """A row for each case and estimator."""
    rows = [
        {field: record[field] for field in Case._fields} | {"estimator": name} | record[name]
        for record in read(RESULTS / "estimators.jsonl")
        for name in COMPARED[record["kind"]]
    ]
    return pd.DataFrame(rows).eval("r2 = 1 - error**2")


def _of(kind):
    return _results()[_results()["kind"] == kind]


def _label(name):
    return "`SobolevMCDropoutRegressor`" if name == SOBOLEV else f"`{name}`"


SETTINGS = {
    "tuning": "nine tuning problems",
    "other": "the paper's other 18",
    "rotated": "four rotated functions",
    "few": "30 points of 8 variables",
}


def estimators():
    yield "data", "estimator", "R² (least)", "within 2 std (least)", "NLL", "rank", "seconds"
    for kind, title in SETTINGS.items():
        for name, rows in _of(kind).groupby("estimator", sort=False):
            yield (
                title,
                _label(name),
                f"{rows['r2'].median():.3f} ({rows['r2'].min():.2f})",
                f"{rows['inside'].mean():.0%} ({rows['inside'].min():.0%})",
                *(f"{rows[column].median():.2f}" for column in ("nll", "rank")),
                f"{rows['seconds'].median():.1f}",
            )


def rotated():
    names = COMPARED["rotated"]
    yield "function of 50 variables", "points", *map(_label, names)
    for case, rows in _results().query("problem in @ROTATED").groupby(["problem", "n_points"]):
        scores = (rows["r2"][rows["estimator"] == name] for name in names)
        yield *case, *(f"{r2.mean():.3f} ({r2.min():.3f})" if len(r2) else "-" for r2 in scores)


def gradient_gain():
    yield "variables", "points", "error with gradients / without", "median", "worst"
    cases = _results().query("kind in ('few', 'tuning')")
    for size, rows in cases.groupby(["n_var", "n_points"]):
        errors = rows.pivot(index=["problem", "seed"], columns="estimator", values="error")
        ratios = errors[SOBOLEV] / errors[NETWORK]
        yield *size, *(f"{value:.2f}" for value in (gmean(ratios), ratios.median(), ratios.max()))


def training_time():
    figure = Figure(figsize=(7, 3.8), dpi=90, layout="constrained")
    ax = figure.subplots()
    for name, rows in _of("training").sort_values("n_points").groupby("estimator"):
        ax.loglog(rows["n_points"], rows["seconds"], "o-", label=_label(name).strip("`"))
    ax.set(xlabel="points, of 30 variables", ylabel="seconds to fit")
    ax.legend(fontsize="small")
    return figure


TABLES = {table.__name__: table for table in (estimators, rotated, gradient_gain)}
FIGURES = [training_time]


def main():
    args = command_line(__doc__).parse_args()
    measure_missing(measure, CASES, Case._fields, args.results / "estimators.jsonl", args.jobs)


if __name__ == "__main__":
    main()
