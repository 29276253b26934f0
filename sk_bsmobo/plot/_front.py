"""Where the evaluated points lie."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .. import BatchMOBO
from ._common import LITERAL, Table, axes, explain_empty, read_table

_MAX_DEFAULT_VARIABLES = 10


def pareto_front(opt: BatchMOBO, *, ax: Axes | None = None) -> Axes:
    """Plot the front, with dominated and infeasible points set back.

    One objective is drawn against the evaluation's number, two in the plane, three in space (or
    with the third as colour, on a flat ``ax``), and more as parallel coordinates.

    Parameters
    ----------
    opt : BatchMOBO
        The study.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; a new figure if None.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = read_table(opt)
    names = list(table.objectives)
    if len(names) > 3:
        return parallel_coordinates(opt, columns=names, ax=ax)
    ax = axes(ax, projection="3d" if len(names) == 3 and len(table.succeeded) else None)
    shown = names[: 3 if ax.name == "3d" else 2]
    labels = ["evaluation"] * (len(names) == 1) + [table.label(name) for name in shown]
    for axis, label in zip("xyz", labels, strict=False):
        getattr(ax, f"set_{axis}label")(label, **LITERAL)
    if explain_empty(ax, table):
        return ax
    for kind, colour, rows in table.layers():
        style: dict[str, Any] = {"color": colour, "s": 24 if kind == "front" else 12}
        if kind == "front" and shown != names:
            style = {"c": rows[names[2]], "s": 24}
        coordinates = [rows.index + 1] * (len(names) == 1) + [rows[name] for name in shown]
        marker = "x" if kind == "infeasible" else "o"
        dots = ax.scatter(*coordinates, marker=marker, label=kind, **style)
        if "c" in style:
            ax.figure.colorbar(dots, ax=ax).set_label(table.label(names[2]), **LITERAL)
    if ax.name == "3d":
        ax.view_init(elev=25, azim=40)
        ax.set_box_aspect(None, zoom=0.88)
    ax.legend()
    return ax


def parallel_coordinates(
    opt: BatchMOBO, *, columns: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each evaluation as a line across its variables and outputs.

    Parameters
    ----------
    opt : BatchMOBO
        The study.
    columns : sequence of str, default=None
        Names as in ``history_``. None means the first ten variables and all outputs.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; a new figure if None.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = read_table(opt)
    names = list(columns or [*table.variables[:_MAX_DEFAULT_VARIABLES], *table.outputs])
    known = [*table.variables, *table.outputs]
    if len(table.succeeded) and (unknown := [name for name in names if name not in known]):
        raise ValueError(f"Unknown columns {unknown}; choose from {known}.")
    ax = axes(ax, width=max(6.4, 0.9 * len(names) + 1))
    if explain_empty(ax, table):
        return ax
    heights = pd.concat(
        [_draw_scale(ax, i, opt, table, name) for i, name in enumerate(names)], axis=1
    )
    for kind, colour, rows in table.layers():
        lines = [
            np.column_stack([range(len(names)), row]) for row in heights.loc[rows.index].values
        ]
        width, alpha = (1.2, 0.8) if kind == "front" else (0.7, 0.5)
        ax.add_collection(LineCollection(lines, color=colour, lw=width, alpha=alpha, label=kind))
    ax.set(xlim=(-0.3, len(names) - 0.4), ylim=(-0.05, 1.05), yticks=[], frame_on=False)
    labels = [table.label(name) for name in names]
    ax.set_xticks(range(len(names)), labels, rotation=30, ha="right", **LITERAL)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def _draw_scale(ax: Axes, place: int, opt: BatchMOBO, table: Table, name: str) -> pd.Series:
    """Draw one vertical axis, and return each successful evaluation's height on it."""
    column = table.succeeded[name]
    variable = opt.bounds.get(name) if isinstance(opt.bounds, dict) else None
    if hasattr(variable, "choices"):
        positions, found = pd.factorize(column.map(str), sort=True)
        ticks = dict(enumerate(found))
    else:
        positions = column.to_numpy(dtype=float)
        positions = np.log(positions) if getattr(variable, "log", False) else positions
        ticks = {positions.min(): f"{column.min():.4g}", positions.max(): f"{column.max():.4g}"}

    def height(position: Any) -> Any:
        extent = np.ptp(positions)
        return (position - positions.min()) / extent if extent else 0.5 + 0 * position

    ax.axvline(place, 0.045, 0.955, color="black", lw=0.8, zorder=3)
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 1}
    for position, text in ticks.items():
        ax.text(place + 0.05, height(position), text, size=8, va="center", bbox=backing, **LITERAL)
    return pd.Series(height(positions), index=column.index)
