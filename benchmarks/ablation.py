"""Leave out each addition to the paper's search, on the problem it was made for and on others."""

import warnings
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import moocore
import numpy as np
import pandas as pd

from sk_bsmobo import BatchMOBO, search
from sk_bsmobo._optimizer import _settings
from sk_bsmobo._proposal import _estimates

from . import ours, replay, scale, tuning
from .experiments import READERS
from .resume import RESULTS, command_line, measure_missing, read
from .trial import Trial
from .tuning_tasks import TuningTask

NOTHING = "nothing"


class Ablation(NamedTuple):
    left_out: str
    problem: str
    seed: int


def igd(protocol, problem, data, seed):
    trial = Trial(protocol, problem, seed)
    ours.spend(trial)
    return trial.curves["igd"][-1]


def tuned(name, data, seed):
    task = TuningTask(data, name)
    return task.missed(tuning.ours(task, seed))


def arylation(data, seed):
    table = READERS["arylation"](data / "arylation")
    return 1 - table.share([row for batch in replay.ours(table, seed) for row in batch])


def wrong_sign(data, seed):
    def bowls(x):
        return ((x - [[0.2], [0.6]]) ** 2).sum(axis=1)

    opt = BatchMOBO(bounds=[(0, 1)] * 4, random_state=seed)
    X = opt.ask(10)
    Y = np.array([bowls(x) for x in X])
    Y[3, 0] *= -100
    opt.tell(X, Y).optimize(bowls, 40)
    return moocore.hypervolume([bowls(x) for x in opt.X_], ref=[1, 1])


def figure(case, data, seed):
    return case(seed)["figure"]


class Purpose(NamedTuple):
    problem: str
    measure: object
    n_seeds: int = 5


PURPOSES = {
    "Refinement": Purpose("ZDT1, 30 variables: IGD", partial(igd, "medium", "ZDT1"), 3),
    "Extrapolation": Purpose("F5, 8 variables: IGD", partial(igd, "small", "F5")),
    "Exploration": Purpose("xgboost 28: share missed", partial(tuned, "xgboost 28"), 12),
    "Enumeration": Purpose("arylation: share missed", arylation, 12),
    "Probes": Purpose("ZDT2, 30 variables: IGD", partial(igd, "medium", "ZDT2"), 3),
    "Bisection": Purpose("truss: feasible points", partial(figure, scale.clipped_truss)),
    "Margins": Purpose("fragile path: % failed", partial(figure, scale.fragile_path), 3),
    "Confirmation": Purpose("one result times -100: hypervolume", wrong_sign),
    "thinning": Purpose("xgboost 16, one: share missed", partial(tuned, "xgboost 16, one"), 12),
    "denoising": Purpose("noisy F1: IGD", partial(igd, "very noisy", "F1")),
}
OTHERS = {name: partial(igd, "quick", name) for name in ["ZDT3", "DTLZ2", "F2", "UF1"]}
MEASURES = OTHERS | {one.problem: one.measure for one in PURPOSES.values()}
CASES = [
    Ablation(left_out, problem, seed)
    for name, purpose in PURPOSES.items()
    for left_out in (NOTHING, name)
    for problem, n_seeds in [(purpose.problem, purpose.n_seeds), *((one, 3) for one in OTHERS)]
    for seed in range(n_seeds)
]


def without(name):
    if name == NOTHING:
        return nullcontext()
    if name == "thinning":
        return patch.object(search, "thinned", lambda pool, known: pool)
    if name == "denoising":
        return patch.object(_estimates, "_NOISE_FLOOR", np.inf)
    kept = [one for one in search.DEFAULT_SOURCES if type(one).__name__ != name]
    return patch.object(_settings, "DEFAULT_SOURCES", kept)


def measure(data, case):
    warnings.simplefilter("ignore")
    with without(case.left_out):
        score = MEASURES[case.problem](data, case.seed)
    return {**case._asdict(), "score": float(f"{score:.5g}")}


def ablation():
    runs = pd.DataFrame(read(RESULTS / "ablation.jsonl"))
    scores = runs.groupby(["left_out", "problem"])["score"]
    mean, low, high = scores.mean(), scores.min(), scores.max()
    yield "addition", "made for", "seeds", "with it", "without it", "other problems, without / with"
    for name, (problem, _, n_seeds) in PURPOSES.items():
        cells = [
            f"{mean[key]:.3g} ({low[key]:.2g} to {high[key]:.2g})"
            for key in [(NOTHING, problem), (name, problem)]
        ]
        ratios = [mean[name, other] / mean[NOTHING, other] for other in OTHERS]
        yield name.lower(), problem, n_seeds, *cells, f"{np.exp(np.log(ratios).mean()):.2f}"


TABLES = {"ablation": ablation}


def main():
    parser = command_line(__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds tuning/ and arylation/")
    args = parser.parse_args()
    cases, path = list(dict.fromkeys(CASES)), args.results / "ablation.jsonl"
    measure_missing(partial(measure, args.data), cases, Ablation._fields, path, args.jobs)


if __name__ == "__main__":
    main()
