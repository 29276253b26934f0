"""Where the evaluated points lie among the objectives."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from .. import BatchMOBO
from ._common import (
    LITERAL,
    N_STD,
    PREDICTED_COLOUR,
    TARGET_STYLE,
    Table,
    axes,
    explain_empty,
    read_table,
    write_instead,
)
from ._parallel import draw_lines


def pareto_front(opt: BatchMOBO, *, predicted: bool = False, ax: Axes | None = None) -> Axes:
    """Plot the front, with dominated and infeasible points set back.

    One objective is drawn against the evaluation's number, two in the plane, three in space (or
    with the third as colour, on a flat ``ax``), and more as parallel coordinates. An output with
    a ``Target`` is drawn as measured, with a dashed line at the target on flat axes.

    Parameters
    ----------
    opt : BatchMOBO
        The study.
    predicted : bool, default=False
        Also draw ``opt.predicted_front()``, with bars of two standard deviations. Where results
        are noisy, trust it more than the measured front.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; a new figure if None.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = read_table(opt)
    names = list(table.objectives)
    complete = table.succeeded.dropna(subset=names)
    believed = opt.predicted_front() if predicted and len(complete) else None
    if len(names) > 3:
        return draw_lines(opt, table, names, ax, believed)
    ax = axes(ax, projection="3d" if len(names) == 3 and len(complete) else None)
    shown = names[: 3 if ax.name == "3d" else 2]
    labels = ["evaluation"] * (len(names) == 1) + [table.label(name) for name in shown]
    for axis, label in zip("xyz", labels, strict=False):
        getattr(ax, f"set_{axis}label")(label, **LITERAL)
    if explain_empty(ax, table):
        return ax
    if complete.empty:
        write_instead(ax, "No evaluation has every objective yet")
        return ax
    _draw_measured(ax, table, shown, beside_prediction=believed is not None)
    if believed is not None:
        _draw_predicted(ax, believed, shown)
    if ax.name == "3d":
        ax.view_init(elev=25, azim=40)
        ax.set_box_aspect(None, zoom=0.88)
    else:
        for draw, name in zip((ax.axhline, ax.axvline), reversed(shown), strict=False):
            if (target := table.target(name)) is not None:
                draw(target, **TARGET_STYLE)
    ax.legend()
    return ax


def _coordinates(rows: pd.DataFrame, shown: list[str]) -> list[Any]:
    return [rows.index + 1] * (len(shown) == 1) + [rows[name] for name in shown]


def _draw_measured(ax: Any, table: Table, shown: list[str], beside_prediction: bool) -> None:
    names = list(table.objectives)
    for kind, colour, rows in table.layers(beside_prediction):
        if (rows := rows.dropna(subset=shown)).empty:
            continue
        style: dict[str, Any] = {"color": colour, "s": 24 if kind == "front" else 12}
        if kind.endswith("front") and shown != names:
            style = {"c": rows[names[2]], "s": 24}
        marker = "x" if kind == "infeasible" else "o"
        dots = ax.scatter(*_coordinates(rows, shown), marker=marker, label=kind, **style)
        if "c" in style:
            ax.figure.colorbar(dots, ax=ax).set_label(table.label(names[2]), **LITERAL)


def _draw_predicted(ax: Any, front: pd.DataFrame, shown: list[str]) -> None:
    if front.empty:
        ax.plot([], [], " ", label="no point is predicted to be feasible")
        return
    bars = {
        f"{axis}err": N_STD * front[f"{name}_std"].to_numpy()
        for axis, name in zip("y" if len(shown) == 1 else "xyz", shown, strict=False)
    }
    ax.errorbar(
        *(values.to_numpy() for values in _coordinates(front, shown)),
        **bars,
        fmt="D",
        markersize=4,
        linewidth=0.8,
        color=PREDICTED_COLOUR,
        label="predicted front",
    )
