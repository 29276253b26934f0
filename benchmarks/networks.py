"""The optimizer over the networks and the hybrid, and the paper's own variants."""

from contextlib import suppress
from functools import cache, partial

import pandas as pd

from sk_bsmobo import HybridRegressor, MCDropoutRegressor, SobolevMCDropoutRegressor

from . import ours
from .problems import PAPER
from .records import mean_over_seeds, means, published, ratio
from .resume import RESULTS, read
from .suites import grid

THIRD = PAPER[1::3]  # fixed before any run; all but ZDT6 are outside the tuning problems
SPREAD_OUT = 0.1  # an IGD on ZDT2 that takes the whole front: one end alone has 0.61
PROTOCOLS = {"large": "50 variables", "small": "8 variables"}


class _SpreadOut(Exception):
    pass


def until_spread_out(trial):
    """Stop early: a front that has been evaluated cannot collapse again."""
    evaluate = trial.evaluate

    def watched(*args):
        result = evaluate(*args)
        if trial.curves["igd"][-1] < SPREAD_OUT:
            raise _SpreadOut
        return result

    trial.evaluate = watched
    with suppress(_SpreadOut):
        ours.spend(trial, variant="BS-MOBO_g", gradients=True)


METHODS = {
    "network": partial(ours.spend, estimator=MCDropoutRegressor()),
    "network+gradients": partial(ours.spend, estimator=SobolevMCDropoutRegressor(), gradients=True),
    "hybrid": partial(ours.spend, estimator=HybridRegressor(warm_start=True)),
    "BS-MOBO_g until spread out": until_spread_out,
}


SUITES = {
    "networks": [
        *grid(["large"], THIRD, ["network", "network+gradients"], 3),
        *grid(["small"], THIRD, ["hybrid"], 3),
    ],
    "paper-networks": [
        *grid(list(PROTOCOLS), THIRD, ["BS-MOBO"], 3),
        *grid(["large"], ["ZDT2"], ["BS-MOBO_g until spread out"], 3),
    ],
}


@cache
def _runs():
    table = pd.DataFrame([one for suite in SUITES for one in read(RESULTS / f"{suite}.jsonl")])
    return table.assign(
        igd=table["igd"].str[-1], evals=table["evals"].str[-1], seconds=table["seconds"].map(sum)
    )


def _of(protocol, method):
    runs = _runs().query("protocol == @protocol and method == @method")
    return runs.set_index(["problem", "seed"])


def _share(igd, other):
    return f"{ratio(igd, other):.2f} ({(igd / other).max():.2f})"


def _overall(igd, paper):
    """The ratio over all problems, and the same for the worst seed alone."""
    by_seed = (ratio(runs.droplevel("seed"), paper) for _, runs in igd.groupby("seed"))
    return f"{ratio(mean_over_seeds(igd), paper):.2f} ({max(by_seed):.2f})"


def surrogate_choice():
    yield (
        "estimator",
        "protocol",
        "IGD / published (worst seed)",
        "worst problem",
        "IGD / default's (worst problem)",
        "seconds",
    )
    for method, label, protocol in [
        ("hybrid", "`HybridRegressor(warm_start=True)`", "small"),
        ("network", "`MCDropoutRegressor()`", "large"),
        ("network+gradients", "`SobolevMCDropoutRegressor()`, with gradients", "large"),
    ]:
        runs, gradients = _of(protocol, method), "gradients" in method
        paper = published(protocol)["BS-MOBO_g" if gradients else "BS-MOBO"]
        default = means(protocol, "ours+gradients" if gradients else "ours")
        igd = mean_over_seeds(runs["igd"])
        shares = _overall(runs["igd"], paper), f"{(igd / paper).max():.2f}", _share(igd, default)
        yield label, PROTOCOLS[protocol], *shares, f"{runs['seconds'].median():.0f}"


def reproduction():
    columns = {
        title: (_of(name, "BS-MOBO")["igd"], published(name)["BS-MOBO"])
        for name, title in PROTOCOLS.items()
    }
    yield "problem", *(text for title in columns for text in (title, "published"))
    for problem in THIRD:
        row = [problem]
        for igd, paper in columns.values():
            mean, worst, theirs = igd[problem].mean(), igd[problem].max(), paper[problem]
            shown = f"**{mean:.3g}**" if mean > 1.5 * theirs else f"{mean:.3g}"
            row += [f"{shown} ({worst:.3g})", f"{theirs:.3g}"]
        yield row
    shares = (_overall(igd, paper) for igd, paper in columns.values())
    yield "ratio, geometric mean", *(text for share in shares for text in (share, "1"))


def collapse():
    runs = _of("large", "BS-MOBO_g until spread out").reset_index().sort_values("seed")
    yield "seed", *runs["seed"]
    reached = runs["evals"].astype(str).where(runs["igd"] < SPREAD_OUT, "never")
    yield f"evaluations to an IGD under {SPREAD_OUT}", *reached


TABLES = {table.__name__: table for table in (surrogate_choice, reproduction, collapse)}
