"""Refuse a mistaken set-up before it costs an evaluation."""

import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pymoo.core.problem import Problem
from scipy.stats import qmc

from .._proposal import AsTable, Settings
from .._utils._limits import check_size
from .._utils._warn import warn
from ..study import Outputs, Study, Told
from ..surrogates import (
    accepts_gradients,
    check_chain,
    check_on_table,
    check_std_use,
    check_surrogate,
    has_steps,
    picks_columns_by_name,
)

_N_SAMPLED = 50


def count(name: str, value: Any, what: str) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 1:
        raise ValueError(f"{name} must be a whole number, 1 or more; got {value!r}.")
    check_size(what, int(value))


def run_arguments(fun: Any, n_evals: Any, jac: Any, executor: Any, callback: Any) -> None:
    count("n_evals", n_evals, "evaluations")
    if not callable(fun) and not isinstance(fun, Problem):
        raise TypeError(f"fun must be a function or a pymoo Problem; got {fun!r}.")
    if not callable(jac) and not isinstance(jac, bool | np.bool_ | None):
        raise TypeError(f"jac must be True, False or a function; got {jac!r}.")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function; got {callback!r}.")
    if executor is not None and (
        not hasattr(executor, "submit") or hasattr(executor, "get_executor")
    ):
        raise TypeError(
            "executor must be a concurrent.futures.Executor (for dask, client.get_executor()); "
            f"got {executor!r}."
        )


def run_on_study(
    study: Study, settings: Settings, fun: Any, n_evals: int, with_gradients: bool
) -> None:
    if isinstance(fun, Problem):
        _problem(study, fun, settings)
    if with_gradients:
        _gradient_use(study, settings)
    if (n_held := study.view().n_finished) > n_evals:
        message = f"The study already holds {n_held} evaluations; n_evals={n_evals} is a total."
        warnings.warn(message, stacklevel=3)


def estimators(study: Study, settings: Settings) -> None:
    for estimator in settings.given_estimators:
        check_surrogate(estimator)
        if _picks_by_name(study, estimator):
            table = AsTable(study.space)(_sample(study))
            check_on_table(estimator, table[: max(2, settings.n_initial)], table)


def _sample(study: Study) -> np.ndarray:
    rng = np.random.default_rng(0)
    design = qmc.LatinHypercube(len(study.space.continuous), seed=rng)
    return study.space.evened(np.vstack([design.random(10), design.random(_N_SAMPLED)]))


def _picks_by_name(study: Study, estimator: Any) -> bool:
    return has_steps(estimator) and picks_columns_by_name(estimator, _sample(study))


def _gradient_use(study: Study, settings: Settings) -> None:
    for estimator in settings.given_estimators:
        if _picks_by_name(study, estimator):
            warn(
                "A pipeline that picks columns by name cannot use gradients: they are kept, but "
                "ignored. Give the regressor alone to use them."
            )
        elif accepts_gradients(estimator):
            check_chain(estimator, len(study.space.continuous))
        else:
            warnings.warn(
                f"{estimator!r} cannot use gradients: they are kept, but ignored. Use "
                "SobolevMCDropoutRegressor or GPRegressor, or leave the estimator as None.",
                stacklevel=4,
            )


def outputs(study: Study, settings: Settings, known: Outputs | None = None) -> None:
    """Check what depends on the number of outputs, as soon as that is known."""
    known = known or study.history.outputs or study.spec.provisional()
    if isinstance(settings.estimator, Mapping):
        _estimator_names(settings.estimator, known)
    if not known.n_objectives:
        if settings.ref_point is not None and not isinstance(settings.ref_point, Mapping):
            width = max(1, np.size(settings.ref_point)) + len(known.names)
            study.spec.resolve(None, width).read_ref_point(settings.ref_point)
        return
    if settings.ref_point is not None:
        known.read_ref_point(settings.ref_point)
    if isinstance(settings.estimator, list | tuple) and len(settings.estimator) != len(known.names):
        raise ValueError(
            f"estimator is a list of {len(settings.estimator)}, but there are "
            f"{len(known.names)} outputs, each of which needs one."
        )


def _estimator_names(given: Mapping[str, Any], known: Outputs) -> None:
    """The names are checked before any result, or a misspelt one would cost an evaluation."""
    if unknown := [name for name in given if name not in known.names]:
        raise ValueError(
            f"estimator has the key {unknown[0]!r}, but the outputs known by name are "
            f"{list(known.names)}. Name the outputs in objectives and constraints."
        )


def told(study: Study, settings: Settings, results: Told, with_gradients: bool) -> None:
    outputs(study, settings, results.outputs)
    if with_gradients:
        _gradient_use(study, settings)
    if any(record.std is not None for record in results.records):
        for estimator in settings.given_estimators:
            check_std_use(estimator)


def held_variables(study: Study, fixed: Any, shared: Any) -> tuple[dict[str, Any], list[str]]:
    """Return the arguments of ``ask`` as a dict and a list, by the variables' own names."""
    space = study.space
    if not isinstance(fixed, Mapping | pd.Series | None):
        raise TypeError(f"fixed must be a dict of variable to value; got {fixed!r}.")
    if isinstance(shared, Mapping) or not isinstance(shared, Iterable | None):
        raise TypeError(
            f"shared must be a list of variables; got {shared!r}. To give their values, use fixed."
        )
    fixed = {} if fixed is None else dict(fixed)
    values = {
        space.names[j]: value
        for j, value in zip(space.positions(fixed), fixed.values(), strict=True)
    }
    names = [space.names[j] for j in sorted(set(space.positions(() if shared is None else shared)))]
    if both := [name for name in names if name in values]:
        raise ValueError(
            f"{both[0]!r} is in both fixed and shared. Leave it out of fixed to have its value "
            "chosen, or out of shared to keep it."
        )
    return values, names


def batch(n_found: int, n_wanted: int, held: bool) -> None:
    if n_found < n_wanted:
        where = " with these fixed or shared values" if held else ""
        message = f"The space is exhausted: only {n_found} of {n_wanted} points were left{where}."
        warnings.warn(message, stacklevel=3)


def _problem(study: Study, problem: Problem, settings: Settings) -> None:
    """Check a pymoo problem against the study, and let its ``G`` count as constraints."""
    if problem.n_var != len(study.space.names):
        raise ValueError(
            f"The problem has {problem.n_var} variables, but bounds has {len(study.space.names)}."
        )
    if problem.n_eq_constr:
        raise ValueError(
            "The problem has equality constraints (H), which no surrogate can meet exactly. "
            "Give cheap ones as input_constraints, and others as a narrow range in constraints."
        )
    if not study.spec.constraints_given and study.history.outputs is None:
        study.spec.n_counted = problem.n_ieq_constr
    width = problem.n_obj + problem.n_ieq_constr
    known = study.history.outputs or study.spec.resolve(None, width)
    if len(known.names) != width or known.n_objectives > problem.n_obj:
        raise ValueError(
            f"The problem has {problem.n_obj} objectives and {problem.n_ieq_constr} constraints, "
            f"but the study has {known.n_objectives} objectives among {len(known.names)} outputs."
        )
    outputs(study, settings, known)
