"""Which variables matter."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import BatchMOBO
from ._common import LITERAL, FullNumbers, axes, panels, wrapped, write_notes
from ._inspection import Inspector, explain_inspection, inspected_outputs, ranking
from ._table import FRONT_COLOUR, read_table

_MOST_VARIABLES = 15
_PANELS_IN_A_ROW = 3


def importance(opt: BatchMOBO, *, output: str | None = None, ax: Any = None) -> Axes:
    """Plot how much each variable matters to the model of an output, in the output's units.

    A variable's values are shuffled among the evaluations, by
    :func:`sklearn.inspection.permutation_importance`. Its bar is the root mean square of the change
    in the prediction, so a variable that the study has hardly varied has a short one. The black
    line is the model's standard deviation at the shuffled points, to each side. The fifteen most
    important variables are drawn.

    A positive output whose largest values dwarf the rest is judged by its logarithm, and the label
    says so.

    Parameters
    ----------
    opt : BatchMOBO
        The study.
    output : str, default=None
        A name as in ``history_``. None draws a panel for each of the first six outputs.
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
    inspector = Inspector(opt, table)
    effects = [inspector.importance(name) for name in outputs]
    order = ranking(effects)[:_MOST_VARIABLES]
    if len(order) < len(table.variables):
        notes.append(f"the {len(order)} most important of {len(table.variables)} variables")
    names = [wrapped(table.variables[j], 30) for j in order]
    n_columns = min(len(outputs), _PANELS_IN_A_ROW)
    bar_height = 0.15 + 0.15 * max(len(name.splitlines()) for name in names)
    height = (1.5 + bar_height * len(names)) * -(-len(outputs) // n_columns)
    ax = axes(ax, width=max(6.4, 2 + 3 * n_columns), height=height)
    places = np.arange(len(order))
    for position, panel in enumerate(drawn := panels(ax, len(outputs), n_columns)):
        effect = effects[position]
        change, std = effect.mean[order], effect.std[order]
        errors = [np.minimum(std, change), std] if std.any() else None
        panel.barh(places, change, xerr=errors, color=FRONT_COLOUR, error_kw={"linewidth": 0.9})
        panel.set_yticks(places, names, **LITERAL)
        # The user's own axes may lie anywhere, so each has the names.
        panel.tick_params(labelleft=position % n_columns == 0 or not isinstance(ax, Axes))
        panel.set(xlim=(0, None), ylim=(len(order) - 0.4, -0.6))
        panel.locator_params(axis="x", nbins=4)
        panel.xaxis.set_major_formatter(FullNumbers())
        label = f"change in {'log10 of ' * effect.is_log}{outputs[position]} when shuffled"
        panel.set_xlabel(wrapped(label, 45 if len(outputs) == 1 else 30), **LITERAL)
    write_notes(drawn[0], notes)
    return ax
