"""The Jacobians of a fitted transformer, by finite differences."""

from typing import Any

import numpy as np
import pandas as pd

from .._base import spread


def jacobians(transformer: Any, X: Any) -> np.ndarray:
    """Differentiate ``transform`` at each row, with NaN where it has a kink.

    The result has shape (n, d) if each column is transformed alone, else (n, d_out, d_in).
    """
    points = np.asarray(X, dtype=float)
    size = spread(points, np.ones(len(points)))[1]
    step = np.maximum(1e-6 * np.clip(np.abs(points), 1e-2 * size, size), 1e-10 * np.abs(points))

    def transform(values: Any) -> np.ndarray:
        if isinstance(X, pd.DataFrame):
            values = pd.DataFrame(values, index=X.index, columns=X.columns)
        with np.errstate(all="ignore"):
            result = transformer.transform(values)
        return np.asarray(result.toarray() if hasattr(result, "toarray") else result, dtype=float)

    def refusal(reason: str) -> ValueError:
        return ValueError(
            f"Gradients cannot be carried through {type(transformer).__name__}: {reason}. "
            "Remove that step, or fit without gradients."
        )

    centre = transform(points)
    if centre.shape != points.shape:
        raise refusal(f"it turns {points.shape[1]} columns into {centre.shape[1]}")
    rounding = 1e-14 * np.abs(centre)

    def change(move: np.ndarray) -> np.ndarray:
        ahead, behind = transform(points + move) - centre, centre - transform(points - move)
        smooth = np.abs(ahead - behind) <= 0.01 * np.abs(ahead + behind) + rounding
        return np.where(smooth, (ahead + behind) / 2, np.nan)

    # Two unrelated moves of all columns give the same slopes only if no column feeds another.
    uneven = step * np.random.default_rng(0).uniform(-2, -0.5, points.shape)
    result = change(step) / step
    if (np.abs(change(uneven) / uneven - result) > 1e-3 * np.abs(result)).mean() < 0.05:
        result[result == 0] = np.nan
        usable = np.isfinite(result)
    else:
        columns = [change(step * pick) / step[:, [j]] for j, pick in enumerate(np.eye(len(size)))]
        result = np.stack(columns, axis=2)
        usable = np.linalg.matrix_rank(np.nan_to_num(result) * size, rtol=1e-7) == len(size)
        result[~usable] = np.where(np.eye(len(size)), np.nan, 0)
    if usable.mean() < 0.5:
        raise refusal("it is not smooth and invertible at most of the points")
    return result
