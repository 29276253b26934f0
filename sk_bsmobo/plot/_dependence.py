"""How an output depends on each variable."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .. import BatchMOBO, Ordinal
from ._common import (
    LITERAL,
    N_STD,
    FullNumbers,
    axes,
    panels,
    shortened,
    wrapped,
    write_notes,
)
from ._inspection import Effect, Inspector, explain_inspection, inspected_outputs, ranking
from ._table import FRONT_COLOUR, PlottedColumn, StudyTable, read_table

_N_DEFAULT_VARIABLES, _MOST_PANELS = 6, 60
_PANELS_IN_A_ROW = 3  # for a single output
_N_GRID, _MOST_LABELS = 25, 12


def partial_dependence(
    opt: BatchMOBO,
    *,
    output: str | None = None,
    variables: Sequence[str] | None = None,
    ax: Any = None,
) -> Axes:
    """Plot how the model of an output depends on each variable, both in their own units.

    The variable is set to each value in turn, and the predictions are averaged over the
    evaluations, by :func:`sklearn.inspection.partial_dependence`. A conditional variable is
    averaged over those that have it. The band is two of the model's standard deviations to each
    side, averaged likewise. Marks along the bottom show the values that were tried.

    A positive output whose largest values dwarf the rest gets a logarithmic axis, and its average
    is the geometric mean.

    Parameters
    ----------
    opt : BatchMOBO
        The study.
    output : str, default=None
        A name as in ``history_``. None draws a row of panels for each of the first six outputs.
    variables : sequence of str, default=None
        Names as in ``history_``, for up to 60 panels in all. None means all that have varied, or
        the six most important if there are more.
    ax : matplotlib.axes.Axes or array of them, default=None
        Where to draw; a new figure if None. Several panels divide the place of a single Axes.

    Returns
    -------
    matplotlib.axes.Axes
        ``ax``, or the new one. Its panels are in ``ax.figure.axes``.
    """
    table = read_table(opt)
    outputs, notes = inspected_outputs(table, output)
    if not outputs:
        return explain_inspection(ax, table)
    names = [] if variables is None else _checked(variables, table, len(outputs))
    inspector = Inspector(opt, table)
    if not names and len(names := _default_variables(inspector, outputs)) < len(table.variables):
        notes.append(f"the {len(names)} most important of {len(table.variables)} variables")
    pairs = list(product(outputs, names))
    n_columns = len(names) if len(outputs) > 1 else min(len(names), _PANELS_IN_A_ROW)
    height = 2.2 * len(outputs) + 1.2 if len(outputs) > 1 else 3.2 * -(-len(names) // n_columns)
    ax = axes(ax, width=max(5, 2.6 * n_columns + 1), height=height)
    drawn, is_grid = panels(ax, len(pairs), n_columns), isinstance(ax, Axes)
    for position, (panel, (name, variable)) in enumerate(zip(drawn, pairs, strict=True)):
        column = inspector.columns[variable]
        grid = _grid(column, table)
        if len(grid):
            if position % len(names):
                panel.sharey(drawn[position - position % len(names)])
            _draw(panel, column, grid, inspector.dependence(name, variable, grid))
        else:
            panel.annotate("never active", (0.5, 0.5), xycoords="axes fraction", ha="center")
            panel.set_xticks([])
        if not is_grid or name == outputs[-1]:
            panel.set_xlabel(_described(column, len(grid)), **LITERAL)
        else:
            panel.tick_params(which="both", labelbottom=False)
        if not is_grid or position % n_columns == 0:
            panel.set_ylabel(wrapped(table.label(name), 24), **LITERAL)
        else:
            panel.tick_params(which="both", labelleft=False)
            panel.yaxis.get_offset_text().set_visible(False)
    write_notes(drawn[0], notes)
    return ax


def _checked(variables: Sequence[str], table: StudyTable, n_outputs: int) -> list[str]:
    names = [variables] if isinstance(variables, str) else list(variables)
    if unknown := [name for name in names if name not in table.variables]:
        raise ValueError(f"Unknown variables {unknown}; choose from {table.variables}.")
    if not 0 < len(names) * n_outputs <= _MOST_PANELS:
        raise ValueError(
            f"There must be from 1 to {_MOST_PANELS} panels; got {len(names)} variables for each "
            f"of {n_outputs} outputs."
        )
    return names


def _default_variables(inspector: Inspector, outputs: list[str]) -> list[str]:
    names = list(inspector.columns)
    if len(names) > _N_DEFAULT_VARIABLES:
        names = [names[j] for j in ranking([inspector.importance(name) for name in outputs])]
    varied = [name for name in names if inspector.columns[name].numbers.nunique() > 1]
    return (varied or names)[:_N_DEFAULT_VARIABLES]


def _grid(column: PlottedColumn, table: StudyTable) -> np.ndarray:
    """Span the values that were tried. A discrete variable keeps to these."""
    if column.labels is not None:
        return np.sort(column.numbers.value_counts().index[:_MOST_LABELS])
    tried = np.unique(column.numbers.dropna())
    if len(tried) < 2 or _is_discrete(column) or table.history[column.name].dtype.kind in "iu":
        places = np.linspace(0, len(tried) - 1, min(len(tried), _N_GRID))
        return tried[places.round().astype(int)]
    return (np.geomspace if column.log else np.linspace)(tried[0], tried[-1], _N_GRID)


def _is_discrete(column: PlottedColumn) -> bool:
    return isinstance(column.variable, Ordinal) or bool(getattr(column.variable, "step", None))


def _draw(ax: Axes, column: PlottedColumn, grid: np.ndarray, effect: Effect) -> None:
    low, mean, high = (effect.mean + side * N_STD * effect.std for side in (-1, 0, 1))
    if effect.is_log:
        low, mean, high = 10**low, 10**mean, 10**high
        ax.set_yscale("log")
    if column.labels is not None or len(grid) == 1:
        places, texts = np.arange(len(grid)), [shortened(one, 17) for one in column.cells(grid)]
        bars = [mean - low, high - mean] if effect.std.any() else None
        ax.errorbar(places, mean, bars, fmt="o", color=FRONT_COLOUR)
        is_crowded = len(texts) * max(map(len, texts)) > 24
        slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(places, texts, **LITERAL, **(slant if is_crowded else {}))
        ax.set_xlim(-0.5, len(grid) - 0.5)
        return
    ax.plot(grid, mean, ".-" if _is_discrete(column) else "-", color=FRONT_COLOUR)
    if effect.std.any():
        ax.fill_between(grid, low, high, color=FRONT_COLOUR, alpha=0.2, lw=0)
    tried = column.numbers.dropna().unique()
    ax.vlines(tried, 0, 0.03, transform=ax.get_xaxis_transform(), color="black", lw=0.5)
    if column.log and grid[-1] > 10 * grid[0]:  # within a decade, its ticks would collide
        ax.set_xscale("log")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    else:
        ax.xaxis.set_major_locator(
            MaxNLocator(4, steps=[1, 2, 5, 10], integer=bool((grid % 1 == 0).all()))
        )
        ax.xaxis.set_major_formatter(FullNumbers())


def _described(column: PlottedColumn, n_shown: int) -> str:
    lines = [column.name]
    if n_shown < len(column.labels or ()):
        lines.append(f"(the {n_shown} most tried)")
    for parent, values in column.when.items():
        lines.append(f"if {parent} is {' or '.join(map(str, values))}")
    return "\n".join(wrapped(line, 28) for line in lines)
