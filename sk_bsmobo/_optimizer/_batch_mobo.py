"""BatchMOBO: the public face of a study, its planner and its runs."""

import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, Self

import numpy as np
import pandas as pd
from pymoo.core.problem import Problem
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.exceptions import NotFittedError

from .._proposal import Planner, Settings
from .._utils._pickling import Upgradable, pickled_as
from .._utils._signatures import short_signatures
from ..evaluation import ProblemFunction, Task
from ..study import Claims, Study, Target, View
from ..study.sheets import sync_sheet
from . import _checks as checks
from . import _reports as reports
from ._opening import OpenStudy
from ._stored_parameters import read_parameters
from .run import Run


@pickled_as("BatchMOBO")
@short_signatures
class BatchMOBO(Upgradable, MetaEstimatorMixin, BaseEstimator):
    """Batched multi-objective Bayesian optimization of an expensive function.

    Each round fits a surrogate to every output, runs MOEA/D on the surrogates' lower confidence
    bounds, and fills a batch greedily by the hypervolume that each candidate would add.

    Parameters
    ----------
    estimator : regressor, list or dict, default=None
        The surrogate, which is cloned for each output and sees inputs in the unit cube. A
        pipeline that picks columns by name gets a DataFrame in the user's units instead.

        - None leaves the choice to the package: today, a Gaussian process, which on thousands of
          points mixes in a network.
        - Any regressor with ``predict(X, return_std=True)``, alone or inside a ``Pipeline``,
          ``TransformedTargetRegressor`` or search CV.
        - A forest or a bagging ensemble, whose members' spread is its standard deviation.
        - A list with one of these for each output, or a dict of an output's name to one. An
          output that has None, or that the dict leaves out, gets the default.
    bounds : array-like of shape (n_variables, 2) or dict, default=None
        With pairs ``(low, high)``, points are arrays. With a dict of name to a pair,
        :class:`Real`, :class:`Integer`, :class:`Ordinal` or :class:`Categorical`, a point is a
        dict and a batch is a DataFrame. A pair of numbers is always real; ``[False, True]`` or a
        list of strings is a choice. It may be left out only with ``candidates``.
    objectives : list or dict, default=None
        ``"min"``, ``"max"`` or a :class:`Target` for each objective, or a dict of name to one of
        them. None minimises every output that is not a constraint.
    constraints : int or dict, default=None
        Limits on outputs: a count c (the last c outputs, feasible at <= 0), or a dict of name to
        ``(low, high)`` with None for an open end.
    input_constraints : LinearConstraint, NonlinearConstraint or a list of them, default=None
        Cheap SciPy constraints on the variables, in their units and in the order of ``bounds``.
        Every proposed point meets them.
    candidates : DataFrame or array-like of shape (n_candidates, n_variables), default=None
        Only rows of this table are proposed, each once. Without ``bounds``, every column is a
        variable.
    formulas : dict, default=None
        Outputs that are known without an experiment, as in ``{"cost": function}``. The function
        takes a batch as :meth:`ask` returns it, and gives a number for each row. Nothing is
        fitted for such an output, and results may leave it out. A file cannot hold the function,
        so give it to :meth:`load` again.
    batch_size : int, default=5
        Points proposed in each round.
    n_initial : int, default=None
        Size of the Latin hypercube that starts a study; told points count towards it. None means
        4 (n_variables - 12), kept between 10 and 50, or 5 once related results predict every
        objective; either is rounded up to whole batches.
    kappa : float, default=0.3
        Weight of the standard deviation in the lower confidence bound. Higher explores more.
        In a finite space whose points are all scored, 0.7 is added.
    pop_size : int, default=100
        MOEA/D's subproblems; at least twice the batch is used.
    n_generations : int, default=15
        MOEA/D's generations in each round.
    local_search : bool, default=True
        Add to MOEA/D's candidates: refine them along the surrogates' gradients, extrapolate
        beyond the best points, and explore more if a variable is discrete.
    ref_point : array-like or dict, default=None
        The worst value of interest of each objective, in its own units. None follows the front.
    storage : str or path, default=None
        A SQLite file that gets each evaluation as it finishes. An existing one is resumed;
        :meth:`load` needs nothing but its path.
    backfill : dict, default=None
        To add a variable to a study that has begun, put it in ``bounds``, and give here the value
        that it had so far, as in ``{"pH": 7.0}``. A file remembers it.
    n_jobs : int, default=None
        Evaluations that ``optimize`` runs at once, through joblib. -1 uses all cores.
    random_state : int, RandomState or None, default=None
        The same seed gives the same points.
    verbose : int or bool, default=0
        Show a progress bar in ``optimize``, with the best value or the hypervolume, and the number
        of failures.

    Attributes
    ----------
    X_, Y_ : ndarray or DataFrame
        Every evaluation in order. ``Y_`` has the objectives, then the constrained outputs, and
        NaN where the evaluation failed or an output was not measured. They are DataFrames where
        the columns have names.
    pareto_X_, pareto_Y_ : ndarray or DataFrame
        The rows of ``X_`` and ``Y_`` that are feasible and nondominated.
    pending_ : ndarray or DataFrame
        Points that were asked for and not yet told.
    pending_ids_ : ndarray of int
        The ``eval_id`` of each row of ``pending_``.
    history_ : DataFrame
        A row for each evaluation: variables, outputs, ``eval_batch``, ``eval_status`` (``"ok"``
        or ``"failed"``), ``eval_error``, ``eval_seconds``, ``is_feasible``, ``is_pareto`` and
        ``eval_id``, an integer that stays with a point for the life of the study. Where a variable
        or output has that name, the ids are in ``eval_id_``. The other keys of results follow.
    best_params_ : dict or ndarray
        The variables of :meth:`best`, as the function would get them.
    related_ : dict
        A DataFrame of variables and outputs for each ``source`` that :meth:`tell` was given.
    objectives_ : dict
        The name and direction of each objective, as in ``history_``.
    estimators_ : list
        The surrogate of each output, fitted to the evaluations that have it; None if none has,
        or if it has a formula. It works in the unit cube: for the user's units, see
        ``regressors_``.
    regressors_ : dict
        For each output's name, a fitted regressor that takes points like those of ``X_`` and
        predicts in the output's own units, with ``return_std``. ``sklearn.inspection`` works on it.
    ref_point_ : ndarray of shape (n_objectives,)
        ``ref_point``, or else a point a tenth of the front's extent beyond its worst values.

    Examples
    --------
    >>> def simulate(x):
    ...     return x[0] ** 2 + x[1] ** 2, (x[0] - 1) ** 2 + x[1] ** 2
    >>> opt = BatchMOBO(bounds=[(-2, 2)] * 2, random_state=0).optimize(simulate, n_evals=25)
    >>> len(opt.pareto_Y_) > 10
    True
    """

    _opened: OpenStudy  # set by the first call that needs the study

    def __init__(
        self,
        estimator: Any = None,
        *,
        bounds: Any = None,
        objectives: Any = None,
        constraints: Any = None,
        input_constraints: Any = None,
        candidates: Any = None,
        formulas: Any = None,
        batch_size: int = 5,
        n_initial: int | None = None,
        kappa: float = 0.3,
        pop_size: int = 100,
        n_generations: int = 15,
        local_search: bool = True,
        ref_point: Any = None,
        storage: str | os.PathLike[str] | None = None,
        backfill: Mapping[str, Any] | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.bounds = bounds
        self.objectives = objectives
        self.constraints = constraints
        self.input_constraints = input_constraints
        self.candidates = candidates
        self.formulas = formulas
        self.batch_size = batch_size
        self.n_initial = n_initial
        self.kappa = kappa
        self.pop_size = pop_size
        self.n_generations = n_generations
        self.local_search = local_search
        self.ref_point = ref_point
        self.storage = storage
        self.backfill = backfill
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def load(cls, path: str | os.PathLike[str], **params: Any) -> Self:
        """Reopen a stored study, with the bounds and settings that it was last written with.

        Parameters
        ----------
        path : str or path
            The file that was given as ``storage``. Loading does not change it.
        **params
            Parameters to change, and those that a file cannot hold: ``formulas``, a
            ``NonlinearConstraint``, a regressor from another package, or a random generator.
            Format 1 holds no settings.

        Returns
        -------
        BatchMOBO

        Raises
        ------
        StorageError
            If there is no study at ``path``, or a parameter must be given again. It says which.
        """
        optimizer = cls(storage=path, **read_parameters(path, given=params)).set_params(**params)
        optimizer._prepare()
        return optimizer

    def optimize(
        self,
        fun: Callable[[Any], Any] | Problem,
        n_evals: int,
        *,
        jac: bool | Callable[[Any], Any] = False,
        vectorized: bool = False,
        executor: Executor | None = None,
        asynchronous: bool = False,
        callback: Callable[[Self], Any] | None = None,
        timeout: float | None = None,
        max_seconds: float | None = None,
        max_failures: int | None = None,
        n_iter_no_change: int | None = None,
        tol: float = 1e-3,
    ) -> Self:
        """Evaluate ``fun`` until the study holds ``n_evals`` evaluations, failed ones included.

        Pending points come first, except those that another living process has from ``ask``. An
        exception, NaN or infinity fails that evaluation alone. After Ctrl-C, SIGTERM or any
        error, all that had finished is kept, and another call carries on.

        Parameters
        ----------
        fun : callable or pymoo Problem
            Takes one point and returns its outputs, as a sequence or a dict. Other keys of the
            dict are kept in ``history_``, if they hold numbers or text. A Problem's ``G`` counts
            as constraints.
        n_evals : int
            The study's total budget, not a number to add.
        jac : bool or callable, default=False
            If True, ``fun`` returns ``(outputs, jacobian)``, or the Problem fills ``dF``. A
            callable returns the Jacobian alone. Its shape is (n_outputs, n_variables), and a
            non-finite entry means "not known".
        vectorized : bool, default=False
            ``fun`` takes many points and returns a row for each. An exception then fails them
            all, so return NaN for those that fail.
        executor : concurrent.futures.Executor, default=None
            Runs the evaluations, in place of ``n_jobs``.
        asynchronous : bool, default=False
            Start a new point whenever one finishes, keeping ``n_jobs`` of them running, or
            ``batch_size`` on an executor.
        callback : callable, default=None
            Called with this object after each batch. Returning True stops the run.
        timeout : float, default=None
            Seconds for one evaluation, counted from its start. It then fails, and is stopped with
            the programs that it started, as far as the executor allows. A serial run with a
            timeout calls ``fun`` in a worker process.
        max_seconds : float, default=None
            Seconds for this call. No evaluation starts after that, and one that takes five
            seconds more stays pending.
        max_failures : int, default=None
            Failures in a row that raise ``EvaluationError`` and leave the rest of the budget
            unspent. :meth:`retry` gives the failed points another try.
        n_iter_no_change : int, default=None
            Stop, with a warning that says so, once this many batches in a row have together
            raised the hypervolume by no more than the share ``tol``. The initial design and told
            results are no batches, and a run does not stop while the hypervolume is 0.
        tol : float, default=1e-3
            The share of the hypervolume, measured from ``ref_point_``, that counts as no change.

        Returns
        -------
        self

        Raises
        ------
        EvaluationError
            If every evaluation at the start fails, or ``max_failures`` in a row do.
        """
        checks.run_arguments(fun, n_evals, jac, executor, callback)
        study, settings = self._prepare()
        checks.run_on_study(study, settings, fun, n_evals, with_gradients=bool(jac))
        if isinstance(fun, Problem):
            fun = ProblemFunction(fun, jac is True)

        def after_batch() -> bool:
            checks.outputs(study, settings)
            answer = callback(self) if callback else None
            return isinstance(answer, bool | np.bool_) and bool(answer)

        Run(
            study=study,
            planner=self._planner,
            settings=settings,
            task=Task(fun, jac if callable(jac) else bool(jac)),
            n_evals=n_evals,
            vectorized=vectorized,
            asynchronous=asynchronous,
            executor=executor,
            n_jobs=self.n_jobs,
            timeout=timeout,
            max_seconds=max_seconds,
            max_failures=max_failures,
            n_iter_no_change=n_iter_no_change,
            tol=tol,
            after_batch=after_batch,
            describe=self._progress if self.verbose else None,
        ).run()
        return self

    def ask(
        self,
        n: int | None = None,
        *,
        fixed: Mapping[str, Any] | None = None,
        shared: str | Iterable[str] = (),
    ) -> Any:
        """Propose the next batch. It becomes pending, so a second call gives other points.

        Parameters
        ----------
        n : int, default=None
            How many points; ``batch_size`` if None.
        fixed : dict, default=None
            Values that variables must have in this batch, as in ``{"lot": "B"}``.
        shared : list of str, default=()
            Variables that have one value throughout the batch, such as the temperature of its
            oven. The optimizer chooses the value.

        Returns
        -------
        ndarray or DataFrame of shape (n, n_variables)
            Fewer rows, with a warning, only if no more are allowed. Their ids are the last of
            ``pending_ids_``.

        Raises
        ------
        SpaceExhaustedError
            If every allowed point is evaluated or pending.
        """
        if n is not None:
            checks.count("n", n, "points in a batch")
        study, settings = self._prepare()
        size = n or self.batch_size
        fixed, shared = checks.held_variables(study, fixed, shared)
        records = self._planner.propose(
            study, settings, size, owner=Claims(study).asker(), fixed=fixed, shared=shared
        )
        checks.batch(len(records), size, held=bool(fixed or shared))
        study.notices.issue()
        return study.space.present(np.array([record.x for record in records]))

    def tell(
        self,
        X: Any,
        Y: Any,
        gradients: Any = None,
        *,
        std: Any = None,
        ids: Any = None,
        partial: bool = False,
        source: str | None = None,
    ) -> Self:
        """Add results: of any points, asked for or not, in any order. Bad input adds nothing.

        Parameters
        ----------
        X : array-like, DataFrame, dict or list of dicts
            The points as they were run, or one point. Rounded, they still clear ``pending_``.
            With ``ids``, None keeps the points as they are.
        Y : array-like, DataFrame, dict or list of dicts
            Their outputs. A blank, NaN or infinity marks a row as failed; but see ``partial``.
            Other keys of dicts are kept in ``history_``; other columns of a DataFrame are not.
        gradients : array-like of shape (n_points, n_outputs, n_variables), default=None
            In the user's units and signs; or for each point a dict of output to a dict of
            variable to slope. A non-finite entry means "not known".
        std : array-like, DataFrame, dict or float, default=None
            Known standard errors, shaped like ``Y``; one row or one number holds for all. A
            blank, or an output left out, means "not known". Surer values weigh more.
        ids : int or array-like of int, default=None
            The point that each row belongs to, from ``pending_ids_`` or ``history_["eval_id"]``,
            whatever was really run. A finished point is corrected, and keeps its place in
            ``history_``. A row whose id is None is taken as if there were no ``ids``.
        partial : bool, default=False
            A blank, or an output left out, means "not measured", and the rest of the row is
            used. With ``ids``, it keeps the value told earlier, so outputs can come one by one.
            A row joins the front once it has them all; with none, it is pending.
        source : str, default=None
            The name of a related study or a cheaper model that these results come from. They may
            have any of the outputs, in any scale, and teach the surrogates as far as they prove
            to agree with this study. They are in ``related_``, and never count towards the
            budget, the history or the front. A row that the source holds already is not added
            again. It cannot be combined with ``gradients``, ``std`` or ``ids``.

        Returns
        -------
        self
        """
        study, settings = self._prepare()
        if source is None:
            told = study.read(X, Y, gradients, std=std, ids=ids, partial=partial)
            checks.told(study, settings, told, with_gradients=gradients is not None)
            study.tell(told)
        elif gradients is None and std is None and ids is None:
            study.tell_related(X, Y, source)
        else:
            raise ValueError("Results with a source take no gradients, std or ids: leave them out.")
        study.space.remember_columns(X)
        study.notices.issue()
        return self

    def sync(self, path: str | os.PathLike[str]) -> Self:
        """Make a CSV or XLSX sheet and the study agree. A second call changes nothing.

        The sheet has ``eval_id``, the variables and the outputs; all else in it is left alone.
        Filled rows are told, edited ones corrected, rows without an id added, and points that it
        lacks appended. A blank means "not yet", and ``failed`` in an output marks a failure.

        Parameters
        ----------
        path : str or path-like
            A ``.csv`` or ``.xlsx`` file, which is created if it does not exist.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If a cell cannot be read for certain. It names the row and column; nothing is changed.
        PermissionError
            If the sheet must be written, but is open in another program or read-only.
        """
        study, _ = self._prepare()
        sync_sheet(study, path)
        study.notices.issue()
        return self

    def fit(self, X: Any, Y: Any, gradients: Any = None) -> Self:
        """Start a new study from existing data.

        A stored study is never erased: if it holds this data already it is resumed, so that a
        script can be run again, and otherwise it is an error. Its other rows remain, with a
        warning: :meth:`forget` takes rows out.

        Parameters
        ----------
        X, Y, gradients
            As in :meth:`tell`.

        Returns
        -------
        self
        """
        opened = OpenStudy.new(self, previous=getattr(self, "_opened", None))
        study, settings = opened.study, opened.settings(self)
        told = study.read(X, Y, gradients)
        checks.told(study, settings, told, with_gradients=gradients is not None)
        study.start_from(told)
        study.space.remember_columns(X)
        self._opened = opened
        study.notices.issue()
        return self

    def forget(self, ids: Any) -> Self:
        """Take results out of the history, the surrogates and the front. A file keeps them.

        They no longer count towards ``n_evals``, and their points may be proposed again. Their
        ids are never reused: ``tell`` with one brings the point back.

        Parameters
        ----------
        ids : int or array-like of int
            From ``history_["eval_id"]``. One from ``pending_ids_`` withdraws that point.

        Returns
        -------
        self
        """
        study, _ = self._prepare()
        study.forget(ids)
        return self

    def retry(self, ids: Any = None) -> Self:
        """Make failed points pending again, so that they no longer count as failures.

        Parameters
        ----------
        ids : int or array-like of int, default=None
            Their ids, from ``history_["eval_id"]``. None retries all.

        Returns
        -------
        self
        """
        study, _ = self._prepare()
        Claims(study).retry(ids)
        return self

    def withdraw(self, X: Any = None) -> Self:
        """Give up pending points that will not be evaluated.

        Parameters
        ----------
        X : array-like, DataFrame, dict or list of dicts, default=None
            The points, possibly rounded. None withdraws all.

        Returns
        -------
        self
        """
        study, _ = self._prepare()
        study.withdraw(X)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Give the surrogates' view of any points, in the user's units and signs.

        Parameters
        ----------
        X : array-like, DataFrame, dict or list of dicts
            The points.
        return_std : bool, default=False
            Whether to return standard deviations too.

        Returns
        -------
        mean : ndarray or DataFrame of shape (n_points, n_outputs)
            With the columns of ``Y_``.
        std : ndarray or DataFrame of the same shape
            Only if ``return_std`` is true.
        """
        mean, std = reports.prediction(self._view(), self._planner, self._prepare()[1], X)
        return (mean, std) if return_std else mean

    def predicted_front(self) -> pd.DataFrame:
        """Give the evaluated points that the surrogates believe feasible and nondominated.

        Where results are noisy, ``pareto_Y_`` favours the lucky ones, and this does less so. A
        point with an output still to be measured can be among them.

        Returns
        -------
        DataFrame
            Indexed like ``history_``, with the variables, the predicted outputs, and the
            standard deviation of each as ``<output>_std``.
        """
        return reports.predicted_front(self._view(), self._planner, self._prepare()[1])

    def hypervolume(self, ref_point: Any = None) -> float:
        """Measure the feasible front; 0 if there is none.

        Parameters
        ----------
        ref_point : array-like or dict, default=None
            In the user's units. None means ``ref_point_``, which moves with the front unless
            ``ref_point`` was set: give one to compare studies.

        Returns
        -------
        float
            Exact up to 4 objectives; beyond that, an estimate for large fronts.
        """
        return reports.hypervolume(self._view(), self.ref_point if ref_point is None else ref_point)

    def best(self, weights: Any = None) -> pd.Series:
        """Choose one point from the front.

        If ``ref_point`` is set and some points reach it, the choice is among those. Each objective
        is scaled to run from 0 at its best value there to 1 at its worst. The point whose largest
        weighted shortfall is least wins.

        Parameters
        ----------
        weights : array-like or dict, default=None
            How much each objective matters, 0 or more; one left out of a dict counts 0. None
            weighs all alike, which gives the best compromise.

        Returns
        -------
        Series
            The variables and outputs by name. Its ``name`` is its row in ``history_``.
        """
        return reports.best(self._view(), weights, self.ref_point)

    @property
    def best_params_(self) -> Any:
        return reports.best_params(self._view(), self.ref_point)

    @property
    def related_(self) -> dict[str, pd.DataFrame]:
        return reports.related(self._view())

    @property
    def regressors_(self) -> dict[str, Any]:
        return reports.regressors(self._view(), self._planner, self._prepare()[1])

    @property
    def X_(self) -> Any:
        view = self._view()
        return view.space.present(view.X)

    @property
    def Y_(self) -> Any:
        view = self._view()
        return view.outputs.present(view.Y)

    @property
    def pareto_X_(self) -> Any:
        view = self._view()
        return view.space.present(view.X)[reports.is_pareto(view)]

    @property
    def pareto_Y_(self) -> Any:
        view = self._view()
        return view.outputs.present(view.Y)[reports.is_pareto(view)]

    @property
    def pending_(self) -> Any:
        view = self._view()
        return view.space.present(view.points(view.pending))

    @property
    def pending_ids_(self) -> np.ndarray:
        return np.array([record.id for record in self._view().pending], dtype=int)

    @property
    def history_(self) -> pd.DataFrame:
        view = self._view()
        return view.history(reports.is_pareto(view))

    @property
    def objectives_(self) -> dict[str, str | Target]:
        outputs = self._view().outputs
        return dict(zip(outputs.names, outputs.directions, strict=False))

    @property
    def estimators_(self) -> list[Any]:
        return reports.estimators(self._view(), self._planner, self._prepare()[1])

    @property
    def ref_point_(self) -> np.ndarray:
        return reports.shown_reference_point(self._view(), self.ref_point)

    def __sklearn_is_fitted__(self) -> bool:
        has_study = hasattr(self, "_opened") or self.storage is not None
        return has_study and bool(self._view().ok.any())

    @property
    def _study(self) -> Study:
        return self._opened.study

    @property
    def _planner(self) -> Planner:
        return self._opened.planner

    def _open(self) -> OpenStudy:
        opened = getattr(self, "_opened", None)
        self._opened = opened.following(self) if opened else OpenStudy.new(self, None)
        return self._opened

    def _prepare(self) -> tuple[Study, Settings]:
        opened = self._open()
        return opened.study, opened.settings(self)

    def _view(self) -> View:
        if not hasattr(self, "_opened") and self.storage is None:
            raise NotFittedError(
                "This BatchMOBO has no study yet: call optimize, ask, tell or fit."
            )
        return self._open().study.view()

    def _progress(self) -> str:
        return reports.progress(self._view(), self.ref_point)
