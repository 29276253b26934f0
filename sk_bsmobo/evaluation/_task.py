"""One call of the user's function, with its failure caught where it happens."""

import time
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from numbers import Real
from pickle import PickleError
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import Problem

# What an executor raises when it is closed or cannot ship the function: no fault of the point.
_SETUP_ERRORS = (
    BrokenExecutor,
    CancelledError,
    PickleError,
    TypeError,
    AttributeError,
    ImportError,
)


class Outcome(NamedTuple):
    result: Any = None
    gradients: Any = None
    seconds: float = 0.0
    error: str | None = None  # with a result, it is that of a separate jac function
    traceback: str = ""


def _failure(error: BaseException) -> Outcome:
    message = traceback.format_exception_only(error)[0].strip()
    return Outcome(error=message, traceback="".join(traceback.format_exception(error)))


@dataclass(frozen=True)
class Task:
    fun: Callable[[Any], Any]
    jac: bool | Callable[[Any], Any]

    def __call__(self, key: Any, argument: Any) -> tuple[Any, Outcome]:
        """The key comes back with the outcome, and keeps dask from merging equal calls."""
        start, result = time.perf_counter(), None
        try:
            result = self.fun(copy(argument))
            outcome = Outcome(gradients=self.jac(argument) if callable(self.jac) else None)
        except Exception as error:
            outcome = _failure(error)
        return key, outcome._replace(result=result, seconds=time.perf_counter() - start)


def split_gradients(result: Any) -> tuple[Any, Any]:
    """Take apart what a function returns under ``jac=True``."""
    if isinstance(result, tuple | list) and len(result) == 2 and not isinstance(result[1], Real):
        return result[0], result[1]
    values = list(result.values()) if isinstance(result, dict) else result
    with suppress(TypeError, ValueError):
        if not np.isfinite(np.array(values, dtype=float)).all():
            return None, None  # a failure needs no Jacobian
    raise ValueError("With jac=True the function must return a pair: (outputs, jacobian).")


def outcome_of(future: Future[tuple[Any, Outcome]]) -> Outcome:
    """A worker that died fails its evaluation; an executor that does not work raises."""
    try:
        return future.result()[1]
    except _SETUP_ERRORS:
        raise
    except Exception as error:
        return _failure(error)


@dataclass(frozen=True)
class ProblemFunction:
    """A pymoo problem as a function: ``F`` then ``G``, with ``dF`` and ``dG`` if wanted."""

    problem: Problem
    with_gradients: bool

    def __call__(self, X: np.ndarray) -> Any:
        names = ["F", "G"] if self.problem.n_ieq_constr else ["F"]
        slopes = [f"d{name}" for name in names if self.with_gradients]
        out = self.problem.evaluate(X, return_values_of=names + slopes, return_as_dictionary=True)
        values = np.concatenate([out[name] for name in names], axis=-1)
        return (
            (values, np.concatenate([out[name] for name in slopes], axis=-2)) if slopes else values
        )
