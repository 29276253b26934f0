"""One output's members of a hybrid, and the default ones: a process, with a network if it helps."""

from copy import copy
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..._utils._parameters import draw_seed
from .._base import Data
from ..adapter._foreign import Regressor, fit_output
from ..gaussian_process._study_process import StudyProcess

_MIN_WEIGHT = 0.05
_JUDGED_ROWS = 300  # the last ones: the process always keeps them, and a study is busy there
_MIN_ROWS_FOR_NETWORK = 30
_GOOD_ENOUGH = 0.01  # the process's error, as a share of the output's mean deviation
_GROWTH_BEFORE_RETRY = 4 / 3
_FIRST_STEPS, _FURTHER_STEPS = 200, 50  # of a new network and of one that continues, on few rows

Member = TypeVar("Member", bound=Regressor)


@dataclass(frozen=True)
class Panel:
    members: list[Regressor]
    errors: np.ndarray  # on rows that they had not seen; infinite for one that was not fitted
    n_rows_tried: int = 0  # when the default network was last fitted

    @property
    def weights(self) -> np.ndarray:
        errors = self.errors + np.finfo(float).tiny
        weights = (errors.min() / errors) ** 4
        weights[weights < _MIN_WEIGHT] = 0
        return weights / weights.sum()

    def holds(self, members: list[Regressor]) -> bool:
        return list(map(type, self.members)) == list(map(type, members))


def fitted(member: Member, data: Data) -> Member:
    gradients = None if data.gradients is None else data.gradients[:, 0]
    weights = data.weights if np.ptp(data.weights) else None
    fit_output(member, data.X, data.Y[:, 0], gradients, weights)
    return member


def process_and_network(data: Data, last: Panel | None, rng: np.random.Generator) -> Panel:
    """A network costs many times what the process does, so it is fitted only where it may win."""
    from ..network import SobolevMCDropoutRegressor

    process, network = StudyProcess(), SobolevMCDropoutRegressor(n_mc_samples=8, warm_start=True)
    n_rows, n_rows_tried, rested = len(data.X), 0, True
    if last and last.holds([process, network]):
        # Fitting replaces our estimators' state and never edits it, so shallow copies will do.
        process, network = map(copy, last.members)  # type: ignore[assignment]
        n_rows_tried = last.n_rows_tried
        lost = not last.weights[1]
        rested = not (lost and n_rows_tried < n_rows < _GROWTH_BEFORE_RETRY * n_rows_tried)
    for member in (process, network):
        member.set_params(random_state=draw_seed(rng))

    y, weights = data.Y[:, 0], data.weights[-_JUDGED_ROWS:]
    posterior = fitted(process, data)._posteriors[0]
    misses = posterior.solution.errors[-_JUDGED_ROWS:, 0] / posterior.warp.slope(y[-_JUDGED_ROWS:])
    errors = np.array([_mean_size(misses, weights), np.inf])
    room = errors[0] > _GOOD_ENOUGH * np.abs(y - y.mean()).mean()
    if room and rested and n_rows >= _MIN_ROWS_FOR_NETWORK:
        steps = _FURTHER_STEPS + n_rows // 20 if n_rows_tried else _FIRST_STEPS + n_rows // 2
        network.set_params(max_iter=steps)
        misses = fitted(network, data)._held_out_errors()[-_JUDGED_ROWS:, 0]
        errors[1], n_rows_tried = _mean_size(misses, weights), n_rows
    return Panel([process, network], errors, n_rows_tried)


def _mean_size(errors: np.ndarray, weights: np.ndarray) -> float:
    known = ~np.isnan(errors)
    return np.average(np.abs(errors[known]), weights=weights[known]) if known.any() else np.inf
