"""The docs' pictures. Each function returns a matplotlib figure."""

import numpy as np
from matplotlib.figure import Figure

from .records import ratio, runs_of, scale, scores
from .suites import SLOW_PEER_PROBLEMS
from .tables import OURS, PEERS, SIZES, VARIANTS

COLOURS = {
    method: f"C{i % 10}" if method != "random" else "black"
    for i, method in enumerate([*OURS, *VARIANTS, *PEERS, "random"])
}


def _figure(width, height):
    return Figure(figsize=(width, height), dpi=90, layout="constrained")


def _draw_curves(ax, protocol, problem, curve):
    """The median over seeds, in a band from the least to the most."""
    for method, colour in COLOURS.items():
        chosen = runs_of(protocol, method)
        chosen = chosen[(chosen["problem"] == problem) & (chosen["evals"].map(len) > 1)]
        if len(chosen):
            evals = chosen["evals"].iloc[0]
            low, middle, high = np.quantile(list(chosen[curve]), [0, 0.5, 1], axis=0)
            timed_out = [-1] if (chosen["status"] == "timeout").any() else []
            ax.plot(evals, middle, "-x", color=colour, label=method, markevery=timed_out)
            ax.fill_between(evals, low, high, color=colour, alpha=0.15, lw=0)


def _legend(figure, n_columns):
    lines = {line.get_label(): line for ax in figure.axes for line in ax.lines}
    lines = {name: line for name, line in lines.items() if name in COLOURS}
    legend = figure.legend(lines.values(), lines, loc="outside lower center", ncols=n_columns)
    for handle in legend.legend_handles:
        handle.set_marker("")


def igd_by_evaluation():
    figure = _figure(12, 6.5)
    for row, (protocol, title) in zip(figure.subplots(2, 4), SIZES.items(), strict=True):
        for ax, problem in zip(row, SLOW_PEER_PROBLEMS, strict=True):
            _draw_curves(ax, protocol, problem, "igd")
            ax.set(yscale="log", title=f"{problem}, {title}", xlabel="evaluations")
        row[0].set_ylabel("IGD")
    _legend(figure, 5)
    return figure


def rosetta():
    figure = _figure(10, 4)
    left, right = figure.subplots(1, 2)
    _draw_curves(left, "rosetta", "Rosetta", "hv")
    left.set(xlabel="evaluations", ylabel="hypervolume at (500, 8)", ylim=(1200, None))
    for method, colour in COLOURS.items():
        if len(chosen := runs_of("rosetta", method).sort_values("score")):
            front = np.array(sorted(chosen["front"].iloc[(len(chosen) - 1) // 2]))
            right.step(*front.T, "o-", where="post", color=colour, ms=3, lw=0.8)
    right.set(xlabel="velocity change, km/s", ylabel="(days / 1000)²", xscale="log", ylim=(2, 8))
    right.set(xlim=(20, 500), title="the front of the median run")
    right.set_xticks([20, 50, 100, 200, 500], [20, 50, 100, 200, 500])
    right.minorticks_off()
    left.set_title("Rosetta: median and range over seeds")
    _legend(figure, 5)
    return figure


def batch_size():
    figure = _figure(7, 3.8)
    ax = figure.subplots()
    protocols = {2: "batch2", 5: "small", 10: "batch10", 20: "batch20"}
    problems = scores("batch2", "ours").index.unique("problem")
    for problem in [*problems, None]:
        finals = [scores(protocol, "ours") for protocol in protocols.values()]
        finals = [final[[problem] if problem else list(problems)] for final in finals]
        style = {"lw": 1, "label": problem} if problem else {"lw": 3, "c": "k", "label": "all"}
        ax.plot(list(protocols), [ratio(final, finals[1]) for final in finals], "o-", **style)
    ax.set(xscale="log", xlabel="batch size", ylabel="IGD, relative to batches of 5")
    ax.set_xticks(list(protocols), list(protocols))
    ax.minorticks_off()
    figure.legend(loc="outside right center")
    return figure


def training_time():
    figure = _figure(7, 3.8)
    ax, records = figure.subplots(), scale("training")
    for name in dict.fromkeys(name for name, _ in records):
        points = [(n, record["seconds"]) for (one, n), record in records.items() if one == name]
        ax.loglog(*zip(*points, strict=True), "o-", label=name)
    ax.set(xlabel="points, of 30 variables", ylabel="seconds to fit")
    ax.legend(fontsize="small")
    return figure


FIGURES = [igd_by_evaluation, rosetta, batch_size, training_time]
