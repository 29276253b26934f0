"""The benchmark problems: the package's, pymoo's, and rotated ones."""

import numpy as np
import pymoo.problems
from pymoo.core.problem import Problem
from scipy.stats import ortho_group

from sk_bsmobo.problems import get_problem, list_problems

from . import outside
from .airfoil import Airfoil

PAPER = [name for name in list_problems() if name != "Rosetta"]
TUNING = ["ZDT1", "ZDT3", "ZDT6", "DTLZ2", "F2", "F5", "F9", "UF1", "UF8"]
ROTATED = ["ZDT3-rotated", "DTLZ2-rotated"]
CONSTRAINED = ["bnh", "osy", "welded_beam"]


class Rotated(Problem):
    """A problem on the unit cube with the same front, and its Pareto set moved.

    The distance variables are mixed and stretched, so that they no longer separate, and their
    optimum is shifted to a random interior point.
    """

    def __init__(self, name, n_var):
        self.base = get_problem(name, n_var)
        super().__init__(n_var=n_var, n_obj=self.base.n_obj, xl=0.0, xu=1.0)
        rng = np.random.default_rng(0)
        self.matrix, self.offset = np.eye(n_var), np.zeros(n_var)
        self.folded = np.zeros(n_var, dtype=bool)
        tail, size = slice(self.n_obj - 1, None), n_var - self.n_obj + 1
        stretch = np.geomspace(0.4, 1.6, size)[:, None]
        self.matrix[tail, tail] = stretch * ortho_group.rvs(size, random_state=rng)
        self.offset[tail] = -self.matrix[tail, tail] @ rng.uniform(0.15, 0.85, size)
        if name.startswith("ZDT"):
            self.folded[tail] = True  # squaring turns an optimum on the bound into a bowl
        else:
            self.offset[tail] += 0.5

    def _evaluate(self, X, out, *args, **kwargs):
        Z = X @ self.matrix.T + self.offset
        out["F"], slopes = self.base.evaluate(
            np.where(self.folded, Z**2, Z), return_values_of=["F", "dF"]
        )
        slopes = slopes * np.where(self.folded, 2 * Z, 1)[:, None]
        out["dF"] = np.where(np.isnan(slopes), np.nan, np.nan_to_num(slopes) @ self.matrix)

    def _calc_pareto_front(self):
        return self.base.pareto_front()


def build(name, n_var):
    if name in CONSTRAINED:
        return pymoo.problems.get_problem(name)
    if name in outside.COCO + outside.ENGINEERING:
        return outside.build(name, n_var)
    if name == "airfoil":
        return Airfoil()
    if name in ROTATED:
        return Rotated(name.removesuffix("-rotated"), n_var)
    return get_problem(name, n_var)
