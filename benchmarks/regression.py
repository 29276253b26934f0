"""Set the regressors beside published MC dropout, on four regression sets of the UCI repository."""

import time
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch._dynamo  # noqa: F401  (torch loads it with the first optimizer: once, not in each case)
from scipy.stats import gmean, norm
from sklearn.base import clone

from sk_bsmobo import BasisRegressor, MCDropoutRegressor

from .resume import RESULTS, command_line, measure_missing, read

# Gal and Ghahramani's means over the first five splits (GitHub yaringal/DropoutUncertaintyExps).
PUBLISHED = pd.DataFrame(
    {"rmse": [0.628, 0.503, 4.794, 0.617], "log_likelihood": [-1.224, -1.198, -2.958, -0.929]},
    index=["yacht", "energy", "concrete", "wine-quality-red"],
)
ESTIMATORS = {
    "MCDropoutRegressor()": MCDropoutRegressor(),
    "MCDropoutRegressor(plain=True)": MCDropoutRegressor(plain=True),
    "BasisRegressor()": BasisRegressor(),
}


class Split(NamedTuple):
    estimator: str
    table: str
    split: int  # also the seed


def measure(case, folder):
    table = pd.read_csv(folder / "regression" / f"{case.table}.csv")
    X, y, test = table.filter(regex="^x"), table["y"], table[f"test{case.split}"].astype(bool)
    model, start = clone(ESTIMATORS[case.estimator]), time.process_time()
    model.set_params(random_state=case.split).fit(X[~test], y[~test])
    seconds = time.process_time() - start
    mean, std = model.predict(X[test], return_std=True)
    figures = {
        "rmse": np.sqrt(np.mean((mean - y[test]) ** 2)),
        "log_likelihood": norm.logpdf(y[test], mean, std).mean(),
        "inside": np.mean(np.abs(mean - y[test]) <= 2 * std),
        "noise_share": model.noise_**2 / np.mean(std**2),
        "seconds": seconds,
    }
    return case._asdict() | {key: float(f"{value:.4g}") for key, value in figures.items()}


@cache
def _results():
    return pd.DataFrame(read(RESULTS / "regression.jsonl"))


def regression():
    yield "estimator", "measure", *PUBLISHED.index, "all"
    for name in ESTIMATORS:
        by_table = _results().query("estimator == @name").groupby("table")
        mean = by_table.mean(numeric_only=True).loc[PUBLISHED.index]
        ratios, worst = (
            rmse / PUBLISHED["rmse"] for rmse in (mean["rmse"], by_table["rmse"].max())
        )
        cells = (f"{ratios[table]:.2f} ({worst[table]:.2f})" for table in PUBLISHED.index)
        yield f"`{name}`", "RMSE / published", *cells, f"**{gmean(ratios):.2f}**"
        for title, values, form in [
            ("log likelihood - published", (mean - PUBLISHED)["log_likelihood"], "+.2f"),
            ("within 2 std", mean["inside"], ".0%"),
        ]:
            yield "", title, *(f"{value:{form}}" for value in [*values, values.mean()])


TABLES = {"regression": regression}


def main():
    parser = command_line(__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds the folder regression")
    args = parser.parse_args()
    cases = [
        Split(one, table, k) for one in ESTIMATORS for table in PUBLISHED.index for k in range(5)
    ]
    path = args.results / "regression.jsonl"
    measure_missing(partial(measure, folder=args.data), cases, Split._fields, path, args.jobs)


if __name__ == "__main__":
    main()
