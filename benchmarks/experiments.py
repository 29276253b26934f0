"""Published tables of real experiments, in which a study can look its results up.

docs/benchmarks.md says where the files come from.
"""

from dataclasses import dataclass, field

import moocore
import numpy as np
import pandas as pd


@dataclass
class Table:
    settings: pd.DataFrame  # text columns are categories; numeric levels are given as their ranks
    results: pd.DataFrame
    directions: list[str]
    descriptors: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __post_init__(self):
        self.ranked = list(self.settings.select_dtypes("number"))
        ranks = self.settings[self.ranked].rank(method="dense").astype(int) - 1
        self.settings = self.settings.assign(**ranks)
        self.levels = {name: sorted(set(column)) for name, column in self.settings.items()}
        self.minimised = self.results.to_numpy() * np.where(np.equal(self.directions, "max"), -1, 1)

    def row_of(self, point):
        """Find a combination, or the nearest one that the table has."""
        distance = sum(
            (column - point[name]) ** 2 if name in self.ranked else 100 * (column != point[name])
            for name, column in self.settings.items()
        )
        return int(np.argmin(distance))

    def share(self, rows):
        """The rows' hypervolume over the table's, with the medians as the reference point."""
        volume = moocore.Hypervolume(ref=np.median(self.minimised, axis=0))
        return volume(self.minimised[rows]) / volume(self.minimised)


def arylation(folder):
    table = pd.read_csv(folder / "experiments_yield_and_cost.csv")
    categories = ["base", "ligand", "solvent"]
    return Table(
        table[[*categories, "concentration", "temperature"]],
        table[["yield", "cost"]],
        ["max", "min"],
        {name: pd.read_csv(folder / f"{name}_dft.csv", index_col=0) for name in categories},
    )


def suzuki(folder):
    table = pd.read_csv(folder / "dataset_B1.csv", keep_default_na=False)  # "None" is a choice
    results = table[["objective_conversion", "objective_selectivity"]]
    return Table(table[["ligand", "base", "solvent"]], results, ["max", "max"])


def dye_lasers(folder):
    fragments, results = ["first", "second", "third"], ["peak", "overlap", "fluorescence"]
    table = pd.read_csv(folder / "data.csv", names=fragments + results)
    return Table(table[fragments], table[results], ["max", "min", "max"])


def translation(folder):
    names = ["units", "layers", "embedding", "hidden", "heads", "rate"]
    settings = pd.read_csv(folder / "sw-en.hyps", sep="\t", names=names)
    results = pd.read_csv(folder / "sw-en.evals", sep="\t", usecols=[0, 1], names=["BLEU", "time"])
    return Table(settings, results, ["max", "min"])


READERS = {reader.__name__: reader for reader in (arylation, suzuki, dye_lasers, translation)}
