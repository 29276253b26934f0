"""The problems by name: formula, bounds and reference front."""

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import NamedTuple

import numpy as np
from pymoo.core.problem import Problem

from . import _formulas as formulas
from . import _fronts as fronts
from . import _rosetta
from ._base import Formula, FormulaProblem

_DEFAULT_N_VAR = 30


class _Entry(NamedTuple):
    formula: Formula
    front: Callable[[], np.ndarray]
    n_obj: int = 2
    # Of all variables but the first n_obj - 1, which lie in [0, 1].
    distance_bounds: tuple[float, float] = (0, 1)
    min_n_var: int = 3


_convex = partial(fronts.curve, 0.5, 500)
_concave = partial(fronts.curve, 2, 500)
_uf_convex = partial(fronts.curve, 0.5, 1000)

_SYNTHETIC = {
    "ZDT1": _Entry(formulas.zdt1, _convex, min_n_var=2),
    "ZDT2": _Entry(formulas.zdt2, _concave, min_n_var=2),
    "ZDT3": _Entry(formulas.zdt3, fronts.zdt3, min_n_var=2),
    "ZDT4": _Entry(formulas.zdt4, _convex, 2, (-5, 5), min_n_var=2),
    "ZDT6": _Entry(formulas.zdt6, fronts.skewed, min_n_var=2),
    "DTLZ1": _Entry(formulas.dtlz1, fronts.plane, 3),
    "DTLZ2": _Entry(formulas.dtlz2, fronts.sphere, 3),
    "F1": _Entry(formulas.f1, _convex),
    "F2": _Entry(formulas.f2, _concave),
    "F3": _Entry(formulas.f3, fronts.skewed),
    "F4": _Entry(formulas.f4, fronts.sphere, 3),
    "F5": _Entry(partial(formulas.f1, power=2), _convex),
    "F6": _Entry(formulas.f6, _concave),
    "F7": _Entry(partial(formulas.f3, power=2), fronts.skewed),
    "F8": _Entry(partial(formulas.f4, power=2), fronts.sphere, 3),
    "F9": _Entry(formulas.f9, _convex, 2, (0, 10)),
    "F10": _Entry(formulas.f10, _convex, 2, (0, 10)),
    "UF1": _Entry(formulas.uf1, _uf_convex, 2, (-1, 1)),
    "UF2": _Entry(formulas.uf2, _uf_convex, 2, (-1, 1)),
    "UF3": _Entry(formulas.uf3, _uf_convex),
    "UF4": _Entry(formulas.uf4, partial(fronts.curve, 2, 1000), 2, (-2, 2)),
    "UF5": _Entry(formulas.uf5, partial(fronts.curve, 1, 21), 2, (-1, 1)),
    "UF6": _Entry(formulas.uf6, fronts.uf6, 2, (-1, 1)),
    "UF7": _Entry(formulas.uf7, partial(fronts.curve, 1, 1000), 2, (-1, 1)),
    "UF8": _Entry(formulas.uf8, fronts.uf8, 3, (-2, 2), 5),
    "UF9": _Entry(formulas.uf9, fronts.uf9, 3, (-2, 2), 5),
    "UF10": _Entry(formulas.uf10, fronts.uf8, 3, (-2, 2), 5),
}


def list_problems() -> list[str]:
    """List the names that :func:`get_problem` accepts.

    Returns
    -------
    list of str
        The 27 synthetic problems in the paper's order, then ``"Rosetta"``.
    """
    return [*_SYNTHETIC, "Rosetta"]


def get_problem(name: str, n_var: int | None = None) -> Problem:
    """Build one of the paper's test problems.

    Parameters
    ----------
    name : str
        One of :func:`list_problems`, in any letter case.
    n_var : int, default=None
        Number of variables; 30 if None. Rosetta always has 22.

    Returns
    -------
    pymoo.core.problem.Problem
        It fills ``F``, all minimised, and ``dF`` of shape (n_points, n_obj, n_var), with NaN
        where a derivative is infinite or undefined. ``pareto_front()`` is None for Rosetta.

    Examples
    --------
    >>> get_problem("ZDT1", n_var=8).pareto_front().shape
    (500, 2)
    """
    key = str(name).upper()
    if key == "ROSETTA":
        if n_var not in (None, len(_rosetta.BOUNDS)):
            raise ValueError(f"Rosetta has {len(_rosetta.BOUNDS)} variables; got n_var={n_var!r}.")
        lower, upper = np.array(_rosetta.BOUNDS).T
        return FormulaProblem(_rosetta.rosetta, 2, lower, upper)
    if key not in _SYNTHETIC:
        raise ValueError(f"Unknown problem {name!r}. Choose from {', '.join(list_problems())}.")
    entry = _SYNTHETIC[key]
    size = _DEFAULT_N_VAR if n_var is None else n_var
    if not isinstance(size, Integral) or size < entry.min_n_var:
        raise ValueError(f"{key} needs a whole n_var of {entry.min_n_var} or more; got {n_var!r}.")
    lower, upper = np.zeros(size), np.ones(size)
    lower[entry.n_obj - 1 :], upper[entry.n_obj - 1 :] = entry.distance_bounds
    return FormulaProblem(entry.formula, entry.n_obj, lower, upper, entry.front)
