"""Evaluations as lines across many axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from .. import BatchMOBO
from ._common import (
    COLOUR_MAP,
    LITERAL,
    PREDICTED_COLOUR,
    TARGET_STYLE,
    axes,
    bar_ends,
    explain_empty,
    objective_range,
    shortened,
    shown_range,
    wrapped,
)
from ._table import StudyTable, read_table

_MAX_DEFAULT_VARIABLES = 10
_MAX_TICKS = 20
_MAX_TICK_LENGTH = 13
_INACTIVE = -0.12  # the height, below its axis, at which a line passes an inactive variable


def parallel_coordinates(
    opt: BatchMOBO, *, columns: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each evaluation as a line across its variables and outputs.

    The front is coloured by the first objective that is drawn, and the other lines are faint. An
    objective's axis ends not far beyond the front, and lines that lie further out meet at its end.
    A line passes below the axis of a variable that is inactive.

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
    names = [] if columns is None else [columns] if isinstance(columns, str) else list(columns)
    names = names or [*table.variables[:_MAX_DEFAULT_VARIABLES], *table.outputs]
    known = [*table.variables, *table.outputs]
    if len(table.succeeded) and (unknown := [name for name in names if name not in known]):
        raise ValueError(f"Unknown columns {unknown}; choose from {known}.")
    return draw_lines(table, names, ax, predicted=None)


def draw_lines(
    table: StudyTable, names: list[str], ax: Axes | None, predicted: pd.DataFrame | None
) -> Axes:
    """Draw the named columns, and over them a predicted front if one is given."""
    ax = axes(ax, width=max(6.4, 1.1 * len(names) + 2), height=5.2)
    if explain_empty(ax, table):
        return ax
    scales = [_VerticalAxis(table, name, predicted) for name in names]
    for place, scale in enumerate(scales):
        scale.draw(ax, place)
        if (target := table.target(names[place])) is not None:
            ax.hlines(scale.heights(pd.Series([target])), place - 0.2, place + 0.2, **TARGET_STYLE)
    keys = _draw_measured(ax, table, names, scales, beside_prediction=predicted is not None)
    if predicted is not None:
        heights = [
            scale.heights(predicted[name]) for name, scale in zip(names, scales, strict=True)
        ]
        _add_lines(ax, heights, color=PREDICTED_COLOUR, lw=1, alpha=0.8, label="predicted front")
        keys.append(Line2D([], [], color=PREDICTED_COLOUR, label="predicted front"))
        for place, (name, scale) in enumerate(zip(names, scales, strict=True)):
            low, high = map(scale.heights, bar_ends(predicted, name))
            places = place + np.linspace(-0.12, -0.02, len(predicted))  # side by side
            ax.vlines(places, low, high, color=PREDICTED_COLOUR, lw=0.7, alpha=0.8)
    bottom = _INACTIVE * any(scale.has_inactive for scale in scales) - 0.05
    ax.set(xlim=(-0.3, len(names) - 0.3), ylim=(bottom, 1.05), yticks=[], frame_on=False)
    labels = [wrapped(table.label(name), 26) for name in names]
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(names)), labels, size="small", **slant, **LITERAL)
    ax.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)
    return ax


def _add_lines(ax: Axes, heights: list[np.ndarray], **style: Any) -> None:
    lines = [np.column_stack([range(len(heights)), row]) for row in np.transpose(heights)]
    ax.add_collection(LineCollection(lines, **style))


def _draw_measured(
    ax: Axes,
    table: StudyTable,
    names: list[str],
    scales: list[_VerticalAxis],
    beside_prediction: bool,
) -> list[Line2D]:
    """Draw each kind of evaluation, and return its key for the legend."""
    objective = next(name for name in [*names, *table.objectives] if name in table.objectives)
    # With one objective the front is a single line, so the other feasible ones are coloured too.
    coloured = table.succeeded["is_feasible" if len(table.objectives) == 1 else "is_pareto"]
    values = table.succeeded.loc[coloured, objective]
    colours = None
    if len(values) and not beside_prediction:  # two sets of colours would be lost in each other
        ends = shown_range(values[table.succeeded["is_pareto"]], values)
        colours = ScalarMappable(Normalize(*ends), COLOUR_MAP)
        bar = ax.figure.colorbar(colours, ax=ax, aspect=35, pad=0.01)
        bar.set_label(wrapped(table.label(objective), 40), **LITERAL)
    keys = []
    for kind, colour, rows in table.layers(beside_prediction):
        width, alpha = (1.8, 0.9) if kind.endswith("front") else (0.6, 0.45)
        style: dict[str, Any] = {"color": colour}
        if colours and coloured[rows.index].all():
            style = {"array": rows[objective], "cmap": colours.cmap, "norm": colours.norm}
        heights = [scale.of_rows(rows.index) for scale in scales]
        _add_lines(ax, heights, lw=width, alpha=alpha, label=kind, **style)
        key_colour = style.get("color", COLOUR_MAP(0.5))
        keys.append(Line2D([], [], color=key_colour, lw=1.5 * width, label=kind))
    return keys


class _VerticalAxis:
    """The axis of one column, on which its values run from 0 to 1."""

    def __init__(self, table: StudyTable, name: str, predicted: pd.DataFrame | None) -> None:
        self._column = table.column(name)
        values = self._column.numbers
        self.has_inactive = name in table.variables and values.hasnans
        self._ends = values.min(), values.max()
        if name in table.objectives:
            self._ends = objective_range(table, name, predicted)

    def heights(self, numbers: pd.Series) -> np.ndarray:
        scale = np.log if self._column.log else np.asarray
        values, (low, high) = scale(numbers.to_numpy(dtype=float)), scale(self._ends)
        return np.clip((values - low) / (high - low) if high > low else values - low + 0.5, 0, 1)

    def of_rows(self, index: pd.Index) -> np.ndarray:
        heights = self.heights(self._column.numbers[index])
        return np.nan_to_num(heights, nan=_INACTIVE) if self.has_inactive else heights

    def _ticks(self) -> dict[float, str]:
        if (labels := self._column.labels) is not None:
            positions = range(0, len(labels), 1 + len(labels) // (_MAX_TICKS + 1))
            return {i: shortened(labels[i], _MAX_TICK_LENGTH) for i in positions}
        (low, high), values = self._ends, self._column.numbers
        if np.isnan(low):
            return {}
        digits = next((n for n in range(4, 17) if f"{low:.{n}g}" != f"{high:.{n}g}"), 4)
        return {
            low: "\N{LESS-THAN OR EQUAL TO} " * int(values.min() < low) + f"{low:.{digits}g}",
            high: "\N{GREATER-THAN OR EQUAL TO} " * int(values.max() > high) + f"{high:.{digits}g}",
        }

    def draw(self, ax: Axes, place: int) -> None:
        ax.vlines(place, 0, 1, color="black", lw=0.8, zorder=3)
        ticks = self._ticks()
        texts = list(zip(self.heights(pd.Series(list(ticks))), ticks.values(), strict=True))
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        for height, text in texts + [(_INACTIVE, "inactive")] * self.has_inactive:
            ax.text(place + 0.05, height, text, size=8, va="center", bbox=backing, **LITERAL)
