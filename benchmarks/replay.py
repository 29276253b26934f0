"""Replay tables of real experiments: 10 initial points, then batches of 5, to 60 evaluations."""

import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sk_bsmobo import BatchMOBO, Categorical, Integer

from .experiments import READERS
from .resume import command_line, measure_missing

BATCHES = [10, *[5] * 10]
N_SEEDS, N_SLOW_SEEDS = 20, 6


class Replay(NamedTuple):
    table: str
    method: str
    seed: int


# Each method yields the rows of the table that it has chosen, a batch at a time.


def ours(table, seed, descriptors=None):
    def variable(name, levels):
        if name in table.ranked:
            return Integer(0, levels[-1])
        if descriptors is None:
            return Categorical(levels)
        frame = table.descriptors[name]
        if descriptors == "shuffled":
            frame = frame.set_axis(np.random.default_rng(seed).permutation(frame.index))
        return Categorical(levels, descriptors=frame)

    opt = BatchMOBO(
        bounds={name: variable(name, levels) for name, levels in table.levels.items()},
        objectives=dict(zip(table.results, table.directions, strict=True)),
        n_initial=BATCHES[0],
        random_state=seed,
    )
    for size in BATCHES:
        X = opt.ask(size)
        rows = [table.row_of(point) for point in X.to_dict("records")]
        opt.tell(X, table.results.iloc[rows].reset_index(drop=True))
        yield rows


def random_rows(table, seed):
    order = np.random.default_rng(seed).permutation(len(table.results))
    for rows in np.split(order, np.cumsum(BATCHES))[:-1]:
        yield rows.tolist()


def optuna_sampler(table, seed, name, **options):
    import optuna
    from optuna.distributions import CategoricalDistribution, IntDistribution

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {
        name: IntDistribution(0, levels[-1])
        if name in table.ranked
        else CategoricalDistribution(levels)
        for name, levels in table.levels.items()
    }
    sampler = getattr(optuna.samplers, name)(seed=seed, n_startup_trials=BATCHES[0], **options)
    study = optuna.create_study(directions=["minimize"] * len(table.directions), sampler=sampler)
    for size in BATCHES:
        trials = [study.ask(space) for _ in range(size)]
        rows = [table.row_of(trial.params) for trial in trials]
        for trial, row in zip(trials, rows, strict=True):
            study.tell(trial, table.minimised[row].tolist())
        yield rows


def baybe_campaign(table, seed):
    """BayBE's defaults for a Pareto objective, never repeating a measured point."""
    from baybe import Campaign, active_settings
    from baybe.objectives import ParetoObjective
    from baybe.parameters import CategoricalParameter, NumericalDiscreteParameter
    from baybe.searchspace import SearchSpace
    from baybe.targets import NumericalTarget

    active_settings.random_seed = seed
    parameters = [
        (NumericalDiscreteParameter if name in table.ranked else CategoricalParameter)(name, levels)
        for name, levels in table.levels.items()
    ]
    targets = [
        NumericalTarget(name, minimize=direction == "min")
        for name, direction in zip(table.results, table.directions, strict=True)
    ]
    campaign = Campaign(
        SearchSpace.from_product(parameters),
        ParetoObjective(targets),
        allow_recommending_already_measured=False,
    )
    for size in BATCHES:
        X = campaign.recommend(size)
        rows = [table.row_of(point) for point in X.to_dict("records")]
        campaign.add_measurements(X.join(table.results.iloc[rows].set_axis(X.index)))
        yield rows


METHODS = {
    "ours": ours,
    "ours, descriptors": partial(ours, descriptors="true"),
    "ours, shuffled descriptors": partial(ours, descriptors="shuffled"),
    "random": random_rows,
    "Optuna TPE": partial(optuna_sampler, name="TPESampler", constant_liar=True),
    "Optuna GP": partial(optuna_sampler, name="GPSampler"),
    "BayBE": baybe_campaign,
}
SLOW = ["Optuna GP", "BayBE"]


def replays(methods):
    for seed, table, method in product(range(N_SEEDS), READERS, methods):
        lacks_descriptors = "descriptors" in method and table != "arylation"
        too_slow = (table, method) == ("dye_lasers", "BayBE")  # a run takes over 12 minutes
        if not (lacks_descriptors or too_slow) and (method not in SLOW or seed < N_SLOW_SEEDS):
            yield Replay(table, method, seed)


def measure(data, replay):
    warnings.simplefilter("ignore")
    table = READERS[replay.table](data / replay.table)
    rows, shares, start = [], [], time.process_time()
    for batch in METHODS[replay.method](table, replay.seed):
        rows += batch
        shares.append(round(table.share(rows), 5))
    return {**replay._asdict(), "seconds": round(time.process_time() - start, 2), "shares": shares}


def main():
    parser = command_line(__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder for each table")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    args = parser.parse_args()
    if missing := [name for name in READERS if not (args.data / name).is_dir()]:
        parser.error(f"{args.data} has no folder {', '.join(missing)}")
    path = args.results / "replay.jsonl"
    cases = list(replays(args.methods))
    measure_missing(partial(measure, args.data), cases, Replay._fields, path, args.jobs)


if __name__ == "__main__":
    main()
