"""The optimizer over the networks and the hybrid, and the paper's own variants."""

from contextlib import suppress
from functools import cache, partial

import pandas as pd

from sk_bsmobo import HybridRegressor, MCDropoutRegressor, SobolevMCDropoutRegressor

from . import ours
from .problems import PAPER
from .records import published, ratio, runs_of
from .resume import RESULTS, read
from .suites import Run, grid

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


def each_once(protocol, method, problems=THIRD):
    """One run on each problem, with three seeds in turn."""
    return [Run(protocol, problem, method, i % 3) for i, problem in enumerate(problems)]


METHODS = {
    "network": partial(ours.spend, estimator=MCDropoutRegressor()),
    "network+gradients": partial(ours.spend, estimator=SobolevMCDropoutRegressor(), gradients=True),
    "hybrid": partial(ours.spend, estimator=HybridRegressor(warm_start=True)),
    "BS-MOBO_g until spread out": until_spread_out,
}
SUITES = {
    "networks": [
        *each_once("large", "network"),
        *each_once("large", "network+gradients", THIRD[2::3]),
        *each_once("small", "hybrid"),
    ],
    "paper-networks": [
        *grid(["large"], ["ZDT2"], ["BS-MOBO_g until spread out"], 10),
        *(run for protocol in PROTOCOLS for run in each_once(protocol, "BS-MOBO")),
    ],
}


@cache
def _runs():
    table = pd.DataFrame([one for suite in SUITES for one in read(RESULTS / f"{suite}.jsonl")])
    return table.assign(
        igd=table["igd"].str[-1], evals=table["evals"].str[-1], seconds=table["seconds"].map(sum)
    )


def _of(protocol, method):
    return _runs().query("protocol == @protocol and method == @method").set_index("problem")


def surrogate_choice():
    yield (
        "estimator",
        "protocol",
        "problems",
        "IGD / published (worst)",
        "IGD / default's (worst)",
        "time",
    )
    for method, (label, protocol) in {
        "hybrid": ("`HybridRegressor(warm_start=True)`", "small"),
        "network": ("`MCDropoutRegressor()`", "large"),
        "network+gradients": ("`SobolevMCDropoutRegressor()`, with gradients", "large"),
    }.items():
        runs, gradients = _of(protocol, method), "gradients" in method
        paper = published(protocol)["BS-MOBO_g" if gradients else "BS-MOBO"]
        default = runs_of(protocol, "ours+gradients" if gradients else "ours")
        default = default.merge(runs.reset_index()[["problem", "seed"]]).set_index("problem")
        shares = (
            f"{ratio(runs['igd'], other):.2f} ({(runs['igd'] / other).max():.2f})"
            for other in (paper, default["score"])
        )
        time = runs["seconds"][default.index].sum() / default["seconds"].map(sum).sum()
        yield label, PROTOCOLS[protocol], len(runs), *shares, f"{time:.1f}"


def reproduction():
    columns = {
        title: (_of(name, "BS-MOBO")["igd"], published(name)["BS-MOBO"])
        for name, title in PROTOCOLS.items()
    }
    yield "problem", *(text for title in columns for text in (title, "published"))
    for problem in THIRD:
        row = [problem]
        for igd, paper in columns.values():
            mine, theirs = igd[problem], paper[problem]
            row += [f"**{mine:.3g}**" if mine > 1.5 * theirs else f"{mine:.3g}", f"{theirs:.3g}"]
        yield row
    shares = (f"{ratio(igd, paper):.2f}" for igd, paper in columns.values())
    yield "ratio, geometric mean", *(text for share in shares for text in (share, "1"))


def collapse():
    runs = _of("large", "BS-MOBO_g until spread out").sort_values("seed")
    yield "seed", *runs["seed"]
    reached = runs["evals"].astype(str).where(runs["igd"] < SPREAD_OUT, "never")
    yield f"evaluations to an IGD under {SPREAD_OUT}", *reached


TABLES = {table.__name__: table for table in (surrogate_choice, reproduction, collapse)}
