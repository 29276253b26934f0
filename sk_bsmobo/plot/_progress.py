"""How the search and its surrogates are doing."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from sklearn.base import clone
from sklearn.model_selection import KFold

from .. import BatchMOBO
from ._common import FRONT_COLOUR, LITERAL, axes, explain_empty, read_table

_MAX_STEPS = 200
_N_FOLDS = 5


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
    stated = (f"{name} = {value:.4g}" for name, value in zip(names, replay.ref_point_, strict=True))
    title = textwrap.fill(f"reference point: {', '.join(stated)}", 70)
    ax.set_title(title, size="medium", **LITERAL)
    return ax


def surrogate_fit(opt: BatchMOBO, *, output: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot predicted against observed values, with bars of two standard deviations.

    Each point is predicted by surrogates fitted on the values of the other four fifths of the
    study, without gradients. The study itself is not changed.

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
    if output is not None and table.outputs and output not in table.outputs:
        raise ValueError(f"Unknown output {output!r}; choose from {table.outputs}.")
    ax = axes(ax)
    if explain_empty(ax, table, needed=_N_FOLDS):
        return ax
    X, Y = table.succeeded[table.variables], table.succeeded[table.outputs]
    mean, std = np.empty((2, *Y.shape))
    for seen, unseen in KFold(_N_FOLDS, shuffle=True, random_state=0).split(X):
        fold = clone(opt).set_params(storage=None, objectives=table.objectives, random_state=0)
        fold.set_params(constraints=dict.fromkeys(table.outputs, (None, 0)))
        fold.fit(X.iloc[seen], Y.iloc[seen])
        mean[unseen], std[unseen] = fold.predict(X.iloc[unseen], return_std=True)
    names = table.outputs if output is None else [output]
    bars, labels = [], []
    for name in names:
        observed, j = Y[name].to_numpy(), table.outputs.index(name)
        low, size = (observed.min(), np.ptp(observed) or 1) if len(names) > 1 else (0, 1)
        scaled = (observed - low) / size, (mean[:, j] - low) / size, 2 * std[:, j] / size
        bars.append(ax.errorbar(*scaled, fmt="o", ms=3, lw=0.7, alpha=0.7))
        inside = np.mean(np.abs(mean[:, j] - observed) <= 2 * std[:, j])
        labels.append(f"{table.label(name)}: {inside:.0%} within the bars")
    ax.axline((scaled[0][0], scaled[0][0]), slope=1, color="black", lw=0.8)
    unit = table.label(names[0]) if len(names) == 1 else "(share of each output's range)"
    ax.set_xlabel(f"observed {unit}", **LITERAL)
    ax.set_ylabel(f"predicted {unit}", **LITERAL)
    # Matplotlib would drop a label that starts with an underscore, so the texts are set after.
    for text, label in zip(ax.legend(bars, ["-"] * len(bars)).get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)
    return ax
