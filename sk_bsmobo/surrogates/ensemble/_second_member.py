"""The model that joins a Gaussian process, in the default surrogate and in the default hybrid."""

from copy import copy
from typing import Any

import numpy as np

from ..._utils._parameters import draw_seed
from .._base import Data
from .._choices import with_descriptors
from ..basis import BasisRegressor
from ..gaussian_process._study_process import StudyProcess
from ._blend import Blend, fitted, mean_size

_MIN_ROWS = 30
_MIN_ROWS_FOR_NETWORK = 1000
# A held-out error, as a share of the output's mean deviation, that the model is not tried against.
_GOOD_ENOUGH, _GOOD_ENOUGH_FOR_NETWORK = 0.01, 0.05
_GROWTH_BEFORE_RETRY = 4 / 3


def is_due(last: Blend | None, n_rows: int) -> bool:
    """Say whether the rows have changed enough to try again the models that lost."""
    return last is None or not last.n_rows_tried < n_rows < _GROWTH_BEFORE_RETRY * last.n_rows_tried


def blend_with_process(
    process: StudyProcess,
    process_errors: np.ndarray,
    data: Data,
    last: Blend | None,
    rng: np.random.Generator,
) -> Blend:
    """Add a basis regression or, on many rows, a network if that is better.

    Each is fitted only where the models before it leave something to gain. All are judged on the
    rows that have ``process_errors``, which are NaN elsewhere.
    """
    judged, n_rows, y = ~np.isnan(process_errors), len(data.X), data.Y[:, 0]
    deviation, data = np.abs(y - y.mean()).mean(), described(data, process)

    def scored(model: Any) -> tuple[Any, float]:
        errors = refitted(model, data, rng)._held_out_errors()[:, 0]
        return model, mean_size(errors[judged], data.weights[judged])

    process_error, error = mean_size(process_errors, data.weights), np.inf
    n_rows_tried = last.n_rows_tried if last else 0
    # Fitting replaces our regressors' state and never edits it, so a shallow copy will do.
    second: Any = (
        copy(last.members[1]) if last and n_rows_tried else BasisRegressor(warm_start=True)
    )
    if n_rows >= _MIN_ROWS and process_error > _GOOD_ENOUGH * deviation:
        if is_due(last, n_rows):
            network, second = (second, None) if hasattr(second, "module_") else (None, second)
            second, error = scored(second or BasisRegressor(warm_start=True))
            room = min(error, process_error) > _GOOD_ENOUGH_FOR_NETWORK * deviation
            if room and n_rows >= _MIN_ROWS_FOR_NETWORK:
                network, network_error = scored(network or _new_network())
                if network_error < error:
                    second, error = network, network_error
            n_rows_tried = n_rows
        elif last and last.weights[1]:
            second, error = scored(second)
    return Blend(
        [process, second], np.array([process_error, error]), n_rows_tried, process.categories
    )


def refitted(model: Any, data: Data, rng: np.random.Generator) -> Any:
    return fitted(model.set_params(random_state=draw_seed(rng)), data)


def described(data: Data, process: StudyProcess) -> Data:
    """Append the descriptors of the choices, which the process finds for itself."""
    X, gradients = with_descriptors(data.X, process.categories), data.gradients
    if gradients is not None:
        padding = [(0, 0), (0, 0), (0, X.shape[1] - data.X.shape[1])]
        gradients = np.pad(gradients, padding, constant_values=np.nan)
    return data._replace(X=X, gradients=gradients)


def _new_network() -> Any:
    from ..network import SobolevMCDropoutRegressor  # only now is torch loaded

    return SobolevMCDropoutRegressor(warm_start=True)
