"""What the plots share: axes, colours, and labels that are taken literally."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import Formatter

from ._table import StudyTable

# Matplotlib reads $...$ as a formula unless told not to.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
PREDICTED_COLOUR = "tab:orange"
TARGET_STYLE: dict[str, Any] = {"color": "tab:green", "linestyle": "--", "linewidth": 0.9}
# Without its palest yellow, which is lost on white.
COLOUR_MAP = ListedColormap(plt.get_cmap("viridis")(np.linspace(0, 0.92, 256)))
N_STD = 2  # the length of an error bar, on each side
_MOST_LINES = 3
_SURROUNDINGS = 0.4  # how far a picture looks beyond the front, as a share of its extent
_OUTLYING = 20  # how many times further from a lone best point an outlier is than the next value


class FullNumbers(Formatter):
    """Write each tick in full. A shared exponent would land on a long label."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        extent = np.ptp(self.axis.get_view_interval()) if self.axis else 1
        x = round(float(x), 4 - int(np.log10(extent or 1))) + 0.0  # without rounding errors
        return f"{x:g}" if float(f"{x:g}") == x else f"{x:.15g}"


def shortened(value: Any, length: int) -> str:
    """Keep both ends of a long text, since similar names differ at either."""
    text, kept = f"{value:.4g}" if isinstance(value, float) else str(value), length // 2
    return text if len(text) <= length else f"{text[:kept]}\N{HORIZONTAL ELLIPSIS}{text[-kept:]}"


def wrapped(text: str, width: int) -> str:
    """Break a long name into a few lines, at spaces or after a pipeline's double underscores."""
    marked = shortened(text, _MOST_LINES * width).replace("__", "__\t")
    lines = textwrap.wrap(marked, width, expand_tabs=False, replace_whitespace=False)
    return "\n".join(lines).replace("\t", "")


def shown_range(front: pd.Series, others: pd.Series) -> tuple[float, float]:
    """Return a range that the front fills, with as many other values as lie near it."""
    values = pd.concat([front, others]).dropna()
    low, high = front.min(), front.max()
    if high > low:
        reach = _SURROUNDINGS * (high - low)
    else:  # a single point has no extent, so only outliers, up to a quarter, are left out
        low = high = values.median() if np.isnan(low) else low
        further = np.sort((values - low).abs())[3 * (len(values) - 1) // 4 :]
        before_gap = further[:-1][(further[1:] > _OUTLYING * further[:-1]) & (further[:-1] > 0)]
        reach = 2 * before_gap[-1] if len(before_gap) else np.inf
    near = values[values.between(low - reach, high + reach)]
    return near.min(), near.max()


def bar_ends(predicted: pd.DataFrame, name: str) -> list[pd.Series]:
    return [predicted[name] + side * N_STD * predicted[f"{name}_std"] for side in (-1, 1)]


def objective_range(
    table: StudyTable, name: str, predicted: pd.DataFrame | None
) -> tuple[float, float]:
    """Return the range to show of an objective, with its target and any predicted front."""
    values = table.succeeded[name]
    front = [values[table.succeeded["is_pareto"]], pd.Series([table.target(name)], dtype=float)]
    if predicted is not None:
        front += bar_ends(predicted, name)
    return shown_range(pd.concat(front), values)


def axes(ax: Axes | None, width: float = 6.4, height: float = 4.8, **options: Any) -> Any:
    if ax is not None:
        return ax
    return plt.figure(figsize=(width, height), layout="constrained").add_subplot(**options)


def panels(ax: Axes | Sequence[Axes], n_panels: int, n_columns: int) -> list[Axes]:
    """Divide the place of one Axes into a grid, as scikit-learn does, or take the user's own."""
    if not isinstance(ax, Axes):
        if len(given := list(np.ravel(np.array(ax)))) != n_panels:
            raise ValueError(f"ax must be one Axes, or {n_panels} of them; got {len(given)}.")
        return given
    if n_panels == 1:
        return [ax]
    shape, place, box = (
        (-(-n_panels // n_columns), n_columns),
        ax.get_subplotspec(),
        ax.get_position(),
    )
    if place is None:
        grid: Any = ax.figure.add_gridspec(
            *shape, left=box.x0, right=box.x1, bottom=box.y0, top=box.y1
        )
    else:
        grid = place.subgridspec(*shape)
    ax.set_axis_off()
    return [ax.figure.add_subplot(grid[position]) for position in range(n_panels)]


def explain_empty(ax: Axes, table: StudyTable, needed: int = 1) -> bool:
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


def write_notes(ax: Axes, notes: list[str]) -> None:
    """Say above the axes what the picture leaves out."""
    if notes:
        ax.set_title("; ".join(notes), loc="left", size="small", color="dimgrey")
