"""The docs' tables. Each function yields a header, then rows."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import gmean, ranksums

from .experiments import READERS
from .problems import PAPER, ROTATED, TUNING
from .records import means, published, replays, runs, runs_of, scale, scores
from .replay import BATCHES
from .suites import NOISY

SIZES = {"large": "50 variables", "small": "8 variables"}
OURS = {"ours": "values", "ours+gradients": "gradients"}
RIVALS = {
    ("large", "ours"): "BS-MOBO",
    ("large", "ours+gradients"): "BS-MOBO_g",
    ("small", "ours"): "BS-MOBO-GP",
    ("small", "ours+gradients"): "BS-MOBO_g",
}
OUTSIDE = {"outside-5": "5 variables", "outside-20": "20 variables", "engineering": "engineering"}
PEERS = ["Optuna GP", "BoTorch qLogNEHVI", "Optuna TPE", "NSGA-II"]


def short(value, digits=3):
    return np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")


def spread(values, digits=3):
    low, middle, high = (short(value, digits) for value in np.quantile(values, [0, 0.5, 1]))
    return middle if len(values) == 1 else f"{middle} ({low} to {high})"


def _bold_if(loss, text):
    return f"**{text}**" if loss else text


def _outside(curve):
    """Final values, with a column for each method and a row for each problem, size and seed."""
    chosen = runs()[runs()["protocol"].isin(OUTSIDE)]
    final = chosen.assign(final=chosen[curve].str[-1])
    return final.pivot(index=["protocol", "problem", "seed"], columns="method", values="final")


def outside():
    yield "ours divided by", "IGD", "hypervolume gap", "ahead on", "worst problem", "runs"
    for peer in PEERS:
        igd, gap = (_outside(curve)[["ours", peer]].dropna() for curve in ("igd", "hv_gap"))
        igds, gaps = (
            (mean := table.groupby(level=[0, 1]).mean())["ours"] / mean[peer]
            for table in (igd, gap)
        )
        ahead = f"{(igds < 1).sum()} of {len(igds)}"
        yield (
            peer,
            f"**{gmean(igds):.2f}**",
            f"{gmean(gaps):.2f}",
            ahead,
            f"{igds.max():.2f}",
            len(igd),
        )


def outside_each():
    yield "problem", "ours", *PEERS
    for (protocol, problem), rows in _outside("igd").groupby(level=[0, 1]):
        cells = [
            _bold_if(igd.mean() < rows["ours"].mean(), spread(igd, 2)) if len(igd) else "-"
            for igd in (rows[method].dropna() for method in ["ours", *PEERS])
        ]
        yield problem if protocol == "engineering" else f"{problem}, {OUTSIDE[protocol]}", *cells


def _shares(table, method, n_evals):
    chosen = replays().query("table == @table and method == @method")
    return chosen["shares"].str[np.cumsum(BATCHES).tolist().index(n_evals)]


def _share(shares):
    return f"{shares.mean():.3f} ± {shares.sem():.3f} ({shares.min():.2f})" if len(shares) else "-"


def experiments(n_evals):
    yield "method", "seeds", *READERS, "missed, on average"
    for method in ["ours", "Optuna GP", "BayBE", "Optuna TPE", "random"]:
        columns = [_shares(table, method, n_evals) for table in READERS]
        counts = sorted({len(shares) for shares in columns} - {0})
        missed = 1 - np.mean([shares.mean() for shares in columns])
        average = "-" if np.isnan(missed) else f"{missed:.3f}"
        yield method, " or ".join(map(str, counts)), *map(_share, columns), average


def experiments_in_brief():
    yield "method", *READERS
    for method in ["ours", "Optuna GP", "BayBE", "Optuna TPE"]:
        shares = (_shares(table, method, 60).mean() for table in READERS)
        yield method, *("-" if np.isnan(share) else f"{share:.3f}" for share in shares)


def experiment_seconds():
    yield "seconds for a run", *READERS
    seconds = replays().pivot_table(index="method", columns="table", values="seconds")
    for method in ["ours", "Optuna GP", "BayBE"]:
        row = seconds.loc[method, list(READERS)]
        yield method, *("-" if np.isnan(value) else short(value, 2) for value in row)


def descriptors():
    budgets = 20, 30, 60
    yield "descriptors", *(f"after {n}" for n in budgets)
    kinds = {"none": "ours", "true": "ours, descriptors", "shuffled": "ours, shuffled descriptors"}
    for kind, method in kinds.items():
        yield kind, *(_share(_shares("arylation", method, n)) for n in budgets)


def noise():
    yield "problem", "method", "all evaluations", "measured front", "predicted front"
    for problem in NOISY:
        for method in ("ours", "BoTorch qLogNEHVI"):
            chosen = runs_of("very noisy", method).query("problem == @problem")
            reported = pd.DataFrame(list(chosen["reported_igd"]))
            columns = chosen["score"], reported["measured"], reported["predicted"]
            yield problem, method, *(spread(column, 2) for column in columns)


def against_the_paper():
    yield "protocol", "given", "divided by", "all", "tuning", "others", "ahead on", "runs"
    for (protocol, method), rival in RIVALS.items():
        ratios = (means(protocol, method) / published(protocol)[rival]).dropna()
        tuning = ratios.index.isin(TUNING)
        parts = (f"{gmean(part):.2f}" for part in (ratios[tuning], ratios[~tuning]))
        ahead = f"{(ratios < 1).sum()} of {len(ratios)}"
        n_runs = len(scores(protocol, method).loc[ratios.index])
        yield (
            SIZES[protocol],
            OURS[method],
            rival,
            f"**{gmean(ratios):.2f}**",
            *parts,
            ahead,
            n_runs,
        )


def against_peers():
    yield "protocol", "ours divided by", "IGD", "worst problem"
    for protocol, peer in [("large", "NSGA-II"), ("small", "NSGA-II"), ("small", "Optuna TPE")]:
        ratios = (means(protocol, "ours") / means(protocol, peer)).dropna()
        yield SIZES[protocol], peer, f"{gmean(ratios):.2f}", f"{ratios.max():.2f}"


def each_problem(protocol):
    rivals = {method: RIVALS[protocol, method] for method in OURS}
    yield "problem", *(text for m in OURS for text in (f"ours, {OURS[m]}", rivals[m]))
    for problem in PAPER:
        row = [problem + " (tuning)" * (problem in TUNING)]
        for method, rival in rivals.items():
            ours, theirs = (
                scores(protocol, method).get(problem),
                published(protocol)[rival][problem],
            )
            row += ["-" if ours is None else _bold_if(ours.mean() > theirs, spread(ours, 2))]
            row += [short(theirs, 2)]
        yield row


def coupled():
    yield "problem", *SIZES.values()
    for problem in ROTATED:
        yield problem, *(spread(scores(protocol, "ours")[problem]) for protocol in SIZES)


def applied():
    yield "problem", "method", "seeds", "hypervolume", "p"
    for problem, group in runs()[runs()["hv"].notna()].groupby("problem"):
        by_method = dict(list(group.groupby("method")["score"]))
        for method, values in sorted(by_method.items(), key=lambda item: -item[1].median()):
            p = "-" if method == "ours" else f"{ranksums(by_method['ours'], values).pvalue:.1g}"
            yield problem, method, len(values), spread(values, 4), p


def optuna_sampler():
    yield "problem", "OptunaSampler", "TPESampler"
    ours, tpe = (scores("sequential", method) for method in ("OptunaSampler", "Optuna TPE"))
    for problem in ours.index.unique("problem"):
        yield problem, spread(ours[problem]), spread(tpe[problem])


def speed():
    def batch(protocol, method):
        seconds = runs_of(protocol, method)["seconds"].map(lambda each: np.mean(each[1:]))
        return short(seconds.median(), 2) if len(seconds) else "-"

    methods = [*OURS, *PEERS[:2]]
    yield "variables", "points", "batch", *methods
    for protocol, *size in [
        ("outside-5", 5, "10 to 50", 5),
        ("small", 8, "60 to 160", 5),
        ("outside-20", 20, "30 to 80", 5),
        ("large", 50, "500 to 1,000", 25),
    ]:
        yield *size, *(batch(protocol, method) for method in methods)


def limits():
    yield "case", "seconds", "peak MiB"
    for record in scale("limits").itertuples():
        yield record.name, short(record.seconds, 2), record.peak_mib


def much_data():
    yield "points", "R², mean (worst)", "seconds", "peak MiB"
    for name, rows in scale("much data").groupby("name", sort=False):
        r2 = f"{rows['r2'].mean():.3f} ({rows['r2'].min():.3f})"
        yield name, r2, short(rows["seconds"].mean(), 2), rows["peak_mib"].max()


def awkward():
    yield "case", "seeds", "median (range)"
    for name, rows in scale("awkward").groupby("name", sort=False):
        yield name, len(rows), spread(rows["figure"], 2)


def utilisation():
    yield "mode", "workers busy", "seconds"
    for record in scale("utilisation").itertuples():
        yield record.name, f"{record.busy:.0%}", short(record.seconds)


TABLES = {
    **{
        table.__name__: table
        for table in [
            outside,
            outside_each,
            experiments_in_brief,
            experiment_seconds,
            descriptors,
            noise,
            against_the_paper,
            against_peers,
            coupled,
            applied,
            optuna_sampler,
            speed,
            limits,
            much_data,
            awkward,
            utilisation,
        ]
    },
    **{f"experiments_{n_evals}": partial(experiments, n_evals) for n_evals in (30, 60)},
    **{f"each_problem_{protocol}": partial(each_problem, protocol) for protocol in SIZES},
}
