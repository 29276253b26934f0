"""What the plots share: a study's table, colours, and labels that are taken literally."""

from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from sklearn.exceptions import NotFittedError

from .. import BatchMOBO

# Matplotlib reads $...$ as a formula unless told not to.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
FRONT_COLOUR = "tab:blue"


class Table(NamedTuple):
    history: pd.DataFrame
    variables: list[str]
    outputs: list[str]
    objectives: dict[str, str]

    @property
    def succeeded(self) -> pd.DataFrame:
        return self.history[self.history["eval_status"] == "ok"]

    def label(self, name: str) -> str:
        return f"{name} ({self.objectives[name]})" if name in self.objectives else name

    def layers(self) -> list[tuple[str, str, pd.DataFrame]]:
        """Return the label, colour and rows of each kind of point that occurs, back to front."""
        rows = self.succeeded
        layers = [
            ("infeasible", "#e8a898", rows[~rows["is_feasible"]]),
            ("dominated", "#b8b8b8", rows[rows["is_feasible"] & ~rows["is_pareto"]]),
            ("front", FRONT_COLOUR, rows[rows["is_pareto"]]),
        ]
        return [layer for layer in layers if len(layer[2])]


def read_table(opt: BatchMOBO) -> Table:
    try:
        history = opt.history_
    except NotFittedError:
        return Table(pd.DataFrame({"eval_status": []}), [], [], {})
    names, n_variables = list(history.columns), opt.pending_.shape[1]
    outputs = names[n_variables : names.index("eval_batch")]
    return Table(history, names[:n_variables], outputs, opt.objectives_)


def axes(ax: Axes | None, width: float = 6.4, **options: Any) -> Any:
    if ax is not None:
        return ax
    return plt.figure(figsize=(width, 4.8), layout="constrained").add_subplot(**options)


def explain_empty(ax: Axes, table: Table, needed: int = 1) -> bool:
    """Write on the axes why there is nothing to draw, if that is so."""
    n_evaluations, n_ok = len(table.history), len(table.succeeded)
    if n_ok >= needed:
        return False
    text = f"All {n_evaluations} evaluations failed" if n_evaluations else "No evaluations yet"
    if n_ok:
        text = f"Needs {needed} successful evaluations; there are {n_ok}"
    ax.annotate(text, (0.5, 0.5), xycoords="axes fraction", ha="center", va="center")
    ax.set(xticks=[], yticks=[])
    return True
