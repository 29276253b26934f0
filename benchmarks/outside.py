"""Problems that were neither written nor tuned on here: COCO's bbob-biobj, and BoTorch's.

Their true fronts are not known. ``python -m benchmarks.outside`` estimates each by a long run of
NSGA-II, and the objectives are scaled so that this front spans the unit cube.
"""

import json
from functools import cache

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from .resume import RESULTS

FRONTS = RESULTS / "outside-fronts.json"
COCO = [f"bbob-biobj f{number}" for number in range(2, 56, 11)]  # every eleventh of the 55
COCO_SIZES = (5, 20)
ENGINEERING = ["VehicleSafety", "Penicillin"]


class Outside(Problem):
    def __init__(self, name, n_var, front=None):
        self.function, (low, high) = _botorch(name) if name in ENGINEERING else _coco(name, n_var)
        n_obj = self.function(np.array([low])).shape[1]
        super().__init__(n_var=len(low), n_obj=n_obj, xl=low, xu=high)
        self.front = np.eye(n_obj) if front is None else np.array(front)

    def _scaled(self, F):
        return (F - self.front.min(axis=0)) / np.ptp(self.front, axis=0)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = self._scaled(self.function(X.clip(self.xl, self.xu)))

    def _calc_pareto_front(self):
        return self._scaled(self.front)


def _coco(name, n_var):
    import cocoex

    options = f"dimensions:{n_var} function_indices:{name.partition(' f')[2]} instance_indices:1"
    problem = cocoex.Suite("bbob-biobj", "", options).get_problem(0)
    # The optima of the two functions lie in this box.
    return lambda X: np.array([problem(x) for x in X]), np.outer([-5.0, 5.0], np.ones(n_var))


def _botorch(name):
    import torch
    from botorch.test_functions import multi_objective

    problem = getattr(multi_objective, name)()
    return lambda X: problem(torch.tensor(X)).numpy(), problem.bounds.numpy()


def _key(name, n_var):
    return name if name in ENGINEERING else f"{name}, {n_var} variables"


@cache
def _fronts():
    return json.loads(FRONTS.read_text())


def build(name, n_var):
    return Outside(name, n_var, _fronts()[_key(name, n_var)])


def main():
    cases = [(name, size) for size in COCO_SIZES for name in COCO]
    fronts = {}
    for name, n_var in cases + [(name, None) for name in ENGINEERING]:
        n_generations = 60 if name == "Penicillin" else 300  # it simulates 2,500 steps a call
        found = minimize(Outside(name, n_var), NSGA2(200), ("n_gen", n_generations), seed=0).F
        fronts[_key(name, n_var)] = [[float(f"{value:.8g}") for value in row] for row in found]
    FRONTS.write_text(json.dumps(fronts, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
