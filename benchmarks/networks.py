"""The optimizer over the networks and the hybrid, and the paper's own variants."""

from contextlib import suppress
from functools import cache, partial

import pandas as pd

from sk_bsmobo import HybridRegressor, MCDropoutRegressor, SobolevMCDropoutRegressor

from . import ours
from .problems import PAPER
from .records import published, ratio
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


def each_once(protocol, method):
    """One run on each of a third of the problems, with three seeds in turn."""
    return [Run(protocol, problem, method, i % 3, 0) for i, problem in enumerate(THIRD)]


METHODS = {
    "network": partial(ours.spend, estimator=MCDropoutRegressor()),
    "network+gradients": partial(ours.spend, estimator=SobolevMCDropoutRegressor(), gradients=True),
    "hybrid": partial(ours.spend, estimator=HybridRegressor(warm_start=True)),
    "default": ours.spend,
    "BS-MOBO_g until spread out": until_spread_out,
}
SUITES = {
    "networks": [
        *each_once("large", "network"),
        *each_once("large", "network+gradients"),
        *each_once("small", "network"),
        *(run for p in PROTOCOLS for m in ("hybrid", "default") for run in each_once(p, m)),
    ],
    "paper-networks": [
        *grid(["large"], ["ZDT2"], ["BS-MOBO_g until spread out"], 10),
        *(run for m in ("BS-MOBO", "BS-MOBO_g") for p in PROTOCOLS for run in each_once(p, m)),
    ],
    "paper-gp": [run for protocol in PROTOCOLS for run in each_once(protocol, "BS-MOBO-GP")],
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
    yield "protocol", "estimator", "IGD / published (worst)", "IGD / default's (worst)", "time"
    labels = {
        "default": "`None`",
        "hybrid": "`HybridRegressor(warm_start=True)`",
        "network": "`MCDropoutRegressor()`",
        "network+gradients": "`SobolevMCDropoutRegressor()`, with gradients",
    }
    for protocol, title in PROTOCOLS.items():
        default = _of(protocol, "default")
        for method, label in labels.items():
            if (runs := _of(protocol, method)).empty:
                continue
            paper = published(protocol)["BS-MOBO_g" if "gradients" in method else "BS-MOBO"]
            shares = (
                f"{ratio(runs['igd'], other):.2f} ({(runs['igd'] / other).max():.2f})"
                for other in (paper, default["igd"])
            )
            yield title, label, *shares, f"{runs['seconds'].mean() / default['seconds'].mean():.1f}"


def reproduction(protocol):
    paper = published(protocol)
    measured = {name: _of(protocol, name)["igd"] for name in ("BS-MOBO", "BS-MOBO_g", "BS-MOBO-GP")}
    measured = {name: igd for name, igd in measured.items() if len(igd)}
    yield "problem", *(text for name in measured for text in (name, "published"))
    for problem in THIRD:
        row = [problem]
        for name, igd in measured.items():
            mine, theirs = igd[problem], paper.loc[problem, name]
            row += [f"**{mine:.3g}**" if mine > 1.5 * theirs else f"{mine:.3g}", f"{theirs:.3g}"]
        yield row
    shares = (f"{ratio(igd, paper[name]):.2f}" for name, igd in measured.items())
    yield "ratio, geometric mean", *(text for share in shares for text in (share, "1"))


def collapse():
    runs = _of("large", "BS-MOBO_g until spread out").sort_values("seed")
    yield "seed", *runs["seed"]
    reached = runs["evals"].astype(str).where(runs["igd"] < SPREAD_OUT, "never")
    yield f"evaluations to an IGD under {SPREAD_OUT}", *reached


TABLES = {
    "surrogate_choice": surrogate_choice,
    "collapse": collapse,
    **{f"reproduction_{protocol}": partial(reproduction, protocol) for protocol in PROTOCOLS},
}
