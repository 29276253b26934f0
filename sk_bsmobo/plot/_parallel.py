"""Evaluations as lines across many axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .. import BatchMOBO, Ordinal
from ._common import (
    LITERAL,
    N_STD,
    PREDICTED_COLOUR,
    TARGET_STYLE,
    Table,
    axes,
    declared,
    explain_empty,
    holds_labels,
    read_table,
)

_MAX_DEFAULT_VARIABLES = 10
_MAX_TICKS = 20
_MAX_TICK_LENGTH = 13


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
    return draw_lines(opt, table, names, ax, predicted=None)


def draw_lines(
    opt: BatchMOBO, table: Table, names: list[str], ax: Axes | None, predicted: pd.DataFrame | None
) -> Axes:
    """Draw the named columns, and over them a predicted front if one is given."""
    ax = axes(ax, width=max(6.4, 0.9 * len(names) + 1))
    if explain_empty(ax, table):
        return ax
    scales = [_scale(opt, table, name, predicted) for name in names]
    for place, scale in enumerate(scales):
        scale.draw(ax, place)
        if (target := table.target(names[place])) is not None:
            ax.hlines(scale.heights(pd.Series([target])), place - 0.2, place + 0.2, **TARGET_STYLE)

    def add_lines(rows: pd.DataFrame, **style: Any) -> None:
        heights = [scale.heights(rows[name]) for name, scale in zip(names, scales, strict=True)]
        lines = [np.column_stack([range(len(names)), row]) for row in np.transpose(heights)]
        ax.add_collection(LineCollection(lines, **style))

    for kind, colour, rows in table.layers(beside_prediction=predicted is not None):
        width, alpha = (1.2, 0.8) if kind == "front" else (0.7, 0.5)
        add_lines(rows, color=colour, lw=width, alpha=alpha, label=kind)
    if predicted is not None:
        add_lines(predicted, color=PREDICTED_COLOUR, lw=1.2, alpha=0.8, label="predicted front")
        for place, (name, scale) in enumerate(zip(names, scales, strict=True)):
            low, high = map(scale.heights, _bar_ends(predicted, name))
            places = place + np.linspace(-0.12, -0.02, len(predicted))  # side by side
            ax.vlines(places, low, high, color=PREDICTED_COLOUR, lw=0.7, alpha=0.8)
    ax.set(xlim=(-0.3, len(names) - 0.4), ylim=(-0.05, 1.05), yticks=[], frame_on=False)
    labels = [table.label(name) for name in names]
    ax.set_xticks(range(len(names)), labels, rotation=30, ha="right", **LITERAL)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    return ax


def _bar_ends(predicted: pd.DataFrame, name: str) -> list[pd.Series]:
    return [predicted[name] + side * N_STD * predicted[f"{name}_std"] for side in (-1, 1)]


class _Scale:
    """One vertical axis, on which the given values run from 0 to 1."""

    def __init__(self, values: pd.Series, labels: list[str] | None, log: bool) -> None:
        self._ranks = None if labels is None else {label: i for i, label in enumerate(labels)}
        self._log = log
        if labels is not None:
            self._ticks = pd.Series(labels[:: 1 + (len(labels) - 1) // _MAX_TICKS])
        else:
            self._ticks = pd.Series([values.min(), values.max()]).dropna().drop_duplicates()
        positions = pd.Series(self._positions(values))
        self._low, self._extent = positions.min(), positions.max() - positions.min()

    def _positions(self, values: pd.Series) -> np.ndarray:
        if self._ranks is not None:
            return np.array([self._ranks[str(value)] for value in values], dtype=float)
        numbers = values.to_numpy(dtype=float)
        return np.log(numbers) if self._log else numbers

    def heights(self, values: pd.Series) -> np.ndarray:
        offsets = self._positions(values) - self._low
        return offsets / self._extent if self._extent else offsets + 0.5

    def draw(self, ax: Axes, place: int) -> None:
        ax.axvline(place, 0.045, 0.955, color="black", lw=0.8, zorder=3)
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 1}
        for tick, height in zip(self._ticks, self.heights(self._ticks), strict=True):
            text = f"{tick:.4g}" if self._ranks is None else tick
            if len(text) > _MAX_TICK_LENGTH:
                kept = _MAX_TICK_LENGTH // 2  # of each end, since similar names differ at either
                text = f"{text[:kept]}\N{HORIZONTAL ELLIPSIS}{text[-kept:]}"
            ax.text(place + 0.05, height, text, size=8, va="center", bbox=backing, **LITERAL)


def _scale(opt: BatchMOBO, table: Table, name: str, predicted: pd.DataFrame | None) -> _Scale:
    values, variable = table.succeeded[name], declared(opt, table, name)
    labels = None
    if holds_labels(values, variable):
        levels = variable.levels if isinstance(variable, Ordinal) else ()
        ranks = {str(level): rank for rank, level in enumerate(levels)}
        labels = sorted(set(map(str, values)), key=lambda one: (ranks.get(one, len(ranks)), one))
    elif name in table.outputs:
        bars = [] if predicted is None else _bar_ends(predicted, name)
        values = pd.concat([values, pd.Series([table.target(name)], dtype=float), *bars])
    return _Scale(values, labels, log=bool(getattr(variable, "log", False)))
