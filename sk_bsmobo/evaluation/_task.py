"""One call of the user's function, with its failure caught where it happens."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from copy import copy
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from ._outcome import Outcome


@dataclass(frozen=True)
class Task:
    fun: Callable[[Any], Any]
    jac: bool | Callable[[Any], Any]

    def __call__(
        self,
        argument: Any,
        guard: AbstractContextManager[Any] | None = None,
        on_values: Callable[[Any], Any] | None = None,
    ) -> Outcome:
        """Never raises.

        ``guard`` surrounds the user's code alone. ``on_values`` gets the result before a separate
        ``jac`` is called, which may never return.
        """
        start, result = time.perf_counter(), None
        outcome = Outcome()
        try:
            with guard or nullcontext():
                result = self.fun(copy(argument))
                if callable(self.jac):
                    if on_values:
                        on_values(result)
                    outcome = Outcome(gradients=self.jac(argument))
        except BaseException as error:
            outcome = Outcome.of_exception(error)
        return replace(outcome.with_values(result), seconds=time.perf_counter() - start)


def holds_non_finite(result: Any) -> bool:
    values = list(result.values()) if isinstance(result, dict) else result
    with suppress(Exception):  # it can be anything
        return not np.isfinite(np.asarray(values, dtype=float)).all()
    return False


def split_gradients(result: Any) -> tuple[Any, Any]:
    """Take apart what a function returns under ``jac=True``."""
    if isinstance(result, tuple | list) and len(result) == 2 and not isinstance(result[1], Real):
        return result[0], result[1]
    if holds_non_finite(result):
        return None, None  # a failure needs no Jacobian
    raise ValueError("With jac=True the function must return a pair: (outputs, jacobian).")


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
