"""Keep a BatchMOBO in step with the trials of an Optuna study."""

from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState
from sklearn.base import clone

from .. import BatchMOBO
from .._utils._limits import LIMITS
from .._utils._pickling import pickled_as
from ..exceptions import SpaceExhaustedError
from ._space import OptunaSpace

_Point = dict[str, float]  # the active variables


@pickled_as("MirrorKey")
class MirrorKey(NamedTuple):
    """What a mirror is built for. When any of it changes, so does the mirror."""

    study_name: str
    space: OptunaSpace
    directions: list[StudyDirection]
    constraints: list[str]
    stand_ins: dict[tuple[int, float], float]  # by output and infinity: a finite value for it

    @classmethod
    def of(cls, study: Study, space: OptunaSpace, trials: list[FrozenTrial]) -> "MirrorKey":
        complete = [one for one in trials if one.state == TrialState.COMPLETE]
        constraints = sorted({name for one in complete for name in one.constraints})
        key = cls(study.study_name, dict(space), study.directions, constraints, {})
        table = np.array([key.outputs(one) for one in complete]).reshape(-1, key.n_outputs)
        for j, column in enumerate(table.T):
            for infinity in set(column[np.isinf(column)].tolist()):
                key.stand_ins[j, infinity] = key._stand_in(j, infinity, column[np.isfinite(column)])
        return key

    @property
    def n_outputs(self) -> int:
        return min(len(self.directions) + len(self.constraints), LIMITS["outputs"])

    def outputs(self, trial: FrozenTrial) -> list[float]:
        if trial.state != TrialState.COMPLETE:
            return [np.nan] * self.n_outputs
        given = trial.constraints
        values = [*trial.values, *(given.get(name, 0.0) for name in self.constraints)]
        # Constraints beyond the limit on outputs are met if the worst of them is.
        values[self.n_outputs - 1 :] = [max(values[self.n_outputs - 1 :])]
        return [self.stand_ins.get((j, value), value) for j, value in enumerate(values)]

    def _stand_in(self, j: int, infinity: float, finite: np.ndarray) -> float:
        """Return the furthest finite value on that side, which says as much to a surrogate."""
        sign = np.sign(infinity)
        if j >= len(self.directions):  # a constraint stays on its side of zero
            same_side = finite[sign * finite > 0]
            return float(
                sign * (np.abs(same_side if len(same_side) else finite).max(initial=0) or 1)
            )
        is_best = (sign > 0) == (self.directions[j] == StudyDirection.MAXIMIZE)
        return float(sign * (sign * finite).max()) if is_best and len(finite) else infinity


@pickled_as("Mirror")
class Mirror:
    """A BatchMOBO that follows one Optuna study over one search space."""

    def __init__(self, template: BatchMOBO, key: MirrorKey) -> None:
        self.key = key
        maximize = StudyDirection.MAXIMIZE
        self._optimizer = clone(template).set_params(
            bounds={name: one.variable() for name, one in key.space.items()},
            objectives=["max" if one == maximize else "min" for one in key.directions],
            constraints=key.n_outputs - len(key.directions),
        )
        self._optimizer.withdraw()  # opens the study, so that its history can be read
        self._queue: list[_Point] = []
        self._pending: dict[int, _Point] = {}  # by the number of the trial, like the next two
        self._told: set[int] = set()
        self._start_times: dict[int, datetime | None] = {}

    def follows(self, trials: list[FrozenTrial]) -> bool:
        """Say whether these are the trials seen so far: two studies may have the same name."""
        seen = self._start_times
        return all(seen.get(one.number, one.datetime_start) == one.datetime_start for one in trials)

    def next_params(self, trial: FrozenTrial, trials: list[FrozenTrial]) -> dict[str, Any] | None:
        begun = [one for one in trials if one.state != TrialState.WAITING]
        self._start_times.update((one.number, one.datetime_start) for one in begun)
        for one in begun:
            if one.state.is_finished() and one.number not in self._told:
                self._tell(one)
            elif one.state == TrialState.RUNNING and one.number != trial.number:
                self._await(one)
        if not self._queue:
            try:
                batch = self._optimizer.ask()
            except SpaceExhaustedError:
                return None
            self._queue = [
                {key: float(cell) for key, cell in row.items() if pd.notna(cell)}
                for row in batch.to_dict("records")
            ]
        point = self._pending[trial.number] = self._queue.pop(0)
        return {
            one.name: one.distribution.to_external_repr(point[key])
            for key, one in self.key.space.items()
            if key in point
        }

    def _tell(self, trial: FrozenTrial) -> None:
        self._told.add(trial.number)
        # The trial may have used other values: fixed ones, or none after an early error.
        asked = self._withdraw(trial)
        if (point := self._point(trial, asked) or asked) is not None:
            self._unqueue(point)
            self._optimizer.tell([point], [self.key.outputs(trial)])

    def _await(self, trial: FrozenTrial) -> None:
        """Make the point of a running trial pending, whichever worker chose it."""
        point = self._point(trial, self._pending.get(trial.number))
        if point is None or point == self._pending.get(trial.number):
            return
        self._withdraw(trial)
        self._unqueue(point)
        # A failure that is retried is a pending point of the caller's own choice.
        before = set(self._optimizer.history_["eval_id"])
        self._optimizer.tell([point], [[np.nan] * self.key.n_outputs])
        self._optimizer.retry(set(self._optimizer.history_["eval_id"]) - before)
        self._pending[trial.number] = point

    def _withdraw(self, trial: FrozenTrial) -> _Point | None:
        if (point := self._pending.pop(trial.number, None)) is not None:
            with suppress(ValueError):  # a trial with the same values has cleared it
                self._optimizer.withdraw([point])
        return point

    def _unqueue(self, point: _Point) -> None:
        """A worker with the same seed may have taken the very point that waits here."""
        if point in self._queue:
            self._queue.remove(point)
            with suppress(ValueError):
                self._optimizer.withdraw([point])

    def _point(self, trial: FrozenTrial, asked: _Point | None) -> _Point | None:
        """Return a trial's point, or None if it has not got as far as the common parameters.

        A parameter that the trial did without could have had any value. It gets the one that was
        proposed, or else a random one, so that the surrogates learn that it had no effect.
        """
        point: _Point = {}
        shares = np.random.default_rng(trial.number).random(len(self.key.space))
        for (key, one), share in zip(self.key.space.items(), shares.tolist(), strict=True):
            if not one.is_active(point):
                continue
            if (value := one.value_in(trial)) is None:
                if one.is_common:
                    return None
                value = asked[key] if asked and key in asked else one.quantile(share)
            point[key] = value
        return point
