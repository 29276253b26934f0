"""A study's history, as the plots read it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from .. import BatchMOBO, Categorical, Ordinal, Target

FRONT_COLOUR = "tab:blue"


class PointLayer(NamedTuple):
    kind: str
    colour: str
    rows: pd.DataFrame


@dataclass(frozen=True)
class PlottedColumn:
    """A variable or an output of the successful evaluations, as numbers."""

    name: str
    numbers: pd.Series  # a label counts as its position; NaN if inactive or not measured
    labels: list[Any] | None  # those that occur, in the declared order
    variable: Any  # as the user declared it

    @property
    def log(self) -> bool:
        return bool(getattr(self.variable, "log", False))

    @property
    def when(self) -> Mapping[str, list[Any]]:
        return getattr(self.variable, "when", None) or {}

    def cells(self, numbers: np.ndarray) -> Any:
        """Turn numbers back into what the user writes."""
        if self.labels is None:
            return numbers
        cells = [np.nan if np.isnan(one) else self.labels[int(one)] for one in numbers]
        return pd.Series(cells, dtype=object)


class StudyTable(NamedTuple):
    history: pd.DataFrame
    variables: list[str]
    outputs: list[str]
    objectives: dict[str, str | Target]
    declared: dict[str, Any]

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

    def chosen_outputs(self, output: str | None) -> list[str]:
        if output is not None and self.outputs and output not in self.outputs:
            raise ValueError(f"Unknown output {output!r}; choose from {self.outputs}.")
        return [name for name in self.outputs if output in (None, name)]

    def layers(self, beside_prediction: bool = False) -> list[PointLayer]:
        """Return each kind of point that occurs, back to front."""
        rows = self.succeeded
        incomplete = rows[self.outputs].isna().any(axis=1)
        front = "measured front" if beside_prediction else "front"
        layers = [
            PointLayer("infeasible", "#e8a898", rows[~rows["is_feasible"] & ~incomplete]),
            PointLayer("partly measured", "#d8c078", rows[~rows["is_feasible"] & incomplete]),
            PointLayer("dominated", "#b8b8b8", rows[rows["is_feasible"] & ~rows["is_pareto"]]),
            PointLayer(front, FRONT_COLOUR, rows[rows["is_pareto"]]),
        ]
        return [layer for layer in layers if len(layer.rows)]

    def column(self, name: str) -> PlottedColumn:
        cells, variable = self.succeeded[name], self.declared.get(name)
        if not isinstance(variable, Categorical) and cells.dtype.kind in "fiu":
            return PlottedColumn(name, cells.astype(float), None, variable)
        is_conditional = bool(getattr(variable, "when", None))
        # None may be a choice; an inactive cell is NaN. repr keeps 1, 1.0 and "1" apart.
        keys = [
            None if is_conditional and blank and cell is not None else repr(cell)
            for cell, blank in zip(cells.tolist(), cells.isna(), strict=True)
        ]
        seen = {key: cell for key, cell in zip(keys, cells.tolist(), strict=True) if key}
        ranks = {repr(one): rank for rank, one in enumerate(listed_values(variable))}
        order = sorted(seen, key=lambda key: (ranks.get(key, len(ranks)), key))
        positions: dict[str | None, int] = {key: i for i, key in enumerate(order)}
        numbers = pd.Series([positions.get(key, np.nan) for key in keys], cells.index, float)
        return PlottedColumn(name, numbers, [seen[key] for key in order], variable)


def listed_values(variable: Any) -> list[Any]:
    if isinstance(variable, Categorical | Ordinal):
        return list(variable.choices if isinstance(variable, Categorical) else variable.levels)
    return [] if variable is None else list(variable)


def read_table(opt: BatchMOBO) -> StudyTable:
    try:
        history = opt.history_
    except NotFittedError:
        return StudyTable(pd.DataFrame({"eval_status": []}), [], [], {}, {})
    names, n_variables = list(history.columns), opt.pending_.shape[1]
    variables, outputs = names[:n_variables], names[n_variables:][: opt.Y_.shape[1]]
    return StudyTable(history, variables, outputs, opt.objectives_, _declared(opt, variables))


def _declared(opt: BatchMOBO, names: list[str]) -> dict[str, Any]:
    """Return the variables as the user gave them, as far as they did."""
    if isinstance(opt.bounds, Mapping):
        return dict(opt.bounds)
    if isinstance(opt.bounds, list | tuple):
        return dict(zip(names, opt.bounds, strict=True))
    if opt.bounds is None and isinstance(opt.candidates, pd.DataFrame):
        return {
            str(name): (Ordinal if dtype.ordered else Categorical)(dtype.categories)
            for name, dtype in opt.candidates.dtypes.items()
            if isinstance(dtype, pd.CategoricalDtype)
        }
    return {}
