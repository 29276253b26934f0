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
from sklearn.datasets import load_diabetes, load_wine
from sklearn.model_selection import KFold

from sk_bsmobo import (
    BatchMOBO,
    GPRegressor,
    HybridRegressor,
    MCDropoutRegressor,
    SobolevMCDropoutRegressor,
)

from .problems import PAPER, TUNING, build
from .resume import RESULTS, command_line, measure_missing, read

GP, NETWORK, SOBOLEV, HYBRID = "GPRegressor", "MCDropoutRegressor", "Sobolev", "HybridRegressor"
ESTIMATORS = {
    GP: GPRegressor(),
    NETWORK: MCDropoutRegressor(),
    SOBOLEV: SobolevMCDropoutRegressor(),
    HYBRID: HybridRegressor(),
}
SIZES = {8: 160, 50: 500}  # points, by variables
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
    gradients: np.ndarray | None = None

    def rows(self, index):
        return Sample(*(None if one is None else one[index] for one in self))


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


def splits(case):
    """Yield pairs of rows to learn from and rows to predict."""
    if case.kind == "table":
        if case.problem == "diabetes":
            table = Sample(*load_diabetes(return_X_y=True, scaled=False))
        else:
            alcohol, *others = load_wine().data.T
            table = Sample(np.column_stack(others), alcohol)
        for seen, unseen in KFold(5, shuffle=True, random_state=case.seed).split(table.X):
            yield table.rows(seen), table.rows(unseen)
        return
    if case.kind == "study":
        problem = build(case.problem, case.n_var)
        bounds = np.column_stack(problem.bounds())
        opt = BatchMOBO(bounds=bounds, n_initial=60, batch_size=5, random_state=case.seed)
        X = np.asarray(opt.optimize(problem, case.n_points + 40).X_)
        F, dF = problem.evaluate(X, return_values_of=["F", "dF"])
        sample = Sample(X, F[:, -1], dF[:, -1])
    else:
        sample = draw(case.problem, case.n_var, case.n_points + N_UNSEEN, case.seed)
    yield sample.rows(slice(case.n_points)), sample.rows(slice(case.n_points, None))


def judge(name, pairs, seed):
    """Only the Sobolev network is given gradients. Errors are in the output's deviations."""
    errors, stds, seconds = [], [], 0
    for seen, unseen in pairs:
        model, start = clone(ESTIMATORS[name]).set_params(random_state=seed), time.process_time()
        model.fit(seen.X, seen.y, **{"gradients": seen.gradients} if name == SOBOLEV else {})
        seconds += time.process_time() - start
        mean, std = model.predict(unseen.X, return_std=True)
        errors.extend(np.abs(mean - unseen.y))
        stds.extend(std)
    unit = np.concatenate([unseen.y for _, unseen in pairs]).std()
    errors, stds = np.array(errors) / unit, np.maximum(stds, 1e-12 * unit) / unit
    figures = {
        "error": np.sqrt(np.mean(errors**2)),
        "inside": np.mean(errors <= 2 * stds),
        "nll": np.mean(np.log(2 * np.pi * stds**2) + (errors / stds) ** 2) / 2,
        "rank": np.nan_to_num(spearmanr(errors, stds).statistic),
        "seconds": seconds / len(pairs),
    }
    return {key: float(f"{value:.4g}") for key, value in figures.items()}


COMPARED = {
    "random": [GP, NETWORK, SOBOLEV],
    "study": [GP, NETWORK, SOBOLEV],
    "few": [NETWORK, SOBOLEV],
    "table": [GP, NETWORK, HYBRID],
    "many": [GP, NETWORK],
    "training": list(ESTIMATORS),
}


def measure(case):
    warnings.simplefilter("ignore")
    pairs = list(splits(case))
    return case._asdict() | {name: judge(name, pairs, case.seed) for name in COMPARED[case.kind]}


def _random(problems, seed):
    return [Case("random", one, d, n, seed) for one in problems for d, n in SIZES.items()]


CASES = [
    *(
        case
        for seed in range(3)
        for case in [
            *_random(TUNING + ROTATED + OTHERS, seed),
            *(Case("few", one, 8, 30, seed) for one in TUNING),
            *(Case("study", one, 8, 120, seed) for one in TUNING),
            *(Case("table", one, 0, 0, seed) for one in ("diabetes", "wine")),
            *(Case("many", one, 50, n, seed) for one in ("bowl", "ridges") for n in (2000, 10_000)),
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


def _settings():
    for n_var in SIZES:
        sized = _of("random").query("n_var == @n_var")
        for title, problems in {"tuning": TUNING, "other": OTHERS, "rotated": ROTATED}.items():
            yield f"{n_var} variables, {title}", sized[sized["problem"].isin(problems)]
    yield "a running study", _of("study")
    yield from _of("table").groupby("problem")


def estimators():
    yield "data", "estimator", "R² (least)", "within 2 std (least)", "NLL", "rank", "seconds"
    for title, cases in _settings():
        for name, rows in cases.groupby("estimator", sort=False):
            yield (
                title,
                _label(name),
                f"{rows['r2'].median():.3f} ({rows['r2'].min():.2f})",
                f"{rows['inside'].mean():.0%} ({rows['inside'].min():.0%})",
                *(f"{rows[column].median():.2f}" for column in ("nll", "rank")),
                f"{rows['seconds'].median():.1f}",
            )


def rotated():
    yield "function of 50 variables", "points", _label(GP), _label(NETWORK), "its seconds"
    cases = _results().query("problem in @ROTATED and n_var == 50")
    for (problem, n_points), rows in cases.groupby(["problem", "n_points"]):
        gp, network = (rows[rows["estimator"] == name] for name in (GP, NETWORK))
        scores = (f"{one['r2'].mean():.3f} ({one['r2'].min():.3f})" for one in (gp, network))
        yield problem, n_points, *scores, f"{network['seconds'].median():.1f}"


def gradient_gain():
    yield "variables", "points", "error with gradients / without", "median", "worst"
    cases = _results().query("problem in @TUNING and kind in ('few', 'random')")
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
