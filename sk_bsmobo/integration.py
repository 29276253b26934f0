"""Use :class:`~sk_bsmobo.BatchMOBO` from Optuna."""

import threading
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from . import BatchMOBO, Categorical, Integer, Real
from ._utils._limits import LIMITS
from .exceptions import SpaceExhaustedError

try:
    from optuna.distributions import (
        BaseDistribution,
        CategoricalDistribution,
        FloatDistribution,
        IntDistribution,
    )
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.search_space import intersection_search_space
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial, TrialState
except ImportError as error:
    raise ImportError('OptunaSampler needs Optuna: pip install "sk_bsmobo[optuna]"') from error

__all__ = ["OptunaSampler"]

_Space = dict[str, BaseDistribution]
_Params = dict[str, Any]
_Point = list[float]


class OptunaSampler(BaseSampler):
    """An Optuna sampler backed by :class:`~sk_bsmobo.BatchMOBO`.

    It models the parameters that every completed trial has with the same range. The others, any
    too large to model, and the first trial are drawn at random. Failed and pruned trials mark
    places to avoid, running ones count as pending points, and ``trial.set_constraint`` gives
    constraints.

    Parameters
    ----------
    estimator : regressor, default=None
        The surrogate, as in ``BatchMOBO``.
    batch_size : int, default=1
        Trials proposed from each fit of the surrogates. More is quicker, fewer learns sooner.
    n_initial : int, default=None
        Trials before the surrogates are used, as in ``BatchMOBO``.
    random_state : int or None, default=None
        The same seed gives the same trials, if they run one at a time.

    Examples
    --------
    >>> import optuna
    >>> study = optuna.create_study(sampler=OptunaSampler(random_state=0))
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=15)
    >>> round(study.best_params["x"], 1)
    2.0
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        batch_size: int = 1,
        n_initial: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self._template = BatchMOBO(
            estimator,
            bounds=[(0, 1)],
            batch_size=batch_size,
            n_initial=n_initial,
            random_state=random_state,
        )
        clone(self._template).ask()  # a bad argument fails here, not in the middle of a study
        self._random = RandomSampler(seed=random_state)
        self._lock = threading.Lock()
        self._mirror: _Mirror | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        """Reseed the random draws; threads share one optimizer, which never repeats itself."""
        self._random.reseed_rng()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> _Space:
        """Return the parameters to model."""
        if len(study.directions) > LIMITS["objectives"]:
            return {}
        return _modelled(intersection_search_space(study.get_trials(deepcopy=False)))

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: _Space) -> _Params:
        """Return the next point of the current batch."""
        if not search_space:
            return {}
        with self._lock:
            trials = study.get_trials(deepcopy=False)
            key = _Key.of(study, search_space, trials)
            if self._mirror is None or self._mirror.key != key or not self._mirror.follows(trials):
                self._mirror = _Mirror(self._template, key)
            params = self._mirror.next_params(trial, trials)
        # Optuna must be given a point even when all have been tried.
        return params or {
            name: self.sample_independent(study, trial, name, distribution)
            for name, distribution in search_space.items()
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Draw a parameter that is not modelled at random."""
        return self._random.sample_independent(study, trial, param_name, param_distribution)


class _Key(NamedTuple):
    """What a mirror is built for. When any of it changes, so does the mirror."""

    study_name: str
    space: _Space
    directions: list[StudyDirection]
    constraints: list[str]
    stand_ins: dict[tuple[int, float], float]  # by output and infinity: a finite value for it

    @classmethod
    def of(cls, study: Study, space: _Space, trials: list[FrozenTrial]) -> "_Key":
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


class _Mirror:
    """A BatchMOBO that follows one Optuna study over one search space."""

    def __init__(self, template: BatchMOBO, key: _Key) -> None:
        self.key = key
        maximize = StudyDirection.MAXIMIZE
        self._optimizer = clone(template).set_params(
            bounds={f"x{i}": _variable(one) for i, one in enumerate(key.space.values())},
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

    def next_params(self, trial: FrozenTrial, trials: list[FrozenTrial]) -> _Params | None:
        begun = [one for one in trials if one.state != TrialState.WAITING]
        self._start_times.update((one.number, one.datetime_start) for one in begun)
        for one in begun:
            if one.state.is_finished() and one.number not in self._told:
                self._tell(one)
            elif one.state == TrialState.RUNNING and one.number != trial.number:
                self._await(one)
        if not self._queue:
            try:
                self._queue = self._optimizer.ask().to_numpy(dtype=float).tolist()
            except SpaceExhaustedError:
                return None
        point = self._pending[trial.number] = self._queue.pop(0)
        pairs = zip(self.key.space.items(), point, strict=True)
        return {name: one.to_external_repr(value) for (name, one), value in pairs}

    def _tell(self, trial: FrozenTrial) -> None:
        self._told.add(trial.number)
        # The trial may have used other values: fixed ones, or none after an early error.
        asked = self._withdraw(trial)
        if (point := self._point(trial) or asked) is not None:
            self._unqueue(point)
            self._optimizer.tell([point], [self.key.outputs(trial)])

    def _await(self, trial: FrozenTrial) -> None:
        """Make the point of a running trial pending, whichever worker chose it."""
        point = self._point(trial)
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

    def _point(self, trial: FrozenTrial) -> _Point | None:
        space = self.key.space
        if any(trial.distributions.get(name) != one for name, one in space.items()):
            return None
        return [one.to_internal_repr(trial.params[name]) for name, one in space.items()]


def _modelled(space: _Space) -> _Space:
    """Leave out what is fixed, and what is past BatchMOBO's limits: the widest choices first."""
    kept, room = set(), LIMITS["variables"]
    for name in sorted(space, key=lambda name: _n_columns(space[name])):
        if not space[name].single() and _n_columns(space[name]) <= room:
            with suppress(ValueError):
                _variable(space[name])
                kept.add(name)
                room -= _n_columns(space[name])
    return {name: one for name, one in space.items() if name in kept}


def _n_columns(distribution: BaseDistribution) -> int:
    return len(distribution.choices) if isinstance(distribution, CategoricalDistribution) else 1


def _variable(distribution: BaseDistribution) -> Real | Integer | Categorical:
    """Choices are counted, as Optuna does inside, so that only numbers reach the optimizer."""
    if isinstance(distribution, CategoricalDistribution):
        return Categorical(range(len(distribution.choices)))
    if isinstance(distribution, IntDistribution):
        return Integer(
            distribution.low, distribution.high, distribution.log, step=distribution.step
        )
    if isinstance(distribution, FloatDistribution):
        return Real(distribution.low, distribution.high, distribution.log, step=distribution.step)
    raise ValueError(f"{distribution} cannot be modelled.")
