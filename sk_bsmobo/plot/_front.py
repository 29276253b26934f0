"""Where the evaluated points lie among the objectives."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .. import BatchMOBO
from ._common import (
    COLOUR_MAP,
    LITERAL,
    N_STD,
    PREDICTED_COLOUR,
    TARGET_STYLE,
    FullNumbers,
    axes,
    explain_empty,
    objective_range,
    wrapped,
    write_instead,
)
from ._parallel import draw_lines
from ._table import FRONT_COLOUR, StudyTable, read_table

_Ranges = dict[str, tuple[float, float]]


def pareto_front(opt: BatchMOBO, *, predicted: bool = False, ax: Axes | None = None) -> Axes:
    """Plot the front, with dominated and infeasible points set back.

    One objective is drawn against the evaluation's number, two in the plane, three in space (or
    with the third as colour, on a flat ``ax``), and more as parallel coordinates. An output with
    a ``Target`` is drawn as measured, with a dashed line at the target on flat axes.

    The front fills the picture, and the legend counts the points that lie too far from it to be
    seen. On flat axes, ``ax.set_xlim`` and ``ax.set_ylim`` bring them in.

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
        return draw_lines(table, names, ax, believed)
    if len(names) == 3 and len(complete):
        ax = axes(ax, width=8, height=6.2, projection="3d")
    ax = axes(ax)
    shown = names[: 3 if ax.name == "3d" else 2]
    labels = ["evaluation"] * (len(names) == 1) + [table.label(name) for name in shown]
    for axis, label in zip("xyz", labels, strict=False):
        getattr(ax, f"set_{axis}label")(wrapped(label, 32 if ax.name == "3d" else 50), **LITERAL)
    if explain_empty(ax, table):
        return ax
    if complete.empty:
        write_instead(ax, "No evaluation has every objective yet")
        return ax
    ranges = {name: objective_range(table, name, believed) for name in shown}
    earlier = ax.dataLim.frozen()
    _draw_measured(ax, table, ranges, beside_prediction=believed is not None)
    if believed is not None:
        _draw_predicted(ax, believed, shown)
    if ax.name == "3d":
        _arrange_in_space(ax)
    else:
        for draw, name in zip((ax.axhline, ax.axvline), reversed(shown), strict=False):
            if (target := table.target(name)) is not None:
                draw(target, **TARGET_STYLE)
        # Limits on the data, not on the axes, still allow a log scale or a second study.
        ax.dataLim.set_points(earlier.get_points())
        ax.update_datalim(np.transpose([(1, len(table.history)), *ranges.values()][-2:]))
        ax.autoscale_view()
        ranges = dict(zip(reversed(shown), (ax.get_ybound(), ax.get_xbound()), strict=False))
    n_beyond = (~_within(table.succeeded.dropna(subset=shown), ranges)).sum()
    note = f"{n_beyond} beyond the axes" if n_beyond else None
    ax.legend(title=note, title_fontsize="small", loc="upper left" if ax.name == "3d" else "best")
    return ax


def _within(rows: pd.DataFrame, ranges: _Ranges) -> np.ndarray:
    return np.all([rows[name].between(*ends) for name, ends in ranges.items()], axis=0)


def _arrange_in_space(ax: Any) -> None:
    """Keep the labels clear of the ticks, and of each other."""
    ax.view_init(elev=25, azim=40)
    ax.set_box_aspect(None, zoom=0.82)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FullNumbers())
        axis.set_tick_params(labelsize="small", pad=9 if axis is ax.zaxis else 3)
        axis.set_rotate_label(axis is not ax.zaxis)
        axis.labelpad = (22 if axis is ax.zaxis else 12) + 6 * axis.get_label_text().count("\n")
    ax.zaxis.label.set_rotation(90)


def _coordinates(rows: pd.DataFrame, shown: list[str]) -> list[Any]:
    return [rows.index + 1] * (len(shown) == 1) + [rows[name] for name in shown]


def _draw_measured(ax: Any, table: StudyTable, ranges: _Ranges, beside_prediction: bool) -> None:
    names, shown = list(table.objectives), list(ranges)
    for kind, colour, rows in table.layers(beside_prediction):
        # Axes in space do not clip what lies beyond them.
        rows = rows[_within(rows, ranges)] if ax.name == "3d" else rows.dropna(subset=shown)
        if rows.empty:
            continue
        style: dict[str, Any] = {"color": colour, "s": 24 if kind == "front" else 12}
        if kind.endswith("front") and shown != names:
            style = {"c": rows[names[2]], "s": 24, "cmap": COLOUR_MAP}
        if ax.name == "3d":
            style["depthshade"] = False  # a far point of the front would look dominated
        marker = "x" if kind == "infeasible" else "o"
        dots = ax.scatter(*_coordinates(rows, shown), marker=marker, label=kind, **style)
        if kind.endswith("front") and ax.name == "3d":
            _draw_stems(ax, rows[shown].to_numpy(), floor=ranges[shown[2]][0])
        if "c" in style:
            bar = ax.figure.colorbar(dots, ax=ax)
            bar.set_label(wrapped(table.label(names[2]), 50), **LITERAL)


def _draw_stems(ax: Any, points: np.ndarray, floor: float) -> None:
    """Join each point to the floor, without which its depth cannot be seen."""
    stems = np.repeat(points[:, None], 3, axis=1)
    stems[:, 1, 2], stems[:, 2] = floor, np.nan
    ax.plot(*stems.reshape(-1, 3).T, color=FRONT_COLOUR, lw=0.5, alpha=0.3)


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
