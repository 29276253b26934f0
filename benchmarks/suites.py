"""Which runs make up the published results."""

from itertools import product
from typing import NamedTuple

from .methods import ABLATIONS
from .outside import COCO, ENGINEERING
from .problems import CONSTRAINED, DISGUISED, PAPER, TUNING

SLOW_PEER_PROBLEMS = ["ZDT3", "DTLZ2", "F2", "UF1"]
ABLATION_PROBLEMS = ["ZDT6", "F5", "F9", "UF1", "UF8", "ZDT3-rotated", "DTLZ2-rotated"]
NOISY = ["ZDT2", "F1"]
OURS = ["ours", "ours+gradients"]


class Run(NamedTuple):
    protocol: str
    problem: str
    method: str
    seed: int
    cap: int  # seconds of processor time; 0 for no limit


def grid(protocols, problems, methods, n_seeds, cap=0):
    return [
        Run(protocol, problem, method, seed, cap)
        for seed, protocol, problem, method in product(range(n_seeds), protocols, problems, methods)
    ]


def outside(methods, n_seeds=3):
    return [
        *grid(["outside-5", "outside-20"], COCO, methods, n_seeds),
        *grid(["engineering"], ENGINEERING, methods, n_seeds),
    ]


SUITES = {
    "outside-peers": outside(["Optuna GP", "Optuna TPE", "NSGA-II"]),
    "noisy-botorch": grid(["very noisy"], NOISY, ["BoTorch qLogNEHVI"], 3),
    "outside-botorch": list(
        dict.fromkeys(
            [
                *outside(["BoTorch qLogNEHVI"], n_seeds=1),
                *grid(["outside-5"], COCO, ["BoTorch qLogNEHVI"], 3),
                *outside(["BoTorch qLogNEHVI"]),
            ]
        )
    ),
    "small": grid(["small"], PAPER + DISGUISED, OURS, 3),
    "large": [*grid(["large"], PAPER, OURS, 3), *grid(["large"], DISGUISED, OURS, 1)],
    "applied": [
        *grid(["rosetta"], ["Rosetta"], ["ours+gradients"], 10),
        *grid(["rosetta"], ["Rosetta"], ["ours"], 3),
        *grid(["rosetta"], ["Rosetta"], ["BS-MOBO_g"], 1),
        *grid(["wide"], ["DTLZ2-2obj"], ["ours"], 2),
        *grid(["noisy"], TUNING, ["ours"], 3),
        *grid(["constrained"], CONSTRAINED, ["ours"], 5),
    ],
    "rosetta": [
        *grid(["rosetta"], ["Rosetta"], ["no warp"], 3),
        *grid(["rosetta-fives"], ["Rosetta"], ["ours+gradients"], 10),
    ],
    "ablations": [
        *grid(["small"], ABLATION_PROBLEMS, [one for one in ABLATIONS if "hybrid" not in one], 3),
        *grid(["small"], ABLATION_PROBLEMS, ["hybrid surrogate"], 1),
        *grid(["batch2", "batch10", "batch20"], ABLATION_PROBLEMS, ["ours"], 3),
        *grid(["large"], ["F5", "UF1", "DTLZ2-rotated"], list(ABLATIONS)[:6], 1),
    ],
    "paper-gp": [
        *grid(["small", "large"], PAPER, ["BS-MOBO-GP"], 1),
        *grid(["small"], ["ZDT1", "F2"], ["BS-MOBO-GP"], 5)[2:],
    ],
    "paper-networks": grid(["large", "small"], PAPER, ["BS-MOBO_g", "BS-MOBO"], 1),
    "speed": [
        *grid(["speed-small"], ["ZDT3"], ["ours", "BoTorch qLogNEHVI"], 1),
        *grid(["speed-large"], ["ZDT3"], ["ours", "BoTorch qLogNEHVI"], 1, cap=560),
    ],
    "optuna": grid(["sequential"], SLOW_PEER_PROBLEMS, ["OptunaSampler", "Optuna TPE"], 3),
    "peers": [
        *grid(["small"], SLOW_PEER_PROBLEMS, ["Optuna GP", "BoTorch qLogNEHVI"], 1, cap=150),
        *grid(["large"], SLOW_PEER_PROBLEMS, ["Optuna GP"], 1, cap=600),
        *grid(["large"], SLOW_PEER_PROBLEMS, ["Optuna TPE", "BoTorch qLogNParEGO"], 1, cap=200),
        *grid(["small", "large"], PAPER, ["NSGA-II"], 3),
        *grid(["small"], PAPER, ["Optuna TPE"], 3),
        *grid(["noisy"], TUNING, ["NSGA-II", "Optuna TPE"], 3),
        *grid(["rosetta"], ["Rosetta"], ["random", "NSGA-II"], 10),
        *grid(["constrained"], CONSTRAINED, ["NSGA-II"], 5),
    ],
}
