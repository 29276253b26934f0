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
import pymoo.problems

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


def ackley(data, seed):
    problem = pymoo.problems.get_problem("ackley", n_var=5)
    off_centre = np.column_stack([0.7 * problem.xl, problem.xu])
    opt = BatchMOBO(bounds=off_centre, random_state=seed)
    return opt.optimize(problem, 50, vectorized=True).Y_.min()


def any_feasible(data, seed):
    return scale.clipped_truss(seed)["figure"] > 0


def failures(data, seed):
    return scale.fragile_path(seed)["figure"]


class Purpose(NamedTuple):
    problem: str
    measure: object
    n_seeds: int = 5


PURPOSES = {
    "Refinement": Purpose("ZDT1, 30 variables: IGD", partial(igd, "medium", "ZDT1"), 3),
    "Extrapolation": Purpose("F5, 8 variables: IGD", partial(igd, "small", "F5")),
    "Exploration": Purpose("xgboost 28: share missed", partial(tuned, "xgboost 28"), 12),
    "Enumeration": Purpose("arylation: share missed", arylation, 12),
    "Probes": Purpose("ZDT6, 8 variables: IGD", partial(igd, "small", "ZDT6")),
    "Bisection": Purpose("truss: share of runs that find a feasible point", any_feasible, 12),
    "Margins": Purpose("fragile path: % failed", failures, 3),
    "Confirmation": Purpose("one result times -100: hypervolume", wrong_sign),
    "thinning": Purpose("Ackley, 5 variables: least value", ackley, 12),
    "denoising": Purpose("noisy ZDT2: IGD", partial(igd, "very noisy", "ZDT2")),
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
    return {**case._asdict(), "score": float(f"{float(score):.5g}")}


def ablation():
    runs = pd.DataFrame(read(RESULTS / "ablation.jsonl"))
    scores = runs.groupby(["left_out", "problem"])["score"]
    mean, low, high = scores.mean(), scores.min(), scores.max()
    yield "addition", "made for", "seeds", "with it", "without it", "other problems, without / with"
    for name, (problem, _, n_seeds) in PURPOSES.items():
        cells = [
            f"{mean[key]:z.3f} ({low[key]:z.3f} to {high[key]:z.3f})"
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
