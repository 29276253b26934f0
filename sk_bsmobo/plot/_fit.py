"""How well the surrogates predict what they have not seen."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from sklearn.base import clone

from .. import BatchMOBO, Categorical
from ._common import LITERAL, N_STD, axes, explain_empty, shortened, wrapped, write_instead
from ._table import PlottedColumn, StudyTable, listed_values, read_table

_N_FOLDS = 5


def surrogate_fit(opt: BatchMOBO, *, output: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot predicted against observed values, with bars of two standard deviations.

    Each point is predicted by surrogates fitted on the values of the other four fifths of the
    study and on any related results, without gradients. The study itself is not changed.

    Parameters
    ----------
    opt : BatchMOBO
        The study.
    output : str, default=None
        A name as in ``history_``, to draw in its own units. None draws every output; several
        share the axes by being scaled to their observed range.
    ax : matplotlib.axes.Axes, default=None
        Where to draw; a new figure if None.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = read_table(opt)
    names = table.chosen_outputs(output)
    ax = axes(ax)
    if explain_empty(ax, table, needed=_N_FOLDS):
        return ax
    Y = table.succeeded[table.outputs]
    if not (names := [name for name in names if Y[name].count() >= _N_FOLDS]):
        write_instead(ax, f"Needs {_N_FOLDS} measured values of an output")
        return ax
    mean, std = _held_out_predictions(opt, table)
    bars, labels = [], []
    for name in names:
        measured = Y[name].notna()
        observed, predicted, spread = (one[name][measured].to_numpy() for one in (Y, mean, std))
        low, size = (observed.min(), np.ptp(observed) or 1) if len(names) > 1 else (0, 1)
        x, y = (observed - low) / size, (predicted - low) / size
        bars.append(ax.errorbar(x, y, N_STD * spread / size, fmt="o", ms=3, lw=0.7, alpha=0.7))
        inside = np.mean(np.abs(predicted - observed) <= N_STD * spread)
        labels.append(f"{shortened(table.label(name), 40)}: {inside:.0%} within the bars")
    ax.axline((x[0], x[0]), slope=1, color="black", lw=0.8)
    unit = table.label(names[0]) if len(names) == 1 else "(share of each output's range)"
    ax.set_xlabel(wrapped(f"observed {unit}", 50), **LITERAL)
    ax.set_ylabel(wrapped(f"predicted {unit}", 50), **LITERAL)
    # Matplotlib would drop a label that starts with an underscore, so the texts are set after.
    legend = ax.legend(bars, ["-"] * len(bars), loc="upper left", fontsize="small")
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)
    return ax


def _held_out_predictions(opt: BatchMOBO, table: StudyTable) -> list[pd.DataFrame]:
    """Return the means and deviations at each success, from studies that have not seen it."""
    X, Y = table.succeeded[table.variables], table.succeeded[table.outputs]
    template = clone(opt).set_params(
        **_space_of_history(opt, table),
        objectives=table.objectives,
        constraints=dict.fromkeys(table.outputs, (None, 0)),
        input_constraints=None,
        storage=None,
        backfill=None,
        random_state=0,
    )
    # Dealing the rows out by what was measured spreads a rare output over the folds.
    shuffled = Y.notna().sample(frac=1, random_state=0)
    order = shuffled.sort_values(list(Y.count().sort_values().index), kind="stable").index
    means, stds, related = [], [], opt.related_
    for fold in range(_N_FOLDS):
        unseen = order[fold::_N_FOLDS]
        study = clone(template).tell(X.drop(unseen), Y.drop(unseen), partial=True)
        for source, rows in related.items():
            study.tell(rows[table.variables], rows.drop(columns=table.variables), source=source)
        with warnings.catch_warnings():
            # The study itself reports a wild value, and under the right id.
            warnings.filterwarnings("ignore", "The result with eval_id")
            mean, std = study.predict(X.loc[unseen], return_std=True)
        means.append(mean)
        stds.append(std)
    return [pd.concat(parts).loc[Y.index] for parts in (means, stds)]


def _space_of_history(opt: BatchMOBO, table: StudyTable) -> dict[str, Any]:
    """Return parameters under which every evaluation can be told, dropped choices included."""
    X = table.succeeded[table.variables]
    if opt.bounds is None:
        if all(dtype.kind in "fiu" for dtype in X.dtypes):
            return {}
        return {"candidates": _with_rows(pd.DataFrame(opt.candidates), X)}
    if not isinstance(opt.bounds, Mapping):
        return {"candidates": None}
    bounds = {name: _with_choices(table.column(name)) for name in table.variables}
    return {"bounds": bounds, "candidates": None}


def _with_rows(candidates: pd.DataFrame, X: pd.DataFrame) -> pd.DataFrame:
    """Add the evaluated rows whose labels the table has lost."""
    candidates = candidates.rename(columns=lambda name: str(name).strip("\ufeff \t"))[X.columns]
    labelled = [name for name in X if X[name].dtype.kind not in "fiu"]
    is_listed = np.all([X[name].isin(candidates[name]) for name in labelled], axis=0)
    return candidates if is_listed.all() else pd.concat([candidates, X[~is_listed]])


def _with_choices(column: PlottedColumn) -> Any:
    variable = column.variable
    if column.labels is None:
        return variable
    choices = listed_values(variable)
    known = set(map(str, choices))
    if not (dropped := [one for one in column.labels if str(one) not in known]):
        return variable
    if (descriptors := getattr(variable, "descriptors", None)) is not None:
        descriptors = descriptors.reset_index(drop=True).reindex(range(len(choices + dropped)))
        descriptors.index = pd.Index(choices + dropped, dtype=object, tupleize_cols=False)
    return Categorical(choices + dropped, descriptors=descriptors, when=column.when)
