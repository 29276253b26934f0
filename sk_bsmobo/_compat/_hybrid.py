"""Read the hybrids and default surrogates that older releases pickled."""

import numpy as np

from .._utils._pickling import State, pickled_as
from ..surrogates.adapter._capabilities import mean_and_std
from ..surrogates.ensemble._blend import Blend
from ..surrogates.gaussian_process._study_process import StudyProcess
from ._upgrade import read_as

# Their networks are not continued: the next fit lets today's models compete.
Panel = read_as(Blend, lambda state: state | {"n_rows_tried": 0})


@pickled_as("SharedBlend")
class _SharedBlend(Blend):
    """3bb8465's default surrogate averaged the standard deviations, by shares that it chose."""

    @property
    def weights(self) -> np.ndarray:
        return 1 - self.errors

    def mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parts = [share * np.array(mean_and_std(one, at)) for share, one, at in self._weighted(X)]
        mean, std = np.sum(parts, axis=0)
        return mean, std


def upgraded(state: State) -> State:
    if "_errors" in state:
        state["_blends"] = list(map(Blend, state["estimators_"], state.pop("_errors")))
    if "_panels" in state:
        state["_blends"] = state.pop("_panels")
    network, share = state.pop("network_", None), state.pop("network_share_", 0.0)
    if network is not None:
        process = StudyProcess()
        process.__dict__.update(state)
        errors = np.array([share, 1 - share])
        state["_blend"] = _SharedBlend([process, network], errors, 0, state["categories"])
    return state
