"""The docs' pictures. Each function returns a matplotlib figure."""

import numpy as np
from matplotlib.figure import Figure

from .experiments import READERS
from .records import replays, runs_of
from .replay import BATCHES

METHODS = ["ours", "ours+gradients", "Optuna GP", "BayBE", "Optuna TPE", "NSGA-II"]
COLOURS = {method: f"C{i}" for i, method in enumerate(METHODS)} | {"random": "black"}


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
            ax.plot(evals, middle, color=colour, label=method)
            ax.fill_between(evals, low, high, color=colour, alpha=0.15, lw=0)


def _legend(figure, n_columns):
    lines = {line.get_label(): line for ax in figure.axes for line in ax.lines}
    lines = {name: line for name, line in lines.items() if name in COLOURS}
    legend = figure.legend(lines.values(), lines, loc="outside lower center", ncols=n_columns)
    for handle in legend.legend_handles:
        handle.set_marker("")


def experiments():
    figure = _figure(12, 3.6)
    for ax, table in zip(figure.subplots(1, len(READERS), sharey=True), READERS, strict=True):
        for method, colour in COLOURS.items():
            chosen = replays()[(replays()["table"] == table) & (replays()["method"] == method)]
            if len(chosen):
                mean = np.mean(list(chosen["shares"]), axis=0)
                ax.plot(np.cumsum(BATCHES), mean, color=colour, label=method)
        ax.set(title=table, xlabel="evaluations", ylim=(0, 1.02))
    figure.axes[0].set_ylabel("share of the hypervolume")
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


FIGURES = [experiments, rosetta]
