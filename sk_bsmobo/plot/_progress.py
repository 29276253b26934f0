"""How the search is doing."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import BatchMOBO
from ._common import LITERAL, TARGET_STYLE, axes, explain_empty, shortened, wrapped, write_instead
from ._table import FRONT_COLOUR, StudyTable, read_table

_LOG_SCALE_FROM = 1000  # the ratio of the largest value to the smallest
_MAX_STEPS = 200


def hypervolume(opt: BatchMOBO, *, ref_point: Any = None, ax: Axes | None = None) -> Axes:
    """Plot the feasible front's hypervolume by evaluation, all under one reference point.

    With one objective, it plots the best feasible value so far instead, in its own units. The
    scale is logarithmic if these values are positive and span more than three decades.

    Parameters
    ----------
    opt : BatchMOBO
        The study.
    ref_point : array-like or dict, default=None
        In the user's units; ``opt.ref_point_`` if None. The title states it. One objective
        needs none.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; a new figure if None.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table, ax = read_table(opt), axes(ax)
    ax.set(xlabel="evaluations", ylabel="hypervolume")
    ax.locator_params(axis="x", integer=True)
    if explain_empty(ax, table):
        return ax
    names, n_rows = list(table.objectives), len(table.history)
    if table.succeeded.dropna(subset=names).empty:
        write_instead(ax, "No evaluation has every objective yet")
        return ax
    if len(names) == 1:
        _draw_best_so_far(ax, table, names[0])
        return ax
    ref = opt.ref_point_ if ref_point is None else ref_point
    values = table.history[names].where(table.history["is_feasible"]).to_numpy(dtype=float)
    # A study of the objectives alone replays the history, with the same signs and checks.
    replay = BatchMOBO(bounds={"eval_number": (0, 1)}, objectives=table.objectives, ref_point=ref)
    counts = np.unique(np.linspace(1, n_rows, min(n_rows, _MAX_STEPS)).round().astype(int))
    volumes = [
        replay.tell(np.zeros((len(rows), 1)), rows).hypervolume()
        for rows in np.split(values, counts[:-1])
    ]
    ax.step(counts, volumes, where="post", color=FRONT_COLOUR)
    stated = (_stated(table, name, end) for name, end in zip(names, replay.ref_point_, strict=True))
    lines = ["reference point:"]
    for text in stated:
        if len(lines[-1]) + len(text) > 64:
            lines.append("")
        lines[-1] += f" {text},"
    title = "\n".join(map(str.strip, lines)).removesuffix(",")
    ax.set_title(title, size="medium", **LITERAL)
    return ax


def _draw_best_so_far(ax: Axes, table: StudyTable, name: str) -> None:
    ax.set_ylabel(wrapped(f"best {table.label(name)} so far", 50), **LITERAL)
    values = table.history[name].where(table.history["is_feasible"]).to_numpy(dtype=float)
    if np.isnan(values).all():
        write_instead(ax, "No evaluation is feasible yet")
        return
    losses = -values if table.objectives[name] == "max" else values
    if (target := table.target(name)) is not None:
        losses = np.abs(values - target)
    records = np.flatnonzero(losses == np.fmin.accumulate(losses))
    rows = np.arange(records[0], len(values))
    best = values[records[np.searchsorted(records, rows, side="right") - 1]]
    ax.step(rows + 1, best, ".-", where="post", markevery=[0, -1], color=FRONT_COLOUR)
    if target is not None:
        ax.axhline(target, **TARGET_STYLE)
    elif 0 < best.min() < best.max() / _LOG_SCALE_FROM:
        ax.set_yscale("log")
    ax.set_title(f"best: {best[-1]:.6g}", size="medium")


def _stated(table: StudyTable, name: str, worst: float) -> str:
    if (target := table.target(name)) is None:
        return f"{shortened(name, 40)} = {worst:.6g}"
    return f"{shortened(name, 40)} = {target:g} \N{PLUS-MINUS SIGN} {abs(worst - target):.4g}"
