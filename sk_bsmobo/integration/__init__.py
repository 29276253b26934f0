"""Use :class:`~sk_bsmobo.BatchMOBO` from Optuna."""

import threading
from typing import Any

from sklearn.base import clone

try:
    from optuna.distributions import BaseDistribution
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.study import Study
    from optuna.trial import FrozenTrial
except ImportError as error:
    raise ImportError('OptunaSampler needs Optuna: pip install "sk_bsmobo[optuna]"') from error

from .. import BatchMOBO
from .._utils._limits import LIMITS
from ._mirror import Mirror, MirrorKey
from ._space import infer_space

__all__ = ["OptunaSampler"]

_Mirror, _Key = Mirror, MirrorKey  # the names in the pickles of earlier releases


class OptunaSampler(BaseSampler):
    """An Optuna sampler backed by :class:`~sk_bsmobo.BatchMOBO`.

    It learns from the completed trials which parameters exist in which branch of the objective,
    and models them all together. A parameter is drawn at random when it first appears, if it is
    too large to model, or if its range changes other than by branch. Failed and pruned trials mark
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
        self._mirror: Mirror | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        """Reseed the random draws; threads share one optimizer, which never repeats itself."""
        self._random.reseed_rng()

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return the parameters to model."""
        if len(study.directions) > LIMITS["objectives"]:
            return {}
        space = infer_space(study.get_trials(deepcopy=False))
        return {one.name: one.distribution for one in space.values()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Return the next point of the current batch."""
        if not search_space:
            return {}
        with self._lock:
            trials = study.get_trials(deepcopy=False)
            if not (space := infer_space(trials)):
                return {}
            key = MirrorKey.of(study, space, trials)
            if self._mirror is None or self._mirror.key != key or not self._mirror.follows(trials):
                self._mirror = Mirror(self._template, key)
            params = self._mirror.next_params(trial, trials)
        if params is None:  # Optuna must be given a point even when all have been tried
            return {
                name: self.sample_independent(study, trial, name, distribution)
                for name, distribution in search_space.items()
            }
        # Another thread's trial may have added a parameter since search_space was inferred.
        return {name: value for name, value in params.items() if name in search_space}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Draw a parameter that is not modelled at random."""
        return self._random.sample_independent(study, trial, param_name, param_distribution)
