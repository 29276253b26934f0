"""What a study tells its user: its front, its best point, and what its surrogates expect."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from .. import selection
from .._proposal import Planner, Settings
from ..study import View


def _require_success(view: View) -> None:
    if not view.ok.any():
        raise NotFittedError("This study has no successful evaluation yet.")


def is_pareto(view: View) -> np.ndarray:
    marks = view.feasible.copy()
    if marks.any():
        marks[marks] = selection.is_front(view.objectives[marks])
    return marks


def reference_point(view: View, given: Any) -> np.ndarray:
    """Return the user's point, or one just beyond the front, with every objective minimised."""
    if given is not None and view.outputs.n_objectives:
        return view.outputs.read_ref_point(given)
    _require_success(view)
    rows = view.feasible if view.feasible.any() else np.isfinite(view.objectives).all(axis=1)
    if not rows.any():
        raise NotFittedError("No evaluation of this study has all of its objectives yet.")
    return selection.reference_point(view.objectives[rows])


def shown_reference_point(view: View, given: Any) -> np.ndarray:
    if given is not None and view.outputs.n_objectives:
        return view.outputs.per_objective(given, "ref_point").copy()
    return view.outputs.in_users_units(reference_point(view, None))


def hypervolume(view: View, ref_point: Any) -> float:
    if not view.feasible.any():
        return 0.0
    return selection.hypervolume(view.objectives[view.feasible], reference_point(view, ref_point))


def best(view: View, weights: Any) -> pd.Series:
    rows = np.flatnonzero(is_pareto(view))
    if not len(rows):
        also = " and has all its outputs" if np.isnan(view.Y[view.ok]).any() else ""
        raise ValueError(f"The front is empty: no evaluation is feasible{also} yet.")
    row = rows[selection.compromise(view.objectives[rows], view.outputs.read_weights(weights))]
    cells = dict.fromkeys(view.space.names, np.nan) | view.space.cells(view.X[row])
    cells |= dict(zip(view.outputs.names, view.Y[row].tolist(), strict=True))
    all_floats = all(isinstance(cell, float) for cell in cells.values())
    return pd.Series(cells, name=int(row), dtype=float if all_floats else object)


def estimators(view: View, planner: Planner, settings: Settings) -> list[Any]:
    _require_success(view)
    return list(planner.models(view, settings).estimators)


def prediction(view: View, planner: Planner, settings: Settings, X: Any) -> tuple[Any, Any]:
    """Return the means and standard deviations at the user's points, laid out like ``Y_``."""
    _require_success(view)
    table, outputs = view.space.table(X, rows=None), view.outputs
    mean, std = planner.predict(view, settings, view.space.encode(view.space.read(table)))
    return outputs.present(mean * outputs.signs, table.index), outputs.present(std, table.index)


def predicted_front(view: View, planner: Planner, settings: Settings) -> pd.DataFrame:
    _require_success(view)
    rows, mean, std = planner.believed_front(view, settings)
    names = list(view.outputs.names)
    parts = [
        view.space.frame(view.X).iloc[rows],
        pd.DataFrame(mean * view.outputs.signs, rows, names),
        pd.DataFrame(std, rows, [view.free_name(f"{name}_std") for name in names]),
    ]
    return pd.concat(parts, axis=1)


def progress(view: View, ref_point: Any) -> str:
    text = f"front={is_pareto(view).sum()}, failed={(~view.ok).sum()}"
    return text if ref_point is None else f"{text}, hypervolume={hypervolume(view, ref_point):.5g}"
