"""What the surrogates make of the evaluated points: their values less noise, and their front."""

import numpy as np

from .. import selection
from ..study import View
from ..surrogates import Surrogates

# An output that its surrogate reproduces within this share of its spread has no noise to speak of.
_NOISE_FLOOR = 0.01


def believed_values(view: View, surrogates: Surrogates, denoise: np.ndarray | bool) -> np.ndarray:
    """Return the signed outputs, with predictions for those not measured, or wild.

    ``denoise`` marks the outputs that are replaced altogether if they prove noisy.
    """
    values = view.signed_Y
    measured = values[view.ok]
    for column, model in enumerate(surrogates.outputs):
        if model.wild and model.wild.ignored:
            measured[model.wild.row, column] = np.nan
    replaced = np.isnan(measured)
    if np.any(denoise) or replaced.any():
        mean = surrogates.predict_as_measured(view.cube[view.ok])[0]
        learnt = ~np.isin(np.arange(len(mean)), surrogates.penalised)
        noisy = _is_noisy(surrogates.scaled(measured[learnt]), surrogates.scaled(mean[learnt]))
        replaced[learnt] |= denoise & noisy
        values[view.ok] = np.where(replaced, mean, measured)
    return values


def believed_front(view: View, surrogates: Surrogates) -> np.ndarray:
    """Return the rows that are believed to be feasible and nondominated."""
    outputs = view.outputs
    Y = believed_values(view, surrogates, denoise=True) * outputs.signs
    rows = np.flatnonzero(view.admitted & outputs.satisfied(Y))
    return rows[selection.is_front(outputs.minimised(Y[rows]))]


def _is_noisy(measured: np.ndarray, mean: np.ndarray) -> np.ndarray:
    measured = np.ma.masked_invalid(measured)
    misses = np.ma.median(np.abs(measured - mean), axis=0)
    return np.ma.filled(misses > _NOISE_FLOOR * measured.std(axis=0), True)
