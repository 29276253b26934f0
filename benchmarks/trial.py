"""One method on one problem with one seed: the shared start, the budget and the scores."""

import time
from typing import NamedTuple

import moocore
import numpy as np
from scipy.stats import qmc

from . import problems


class Protocol(NamedTuple):
    n_var: int | None
    n_initial: int
    batch_size: int
    n_evals: int
    noise: float = 0.0


PROTOCOLS = {
    "small": Protocol(8, 60, 5, 160),
    "large": Protocol(50, 500, 25, 1000),
    "quick": Protocol(8, 20, 5, 60),
    "medium": Protocol(30, 100, 20, 300),
    "very noisy": Protocol(6, 20, 5, 80, noise=0.1),
    "outside-5": Protocol(5, 10, 5, 50),
    "outside-20": Protocol(20, 30, 5, 80),
    "engineering": Protocol(None, 15, 5, 45),
    "rosetta": Protocol(22, 200, 25, 1000),
    "airfoil": Protocol(17, 40, 5, 100),
    "constrained": Protocol(None, 20, 5, 100),
    "sequential": Protocol(8, 10, 1, 90),
}

# For problems scored by hypervolume alone.
REF_POINTS = {
    "Rosetta": (500, 8),
    "airfoil": (-0.5, 1.5),
    "bnh": (140, 55),
    "osy": (0, 80),
    "welded_beam": (40, 0.02),
}


def _rounded(value):
    return float(f"{value:.5g}")


class Trial:
    """Evaluates a method's points, and scores the true values after each batch."""

    def __init__(self, protocol, problem, seed):
        self.protocol, self.seed = PROTOCOLS[protocol], seed
        self.problem = problems.build(problem, self.protocol.n_var)
        self.bounds = np.column_stack(self.problem.bounds())
        design = qmc.LatinHypercube(self.problem.n_var, seed=seed).random(self.protocol.n_initial)
        self.initial = qmc.scale(design, *self.bounds.T)
        self.rng = np.random.default_rng([seed, 1])
        self.spread = self.problem.evaluate(self.initial, return_values_of=["F"]).std(axis=0)
        self.true_front = None if problem in REF_POINTS else self.problem.pareto_front()
        self.ref_point = REF_POINTS.get(problem) or 1.1 * self.true_front.max(axis=0)
        self.front = np.empty((0, self.problem.n_obj))
        self.true_values, self.seen_values = [], []
        self.reported_igd = {}
        self.n_done = 0
        self.curves = {}
        self._clock = time.process_time()

    @property
    def next_size(self):
        return min(self.protocol.batch_size, self.protocol.n_evals - self.n_done)

    def evaluate(self, X, gradients=False):
        """Return the objectives as the method sees them, the constraints, and the gradients."""
        seconds = time.process_time() - self._clock
        wanted = ["F", "G", "dF"] if gradients else ["F", "G"]
        out = self.problem.evaluate(X, return_values_of=wanted, return_as_dictionary=True)
        F, G = out["F"], out["G"]
        usable = np.isfinite(F).all(axis=1) & (G <= 0).all(axis=1)
        self.front = np.vstack([self.front, F[usable]])
        if len(self.front):
            self.front = moocore.filter_dominated(self.front)
        self.n_done += len(X)
        for name, value in {"evals": self.n_done, "seconds": seconds, **self._scores()}.items():
            self.curves.setdefault(name, []).append(value if name == "evals" else _rounded(value))
        self._clock = time.process_time()
        noise = self.protocol.noise * self.spread * self.rng.standard_normal(F.shape)
        self.true_values.extend(F)
        self.seen_values.extend(F + noise)
        return F + noise, G, out["dF"] if gradients else None

    def report(self, believed):
        """Score, on true values, the evaluations that a model and that the noise put in front."""
        measured = moocore.is_nondominated(self.seen_values)
        for name, rows in {"predicted": believed, "measured": measured}.items():
            igd = moocore.igd(np.array(self.true_values)[rows], self.true_front)
            self.reported_igd[name] = _rounded(igd)

    def _scores(self):
        volume = moocore.hypervolume(self.front, ref=self.ref_point)
        if self.true_front is None:
            return {"hv": volume}
        return {
            "igd": moocore.igd(self.front, self.true_front),
            "hv_gap": moocore.hypervolume(self.true_front, ref=self.ref_point) - volume,
        }
