"""Which runs make up the published results."""

from itertools import product
from typing import NamedTuple

from .outside import COCO, ENGINEERING
from .problems import CONSTRAINED, PAPER, ROTATED

SAMPLER_PROBLEMS = ["ZDT3", "DTLZ2", "F2", "UF1"]
NOISY = ["ZDT2", "F1"]
OURS = ["ours", "ours+gradients"]
BOTORCH = ["BoTorch qLogNEHVI"]


class Run(NamedTuple):
    protocol: str
    problem: str
    method: str
    seed: int


def grid(protocols, problems, methods, n_seeds):
    return [
        Run(protocol, problem, method, seed)
        for seed, protocol, problem, method in product(range(n_seeds), protocols, problems, methods)
    ]


def outside(methods):
    return [
        *grid(["outside-5", "outside-20"], COCO, methods, 3),
        *grid(["engineering"], ENGINEERING, methods, 3),
    ]


SUITES = {
    "outside": outside(["ours"]),
    "outside-peers": outside(["Optuna GP", "Optuna TPE", "NSGA-II"]),
    "outside-botorch": outside(BOTORCH),
    "noisy": grid(["very noisy"], NOISY, ["ours"], 3),
    "noisy-botorch": grid(["very noisy"], NOISY, BOTORCH, 3),
    "rotated": grid(["large", "small"], ROTATED, ["ours"], 3),
    "applied": [
        *grid(["airfoil"], ["airfoil"], OURS, 5),
        *grid(["rosetta"], ["Rosetta"], OURS, 5),
        *grid(["constrained"], CONSTRAINED, ["ours"], 5),
    ],
    "small": grid(["small"], PAPER, OURS, 3),
    "large": [*grid(["large"], PAPER, OURS[:1], 3), *grid(["large"], PAPER[1::3], OURS[1:], 3)],
    "optuna": grid(["sequential"], SAMPLER_PROBLEMS, ["OptunaSampler", "Optuna TPE"], 3),
    "peers": [
        *grid(["small", "large"], PAPER, ["NSGA-II"], 3),
        *grid(["small"], PAPER, ["Optuna TPE"], 3),
        *grid(["rosetta"], ["Rosetta"], ["random", "NSGA-II"], 10),
        *grid(["constrained"], CONSTRAINED, ["NSGA-II"], 5),
    ],
}
