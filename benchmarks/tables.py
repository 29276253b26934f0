"""The docs' tables. Each function yields a header, then rows."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import ranksums, wilcoxon

from .methods import ABLATIONS
from .problems import DISGUISED, PAPER, TUNING
from .records import at, means, published, ratio, runs, runs_of, scale, scores
from .trial import PROTOCOLS

SIZES = {"large": "50 variables", "small": "8 variables"}
OURS = {"ours": "values", "ours+gradients": "gradients"}
RIVALS = {
    ("large", "ours"): ("BS-MOBO", 0.5),
    ("large", "ours+gradients"): ("BS-MOBO_g", 0.33),
    ("small", "ours"): ("BS-MOBO-GP", 0.8),
    ("small", "ours+gradients"): ("BS-MOBO_g", 0.4),
}
VARIANTS = ["BS-MOBO", "BS-MOBO_g", "BS-MOBO-GP"]
PEERS = ["NSGA-II", "Optuna TPE", "Optuna GP", "BoTorch qLogNEHVI", "BoTorch qLogNParEGO"]


def short(value, digits=3):
    return np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")


def spread(values, digits=3):
    low, middle, high = (short(value, digits) for value in np.quantile(values, [0, 0.5, 1]))
    return middle if len(values) == 1 else f"{middle} ({low} to {high})"


def signed_rank(ratios):
    """Fewer than six pairs cannot reach 0.05."""
    logs = np.log(ratios[ratios != 1])
    return f"{wilcoxon(logs).pvalue:.1g}" if len(logs) >= 6 else "-"


def against_the_paper():
    yield "protocol", "given", "divided by", "all 27", "tuning 9", "other 18", "better on", "aim"
    for (protocol, method), (rival, aim) in RIVALS.items():
        ours, theirs = means(protocol, method), published(protocol)[rival]
        parts = theirs, theirs[TUNING], theirs.drop(TUNING)
        ratios = [f"{ratio(ours, part):.2f}" for part in parts]
        wins = f"{(ours / theirs < 1).sum()} of {len(theirs)}"
        yield SIZES[protocol], OURS[method], rival, f"**{ratios[0]}**", *ratios[1:], wins, aim


def _paired(protocol, peer, curve):
    """The peer's last value and ours, on the same problem and seed after as many evaluations."""
    ours = runs_of(protocol, "ours").set_index(["problem", "seed"])
    for _, run in runs_of(protocol, peer).iterrows():
        reached = run["evals"][-1]
        if reached > PROTOCOLS[protocol].n_initial:
            mine = at(ours.loc[run["problem"], run["seed"]], curve, reached)
            yield {"problem": run["problem"], "ours": mine, "peer": run[curve][-1]}


def against_peers():
    yield "protocol", "peer", "problems", "seeds", "IGD", "hypervolume gap", "better on", "p"
    for protocol, title in {**SIZES, "noisy": "8 variables, noisy"}.items():
        for peer in PEERS:
            if not (n_seeds := runs_of(protocol, peer)["seed"].nunique()):
                continue
            pairs = [pd.DataFrame(_paired(protocol, peer, curve)) for curve in ("igd", "hv_gap")]
            if pairs[0].empty:
                yield title, peer, 0, n_seeds, "timed out", "timed out", "-", "-"
                continue
            igd, gap = (table.groupby("problem").mean() for table in pairs)
            ratios = (f"{ratio(table['ours'], table['peer']):.2f}" for table in (igd, gap))
            wins, p = (igd["ours"] < igd["peer"]).sum(), signed_rank(igd["ours"] / igd["peer"])
            yield title, peer, len(igd), n_seeds, *ratios, wins, p


def slow_peers():
    yield "protocol", "peer", "problem", "evaluations reached", "its IGD", "ours by then"
    for protocol, title in SIZES.items():
        for peer in PEERS:
            capped = runs_of(protocol, peer).query("cap > 0")
            pairs = {pair["problem"]: pair for pair in _paired(protocol, peer, "igd")}
            if len(capped) and not pairs:
                yield title, peer, "all four", "timed out in its first batch", "-", "-"
                continue
            for _, run in capped.iterrows():
                reached = f"{run['evals'][-1]}{', timed out' * (run['status'] == 'timeout')}"
                figures = "-", "-"
                if pair := pairs.get(run["problem"]):
                    ours, theirs = pair["ours"], pair["peer"]
                    figures = short(theirs), _marked(short(ours), ours, theirs)
                yield title, peer, run["problem"], reached, *figures


def _marked(text, ours, theirs):
    return f"**{text}**" if ours > theirs else text


def _full_peers(protocol):
    return [peer for peer in PEERS if set(PAPER) <= set(means(protocol, peer).index)]


def each_problem(protocol):
    peers, paper = _full_peers(protocol), published(protocol)
    rivals = {method: RIVALS[protocol, method][0] for method in OURS}
    yield "problem", *(x for m in OURS for x in (f"ours, {OURS[m]}", rivals[m])), *peers
    for problem in PAPER:
        row = [problem + " (tuning)" * (problem in TUNING)]
        for method, rival in rivals.items():
            ours, theirs = scores(protocol, method)[problem], paper.loc[problem, rival]
            row += [_marked(spread(ours), ours.mean(), theirs), short(theirs)]
        for peer in peers:
            theirs = scores(protocol, peer)[problem]
            row.append(_marked(spread(theirs), means(protocol, "ours")[problem], theirs.mean()))
        yield row


def ranks():
    yield "protocol", "mean rank of each method, best first"
    for protocol, title in SIZES.items():
        table = published(protocol).dropna(axis=1).add_suffix(" (published)")
        for method in [*OURS, *_full_peers(protocol)]:
            table[method] = means(protocol, method)
        ranked = table.rank(axis=1).mean().sort_values()
        yield title, ", ".join(f"{method} {rank:.1f}" for method, rank in ranked.items())


def disguised():
    yield "problem", *(f"{size}, {given}" for size in SIZES.values() for given in OURS.values())
    for problem in DISGUISED:
        for name in problem.split("-")[0], problem:
            yield name, *(short(scores(p, method)[name].median()) for p in SIZES for method in OURS)


def applied():
    yield "problem", "batch", "method", "seeds", "hypervolume", "p"
    chosen = runs()[runs()["hv"].notna()]
    for (problem, protocol), group in chosen.groupby(["problem", "protocol"]):
        by_method = dict(list(group.groupby("method")["score"]))
        ours = by_method["ours+gradients" if problem == "Rosetta" else "ours"]
        for method, values in sorted(by_method.items(), key=lambda item: -item[1].median()):
            testable = values is not ours and len(values) >= 5
            p = f"{ranksums(ours, values).pvalue:.1g}" if testable else "-"
            yield problem, PROTOCOLS[protocol].batch_size, method, len(values), spread(values, 4), p


def optuna_sampler():
    yield "problem", "OptunaSampler", "TPESampler"
    ours, tpe = (scores("sequential", method) for method in ("OptunaSampler", "Optuna TPE"))
    for problem in ours.index.unique("problem"):
        yield problem, spread(ours[problem]), spread(tpe[problem])


def ablations():
    yield "change", "8 variables", "worse in", "p", "50 variables"
    for method in ABLATIONS:
        small, large = (
            (scores(p, method) / scores(p, "ours")).dropna() for p in ("small", "large")
        )
        yield (
            method,
            f"{ratio(small, 1):.2f}",
            f"{(small > 1).sum()} of {len(small)}",
            signed_rank(small),
            f"{ratio(large, 1):.2f}" if len(large) else "-",
        )


def reproduction(protocol):
    paper = published(protocol)
    ours = {variant: means(protocol, variant) for variant in VARIANTS}
    yield "problem", *(text for variant in VARIANTS for text in (variant, "published"))
    for problem in PAPER:
        row = [problem]
        for variant in VARIANTS:
            mine, theirs = ours[variant][problem], paper.loc[problem, variant]
            row += [_marked(short(mine), mine, 1.5 * theirs), short(theirs)]
        yield row
    ratios = (f"{ratio(ours[variant], paper[variant]):.2f}" for variant in VARIANTS)
    yield "ratio, geometric mean", *(text for one in ratios for text in (one, "1"))


def defaults_against_variants():
    yield "protocol", *(f"defaults / {variant}" for variant in VARIANTS)
    for protocol, title in SIZES.items():
        methods = ("ours+gradients" if name.endswith("_g") else "ours" for name in VARIANTS)
        pairs = zip(methods, VARIANTS, strict=True)
        yield title, *(f"{ratio(*(means(protocol, one) for one in pair)):.2f}" for pair in pairs)


def speed():
    yield "protocol", "ours, s", "BoTorch qLogNEHVI, s", "times faster"
    for protocol, title in SIZES.items():
        ours, theirs = (runs_of(f"speed-{protocol}", m).iloc[0] for m in ("ours", PEERS[3]))
        mine, over = np.mean(ours["seconds"][1:]), "over " * (theirs["status"] == "timeout")
        other = theirs["cap"] if over else np.mean(theirs["seconds"][1:])
        yield title, short(mine, 2), over + short(other), over + short(other / mine)


def phases():
    names = "fit", "search", "selection"
    yield "protocol", "method", *(f"{name}, s" for name in names), "batch, s", "peak MiB"
    for protocol, title in SIZES.items():
        for method in [*OURS, *VARIANTS]:
            chosen = runs_of(protocol, method)
            per_batch = pd.DataFrame(list(chosen["phase_seconds"])).div(
                [len(evals) - 1 for evals in chosen["evals"]], axis=0
            )
            whole = chosen["seconds"].map(lambda seconds: np.mean(seconds[1:])).median()
            parts = (short(per_batch[name].median(), 2) for name in names)
            yield title, method, *parts, short(whole, 2), chosen["peak_mib"].max()


def limits():
    yield "case", "seconds", "peak MiB"
    for (case,), record in scale("limits").items():
        yield case, short(record["seconds"], 2), record["peak_mib"]


def utilisation():
    yield "mode", "workers busy", "seconds"
    for (mode,), record in scale("utilisation").items():
        yield mode, f"{record['busy']:.0%}", short(record["seconds"])


def estimators():
    sizes = [text for d in (8, 50) for text in (f"R², {d} variables", "within 2 std (least)")]
    yield "estimator", *sizes, "R², diabetes"
    for (name,), diabetes in scale("diabetes").items():
        row = [f"`{name}`"]
        for record in (scale("coverage")[name, n_var] for n_var in (8, 50)):
            row += [f"{record['r2']:.3f}", f"{record['inside']:.0%} ({record['least']:.0%})"]
        yield *row, f"{diabetes['r2']:.2f}"


TABLES = {
    **{
        table.__name__: table
        for table in (
            *(against_the_paper, against_peers, slow_peers, ranks, disguised, applied),
            *(optuna_sampler, ablations, defaults_against_variants, speed, phases),
            *(limits, utilisation, estimators),
        )
    },
    **{f"each_problem_{protocol}": partial(each_problem, protocol) for protocol in SIZES},
    **{f"reproduction_{protocol}": partial(reproduction, protocol) for protocol in SIZES},
}
