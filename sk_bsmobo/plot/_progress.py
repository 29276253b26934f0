"""How the search is doing."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import BatchMOBO
from ._common import (
    FRONT_COLOUR,
    LITERAL,
    Table,
    axes,
    explain_empty,
    read_table,
    write_instead,
)

_MAX_STEPS = 200


def hypervolume(opt: BatchMOBO, *, ref_point: Any = None, ax: Axes | None = None) -> Axes:
    """Plot the feasible front's hypervolume by evaluation, all under one reference point.

    Parameters
    ----------
    opt : BatchMOBO
        The study.
    ref_point : array-like or dict, default=None
        In the user's units; ``opt.ref_point_`` if None. The title states it.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; a new figure if None.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table, ax = read_table(opt), axes(ax)
    ax.set(xlabel="evaluations", ylabel="hypervolume")
    if explain_empty(ax, table):
        return ax
    names, n_rows = list(table.objectives), len(table.history)
    if table.succeeded.dropna(subset=names).empty:
        write_instead(ax, "No evaluation has every objective yet")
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
    title = textwrap.fill(f"reference point: {', '.join(stated)}", 70)
    ax.set_title(title, size="medium", **LITERAL)
    return ax


def _stated(table: Table, name: str, worst: float) -> str:
    if (target := table.target(name)) is None:
        return f"{name} = {worst:.4g}"
    return f"{name} = {target:g} \N{PLUS-MINUS SIGN} {abs(worst - target):.4g}"
