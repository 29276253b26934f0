"""Read the results, and the paper's published figures, as tables."""

from functools import cache
from pathlib import Path

import pandas as pd
from scipy.stats import gmean

from .resume import RESULTS, read
from .suites import SUITES


@cache
def runs():
    """A row for each run. Curves stay lists; ``score`` is the last IGD, or else hypervolume."""
    records = [record for suite in SUITES for record in read(RESULTS / f"{suite}.jsonl")]
    table = pd.DataFrame(records).sort_values(["protocol", "problem", "method", "seed"])
    return table.assign(score=table["igd"].fillna(table["hv"]).str[-1])


def runs_of(protocol, method):
    return runs()[(runs()["protocol"] == protocol) & (runs()["method"] == method)]


def scores(protocol, method):
    """Final scores, indexed by problem and seed."""
    return runs_of(protocol, method).set_index(["problem", "seed"])["score"]


def mean_over_seeds(values):
    return values.groupby("problem").mean()


def means(protocol, method):
    return mean_over_seeds(scores(protocol, method))


def ratio(top, bottom):
    """The geometric mean of the ratios, over the labels that both have."""
    return gmean((top / bottom).dropna())


def published(protocol):
    """The paper's mean IGD, with a row for each problem and a column for each method."""
    table = pd.read_csv(Path(__file__).parent / "paper_tables.csv")
    table = table[table["n_var"] == {"small": 8, "large": 50}[protocol]]
    return table.pivot(index="problem", columns="algorithm", values="igd_mean")


@cache
def replays():
    return pd.DataFrame(read(RESULTS / "replay.jsonl"))


def scale(kind):
    """The records of one kind from ``benchmarks.scale``."""
    return pd.DataFrame([one for one in read(RESULTS / "scale.jsonl") if one["kind"] == kind])
