"""ParetoSearchCV: BatchMOBO behind scikit-learn's search machinery."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from copy import copy
from numbers import Integral
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.model_selection import check_cv
from sklearn.model_selection._search import BaseSearchCV  # meant for subclassing, yet not exported
from sklearn.utils import check_random_state

from .._optimizer import BatchMOBO
from .._utils._limits import check_size
from .._utils._parameters import (
    BOOLEAN,
    NONE,
    SEED,
    ParameterRule,
    at_least,
    check_parameters,
    draw_seed,
    instance_of,
)
from .._utils._pickling import pickled_as
from .._utils._warn import warn
from ._fits import RAW_FITS, TIMES, CrossValidation, Fit
from ._space import SearchSpace, Setting
from ._tuner import Tuner, batch_size_for


def _names_objectives(value: Any) -> bool:
    is_list = isinstance(value, list | tuple | Mapping) and all(isinstance(x, str) for x in value)
    return isinstance(value, str) or (is_list and 0 < len(value) == len(set(value)))


_RULES = {
    "objectives": ParameterRule("a name, or a list of distinct names", _names_objectives) | NONE,
    "n_iter": at_least(1),
    "optimizer": instance_of("a BatchMOBO", BatchMOBO) | NONE,
    "random_state": SEED,
}
_N_PREVIEWED = 20
_USUAL_N_SPLITS = 5
# With several scores, scikit-learn reads best_score_ from f"mean_test_{refit}".
_SCORE_OF_COMPROMISE = "mean_test_True"


@pickled_as("ParetoSearchCV")
class ParetoSearchCV(BaseSearchCV):
    """Bayesian search over hyperparameters by cross-validation, for one score or several.

    It is used like :class:`~sklearn.model_selection.RandomizedSearchCV`, but each setting is
    chosen by :class:`BatchMOBO` from the scores so far. With several objectives it looks for the
    Pareto front: the settings that no other setting beats in one objective without losing in
    another. Every setting is scored on the same splits, and none twice.

    Parameters
    ----------
    estimator : estimator
        The model to tune. It is cloned for every fit.
    search_spaces : dict or list of dicts
        For each parameter's name, one of the following. With a list of dicts, each setting comes
        from one of them.

        - A :class:`Real`, :class:`Integer`, :class:`Ordinal` or :class:`Categorical`. While its
          ``when`` is not met, the parameter keeps the value that it has in ``estimator``.
        - A list of choices, which may be any objects. A tuple is a list too, never a range.
        - A SciPy distribution. A continuous one stands for the range that holds all but 0.1% of
          it at each end, on a log scale if that suits it better, and ``randint`` for its range.
        - Any other object with an ``rvs`` method. It stands for up to 100 values drawn from it.
    scoring : str, callable, list, tuple or dict, default=None
        One scorer or several, as in scikit-learn. A callable may return a dict of scores. None
        uses the estimator's ``score`` method.
    objectives : str, list of str or dict, default=None
        What to optimize: names of scorers, which are maximised, and ``"fit_time"`` or
        ``"score_time"``, which are minimised. A single scorer answers to ``"score"``. A dict gives
        each name its direction, as in :class:`BatchMOBO`. None means every scorer.
    n_iter : int, default=50
        The number of settings to try. A smaller space ends the search early, with a warning.
    optimizer : BatchMOBO, default=None
        An optimizer to clone, for its surrogate and settings; its ``bounds`` and ``objectives`` are
        replaced. Its ``constraints`` may limit any score or time by name. Its ``storage`` must be
        a new file, which gets the mean scores as they come. Its ``batch_size`` is kept, but the
        default of five grows if it would leave workers idle. None proposes the fewest settings at
        a time that keep the workers busy.
    n_jobs : int, default=None
        The number of fits to run at once, through joblib. -1 uses all cores.
    refit : bool, str or callable, default=True
        Which setting to fit on all the data at the end. True takes the best compromise between
        the objectives, as :meth:`BatchMOBO.best` finds it. A scorer's name takes the best in that
        score: the highest, unless ``objectives`` gives it another direction. A callable takes
        ``cv_results_`` and returns an index. False fits none.
    cv : int, cross-validation splitter or iterable of splits, default=None
        As in scikit-learn; None means five folds. A splitter is asked for its splits only once.
    verbose : int, default=0
        How much to print, as in scikit-learn.
    random_state : int, RandomState or None, default=None
        The same seed gives the same search, provided that the scores and the size of the batches
        are the same. Times never are. None leaves the seed to ``optimizer``.
    error_score : "raise" or float, default=np.nan
        The score in ``cv_results_`` of a fit that fails. Whatever the number, its setting stays
        off the front, and the search learns to avoid settings like it.
    return_train_score : bool, default=False
        Whether ``cv_results_`` has the scores on the training data too.

    Attributes
    ----------
    cv_results_ : dict of ndarray
        A row for each setting, in the order in which they were tried, with the columns that
        :class:`~sklearn.model_selection.RandomizedSearchCV` gives.
    pareto_indices_ : ndarray of int
        The rows of ``cv_results_`` that are on the Pareto front, in rising order.
    optimizer_ : BatchMOBO
        The finished study, for :mod:`sk_bsmobo.plot`. In it, a choice that is not a string, a
        number, a boolean, None or a tuple of these appears as text. So do the numbers of an
        unevenly spaced list of more than 50.
    best_estimator_ : estimator
        The setting that ``refit`` chose, fitted on all the data. Absent if ``refit=False``.
    best_index_ : int
        Its row in ``cv_results_``. Like the next two, it is absent if there are several scorers
        and ``refit=False``.
    best_params_ : dict
        Its parameters.
    best_score_ : float
        Its mean cross-validated score, by the scorer that :meth:`score` uses. Absent if ``refit``
        is a callable.
    scorer_ : callable or dict of callables
        The scorer, or the scorers by name.
    multimetric_ : bool
        Whether there are several scorers.
    n_splits_ : int
        The number of cross-validation splits.
    refit_time_ : float
        The seconds spent on fitting ``best_estimator_``.
    classes_ : ndarray of shape (n_classes,)
        The class labels of ``best_estimator_``, if it is a classifier.
    n_features_in_ : int
        The number of features that ``best_estimator_`` saw.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``best_estimator_`` has them.

    See Also
    --------
    BatchMOBO : Optimize any expensive function.
    sklearn.model_selection.RandomizedSearchCV : Try settings at random.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from sk_bsmobo import Integer, ParetoSearchCV
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> search = ParetoSearchCV(
    ...     DecisionTreeClassifier(random_state=0),
    ...     {"max_depth": Integer(1, 8), "class_weight": [None, "balanced"]},
    ...     scoring=["precision", "recall"],
    ...     n_iter=8,
    ...     random_state=0,
    ... ).fit(X, y)
    >>> search.best_index_ in search.pareto_indices_
    True
    >>> search.predict(X[:3])
    array([0, 0, 0])
    """

    def __init__(
        self,
        estimator: Any,
        search_spaces: Any,
        *,
        scoring: Any = None,
        objectives: Any = None,
        n_iter: int = 50,
        optimizer: BatchMOBO | None = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        random_state: Any = None,
        error_score: Any = np.nan,
        return_train_score: bool = False,
    ) -> None:
        self.search_spaces = search_spaces
        self.objectives = objectives
        self.n_iter = n_iter
        self.optimizer = optimizer
        self.random_state = random_state
        super().__init__(
            estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            error_score=error_score,
            return_train_score=return_train_score,
        )

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Run the search, and then fit the chosen setting on all the data.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The training data, in any form that ``estimator`` takes.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            The targets; None for unsupervised learning.
        **params
            Metadata for the estimator's ``fit``, the scorers and the splitter, such as
            ``sample_weight`` and ``groups``.

        Returns
        -------
        self
        """
        check_parameters(self, _RULES)
        check_size("evaluations", self.n_iter)
        if isinstance(self.refit, str) and self.refit in TIMES:
            raise ValueError(
                f"refit must name a scorer, not {self.refit!r}. To refit the quickest setting, "
                f"give refit=lambda results: results['mean_{self.refit}'].argmin()."
            )
        if self.optimizer is not None:
            _check_optimizer(self.optimizer)
        try:
            super().fit(X, y, **params)
            self.cv_results_.pop(_SCORE_OF_COMPROMISE, None)
        finally:  # only now, since a filter may turn a warning into an error
            for warning in self.__dict__.pop("_warnings", []):
                warn(str(warning), type(warning))
        return self

    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score ``best_estimator_`` on the given data.

        Of several scorers, it uses the one that ``refit`` names, or else the first among the
        objectives. ``scorer_`` has the others.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            The targets; None for unsupervised learning.
        **params
            Metadata for the scorer, if metadata routing is enabled.

        Returns
        -------
        float
        """
        named = copy(self)  # scikit-learn looks the scorer up by refit
        if self.refit and not isinstance(self.refit, str):
            named.refit = getattr(self, "_main_score", None) or self.refit
        return BaseSearchCV.score(named, X, y, **params)

    def _run_search(
        self, evaluate_candidates: Callable[..., Any], *, callback_ctx: Any = None
    ) -> None:
        validation = CrossValidation(evaluate_candidates, self.cv, self.error_score)
        tuner = self._new_tuner(validation)
        progress = _Progress(self, callback_ctx)
        while (n_left := self.n_iter - len(validation.settings)) > 0:
            n_splits = len(validation.fits[0]) if validation.fits else _expected_n_splits(self.cv)
            size = min(self._batch_size(n_splits), n_left)
            if not progress.run_batch(tuner, size):
                break
        progress.end()
        self._warnings = validation.failure_warnings()
        if n_left > 0:
            message = (
                f"The space has only {len(validation.settings)} settings, fewer than "
                f"n_iter={self.n_iter}. All of them were tried. A list or a tuple holds choices; "
                "a range is written Real(low, high) or Integer(low, high)."
            )
            self._warnings.append(UserWarning(message))
        if tuner.main_score is None:  # a callable that has given nothing but error_score
            tuner.define_outputs(["score"])
        self._keep(tuner, validation)

    def _new_tuner(self, validation: CrossValidation) -> Tuner:
        """Set the search up, and find what is wrong with it before any fit."""
        template = BatchMOBO() if self.optimizer is None else clone(self.optimizer)
        template.set_params(batch_size=self._batch_size(_expected_n_splits(self.cv)))
        if isinstance(self.random_state, Integral):
            template.set_params(random_state=self.random_state)
        elif self.random_state is not None or template.random_state is None:
            template.set_params(random_state=draw_seed(check_random_state(self.random_state)))
        objectives = [self.objectives] if isinstance(self.objectives, str) else self.objectives
        tuner = Tuner(template, SearchSpace(self.search_spaces), validation, objectives)
        for setting in tuner.preview(_N_PREVIEWED):
            clone(self.estimator).set_params(**clone(setting, safe=False))
        if self.scoring is None or isinstance(self.scoring, str):
            tuner.define_outputs([self.scoring or "score"], aliases=["score"])
        elif not callable(self.scoring):
            tuner.define_outputs(list(self.scoring))
        return tuner

    def _batch_size(self, n_splits: int) -> int:
        for_workers = batch_size_for(effective_n_jobs(self.n_jobs), n_splits)
        if self.optimizer is None:
            return for_workers
        given = self.optimizer.batch_size
        return max(given, for_workers) if given == BatchMOBO().batch_size else given

    def _keep(self, tuner: Tuner, validation: CrossValidation) -> None:
        """Write the results. Until now they stay off ``self``, which every worker is sent."""
        results, n_splits = validation.results, len(validation.fits[0])
        results.clear()
        results |= super()._format_results(validation.settings, n_splits, validation.uniform_fits())
        self.optimizer_, self.pareto_indices_ = tuner.optimizer, tuner.pareto_indices()
        is_named = f"mean_test_{tuner.main_score}" in results
        self._main_score = tuner.main_score if is_named else "score"
        results[_SCORE_OF_COMPROMISE] = results[f"mean_test_{self._main_score}"]
        if len(self.pareto_indices_):
            self._chosen_index = tuner.best_index(self._refit_against_rank())
        else:
            self._chosen_index = int(results[f"rank_test_{self._main_score}"].argmin())
            message = (
                "The front is empty: no setting has finite objectives and meets the constraints. "
                f"refit=True takes the one with the best {tuner.main_score!r} instead."
            )
            self._warnings.append(UserWarning(message))

    def _refit_against_rank(self) -> str | None:
        """Return the scorer that ``refit`` names, if its highest score is not its best."""
        if isinstance(self.refit, str) and isinstance(self.objectives, Mapping):
            return self.refit if self.objectives.get(self.refit, "max") != "max" else None
        return None

    def _format_results(
        self, candidate_params: list[Setting], n_splits: int, out: list[Fit], more_results: Any
    ) -> dict[str, Any]:
        """Hand on the fits as they are. ``_keep`` formats them, with the batches that failed."""
        return {RAW_FITS: out}

    def _check_refit_for_multimetric(self, scores: Any) -> None:
        if not BOOLEAN.allows(self.refit):
            super()._check_refit_for_multimetric(scores)

    def _select_best_index(self, refit: Any, refit_metric: Any, results: dict[str, Any]) -> int:
        if BOOLEAN.allows(refit):
            return self._chosen_index
        del results[_SCORE_OF_COMPROMISE]
        if self._refit_against_rank() and len(self.pareto_indices_):
            return self._chosen_index
        return super()._select_best_index(refit, refit_metric, results)


class _Progress:
    """Report the batches to scikit-learn's callbacks, in the versions that have them."""

    def __init__(self, search: ParetoSearchCV, root: Any) -> None:
        self._search, self._context = search, None
        if root is not None:
            self._context = root.subcontext(task_name="search", max_subtasks=None)
            self._context.call_on_fit_task_begin(estimator=search)

    def run_batch(self, tuner: Tuner, size: int) -> bool:
        if self._context is None:
            return tuner.step(size)
        batch = self._context.subcontext(
            task_name="batch", max_subtasks=size * self._search.n_splits_, sequential_subtasks=False
        )
        batch.call_on_fit_task_begin(estimator=self._search)
        found = tuner.step(size, callback_ctx=batch)
        batch.call_on_fit_task_end(estimator=self._search)
        return found

    def end(self) -> None:
        if self._context is not None:
            self._context.call_on_fit_task_end(estimator=self._search)


def _expected_n_splits(cv: Any) -> int:
    """Say how many splits there will be, or guess where only the data can tell."""
    try:
        return check_cv(cv).get_n_splits() or _USUAL_N_SPLITS  # a generator is spent by now
    except (TypeError, ValueError):
        return _USUAL_N_SPLITS


def _check_optimizer(optimizer: BatchMOBO) -> None:
    if optimizer.candidates is not None:
        raise ValueError("optimizer must have no candidates: list the settings in search_spaces.")
    if not isinstance(optimizer.constraints, Mapping | None):
        raise ValueError(
            "The constraints of optimizer must be a dict of a score's or a time's name to "
            f"(low, high); got {optimizer.constraints!r}."
        )
    path = optimizer.storage
    if isinstance(path, str | os.PathLike) and os.path.isfile(path) and os.path.getsize(path):
        raise ValueError(
            f"The storage of optimizer, {os.fspath(path)!r}, exists already, and its scores may be "
            "of other data or splits. Give each search a new file; BatchMOBO.load opens this one."
        )
