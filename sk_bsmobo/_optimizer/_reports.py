"""What a study tells its user: its front, its best point, and what its surrogates expect."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from .. import selection
from .._proposal import Planner, Settings
from ..study import View
from ._output_regressor import OutputRegressor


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


def _best_row(view: View, weights: Any, ref_point: Any) -> int:
    rows = np.flatnonzero(is_pareto(view))
    if not len(rows):
        also = " and has all its outputs" if np.isnan(view.Y[view.ok]).any() else ""
        raise NotFittedError(f"The front is empty: no evaluation is feasible{also} yet.")
    if ref_point is not None:
        # The reference point is the worst value of interest, so one that equals it still counts.
        of_interest = (view.objectives[rows] <= reference_point(view, ref_point)).all(axis=1)
        rows = rows[of_interest] if of_interest.any() else rows
    return int(
        rows[selection.compromise(view.objectives[rows], view.outputs.read_weights(weights))]
    )


def best_params(view: View, ref_point: Any) -> Any:
    point = view.X[_best_row(view, None, ref_point)]
    return view.space.cells(point) if view.space.named else point.copy()


def best(view: View, weights: Any, ref_point: Any) -> pd.Series:
    row = _best_row(view, weights, ref_point)
    cells = dict.fromkeys(view.space.names, np.nan) | view.space.cells(view.X[row])
    cells |= dict(zip(view.outputs.names, view.Y[row].tolist(), strict=True))
    all_floats = all(isinstance(cell, float) for cell in cells.values())
    return pd.Series(cells, name=row, dtype=float if all_floats else object)


def estimators(view: View, planner: Planner, settings: Settings) -> list[Any]:
    _require_success(view)
    return list(planner.models(view, settings).estimators)


def regressors(view: View, planner: Planner, settings: Settings) -> dict[str, OutputRegressor]:
    _require_success(view)
    return OutputRegressor.for_each_output(view, planner, settings)


def related(view: View) -> dict[str, pd.DataFrame]:
    names = list(view.outputs.names)
    return {
        source: pd.concat([view.space.frame(X), pd.DataFrame(Y, columns=names, copy=True)], axis=1)
        for source, (X, Y) in view.related_as_told.items()
    }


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
    """Sum a study up for the progress bar."""
    if not view.feasible.any():
        found = "front=0"
    elif view.outputs.n_objectives == 1:
        found = f"best={view.Y[_best_row(view, None, None), 0]:.5g}"
    else:
        found = f"hypervolume={hypervolume(view, ref_point):.5g}, front={is_pareto(view).sum()}"
    return f"{found}, failed={(~view.ok).sum()}"
