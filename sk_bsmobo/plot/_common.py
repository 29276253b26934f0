"""What the plots share: a study's table, colours, and labels that are taken literally."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from sklearn.exceptions import NotFittedError

from .. import BatchMOBO, Categorical, Ordinal, Target

# Matplotlib reads $...$ as a formula unless told not to.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
FRONT_COLOUR = "tab:blue"
PREDICTED_COLOUR = "tab:orange"
TARGET_STYLE: dict[str, Any] = {"color": "tab:green", "linestyle": "--", "linewidth": 0.9}
N_STD = 2  # the length of an error bar, on each side


class Layer(NamedTuple):
    kind: str
    colour: str
    rows: pd.DataFrame


class Table(NamedTuple):
    history: pd.DataFrame
    variables: list[str]
    outputs: list[str]
    objectives: dict[str, str | Target]

    @property
    def succeeded(self) -> pd.DataFrame:
        return self.history[self.history["eval_status"] == "ok"]

    def target(self, name: str) -> float | None:
        direction = self.objectives.get(name)
        return direction.value if isinstance(direction, Target) else None

    def label(self, name: str) -> str:
        if (target := self.target(name)) is not None:
            return f"{name} (target {target:g})"
        return f"{name} ({self.objectives[name]})" if name in self.objectives else name

    def layers(self, beside_prediction: bool = False) -> list[Layer]:
        """Return each kind of point that occurs, back to front."""
        rows = self.succeeded
        incomplete = rows[self.outputs].isna().any(axis=1)
        front = "measured front" if beside_prediction else "front"
        layers = [
            Layer("infeasible", "#e8a898", rows[~rows["is_feasible"] & ~incomplete]),
            Layer("partly measured", "#d8c078", rows[~rows["is_feasible"] & incomplete]),
            Layer("dominated", "#b8b8b8", rows[rows["is_feasible"] & ~rows["is_pareto"]]),
            Layer(front, FRONT_COLOUR, rows[rows["is_pareto"]]),
        ]
        return [layer for layer in layers if len(layer.rows)]


def read_table(opt: BatchMOBO) -> Table:
    try:
        history = opt.history_
    except NotFittedError:
        return Table(pd.DataFrame({"eval_status": []}), [], [], {})
    names, n_variables = list(history.columns), opt.pending_.shape[1]
    outputs = names[n_variables : names.index("eval_batch")]
    return Table(history, names[:n_variables], outputs, opt.objectives_)


def declared(opt: BatchMOBO, table: Table, name: str) -> Any:
    """Return a variable as the user gave it, if they did."""
    if isinstance(opt.bounds, Mapping):
        return opt.bounds.get(name)
    if isinstance(opt.bounds, list | tuple) and name in table.variables:
        return opt.bounds[table.variables.index(name)]
    if opt.bounds is None and isinstance(opt.candidates, pd.DataFrame):
        dtype = getattr(opt.candidates.get(name), "dtype", None)
        if isinstance(dtype, pd.CategoricalDtype):
            return (Ordinal if dtype.ordered else Categorical)(dtype.categories)
    return None


def holds_labels(column: pd.Series, variable: Any) -> bool:
    return isinstance(variable, Categorical) or column.dtype.kind not in "fiu"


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
    write_instead(ax, text)
    return True


def write_instead(ax: Axes, text: str) -> None:
    ax.annotate(text, (0.5, 0.5), xycoords="axes fraction", ha="center", va="center")
    ax.set(xticks=[], yticks=[])
