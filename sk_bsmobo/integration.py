"""Use :class:`~sk_bsmobo.BatchMOBO` from Optuna."""

import threading
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import clone

from . import BatchMOBO, Categorical, Integer, Real
from .exceptions import SpaceExhaustedError

try:
    from optuna.distributions import CategoricalDistribution, FloatDistribution
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.search_space import intersection_search_space
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial, TrialState
except ImportError as error:
    raise ImportError('OptunaSampler needs Optuna: pip install "sk_bsmobo[optuna]"') from error

__all__ = ["OptunaSampler"]

_Space = dict[str, Any]
_Params = dict[str, Any]


class OptunaSampler(BaseSampler):
    """An Optuna sampler backed by :class:`~sk_bsmobo.BatchMOBO`.

    It models the parameters that every completed trial has with the same range. The others, and
    the first trial, are drawn at random. Failed and pruned trials mark places to avoid, running
    ones are not repeated, and ``trial.set_constraint`` gives constraints.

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
        shared = intersection_search_space(study.get_trials(deepcopy=False))
        return {name: one for name, one in shared.items() if not one.single()}

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: _Space) -> _Params:
        """Return the next point of the current batch."""
        if not search_space:
            return {}
        with self._lock:
            trials = study.get_trials(deepcopy=False)
            complete = (one for one in trials if one.state == TrialState.COMPLETE)
            limits = sorted({name for one in complete for name in one.constraints})
            key = study.study_name, dict(search_space), study.directions, limits
            if self._mirror is None or self._mirror.key != key:
                self._mirror = _Mirror(self._template, key)
            params = self._mirror.next_params(trial, trials)
        # Optuna must be given a point even when all have been tried.
        return params or {
            name: self.sample_independent(study, trial, name, distribution)
            for name, distribution in search_space.items()
        }

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: Any
    ) -> Any:
        """Draw a parameter that is not modelled at random."""
        return self._random.sample_independent(study, trial, param_name, param_distribution)


class _Mirror:
    """A BatchMOBO that follows one Optuna study over one search space."""

    def __init__(self, template: BatchMOBO, key: tuple[Any, ...]) -> None:
        self.key = key
        _, self._space, directions, self._limits = key
        self._optimizer = clone(template).set_params(
            bounds={f"x{i}": _variable(one) for i, one in enumerate(self._space.values())},
            objectives=["max" if one == StudyDirection.MAXIMIZE else "min" for one in directions],
            constraints=len(self._limits),
        )
        self._n_outputs = len(directions) + len(self._limits)
        self._queue: list[list[float]] = []
        self._handed_out: dict[int, list[float]] = {}
        self._told: set[int] = set()

    def next_params(self, trial: FrozenTrial, trials: list[FrozenTrial]) -> _Params | None:
        running = [self._point(one) for one in trials if one.state == TrialState.RUNNING]
        for one in trials:
            if one.state.is_finished() and one.number not in self._told:
                self._tell(one)
        # A trial in another process may hold the very point that the same seed gives here.
        while not self._queue or self._queue[0] in running:
            if self._queue:
                del self._queue[0]
                continue
            try:
                self._queue = self._optimizer.ask().to_numpy(dtype=float).tolist()
            except SpaceExhaustedError:
                return None
        point = self._handed_out[trial.number] = self._queue.pop(0)
        pairs = zip(self._space.items(), point, strict=True)
        return {name: _to_param(one, value) for (name, one), value in pairs}

    def _tell(self, trial: FrozenTrial) -> None:
        self._told.add(trial.number)
        asked = self._handed_out.pop(trial.number, None)
        if asked is not None:
            # The trial may have used other values: fixed ones, or none after an early error.
            with suppress(ValueError):
                self._optimizer.withdraw([asked])
        if (point := self._point(trial) or asked) is None:
            return
        values = [np.nan] * self._n_outputs
        if trial.state == TrialState.COMPLETE:
            values = [*trial.values, *(trial.constraints.get(name, 0.0) for name in self._limits)]
        self._optimizer.tell([point], [values])

    def _point(self, trial: FrozenTrial) -> list[float] | None:
        if any(trial.distributions.get(name) != one for name, one in self._space.items()):
            return None
        return [_from_param(one, trial.params[name]) for name, one in self._space.items()]


def _is_stepped(distribution: Any) -> bool:
    return distribution.step is not None and not distribution.log


def _variable(distribution: Any) -> Real | Integer | Categorical:
    """Categories and steps are counted, so that only plain numbers reach the optimizer."""
    if isinstance(distribution, CategoricalDistribution):
        return Categorical(range(len(distribution.choices)))
    if _is_stepped(distribution):
        return Integer(0, int(_from_param(distribution, distribution.high)))
    kind = Real if isinstance(distribution, FloatDistribution) else Integer
    return kind(distribution.low, distribution.high, log=distribution.log)


def _from_param(distribution: Any, param: Any) -> float:
    if isinstance(distribution, CategoricalDistribution) or not _is_stepped(distribution):
        return distribution.to_internal_repr(param)
    return round((param - distribution.low) / distribution.step)


def _to_param(distribution: Any, value: float) -> Any:
    if not isinstance(distribution, CategoricalDistribution) and _is_stepped(distribution):
        value = min(distribution.low + value * distribution.step, distribution.high)
    return distribution.to_external_repr(float(value))
