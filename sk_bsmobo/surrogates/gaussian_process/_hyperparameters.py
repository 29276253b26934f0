"""What is fitted in a Gaussian process, by name, and what is believed of it beforehand."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from ..._utils._pickling import pickled_as
from ._columns import N_NUMERIC_GROUPS, Columns
from ._kernel import Kernel


@pickled_as("Hyperparameters")
@dataclass(frozen=True)
class Hyperparameters:
    """All are logarithms. The variances are relative: the overall scale has a closed form."""

    length_scales: np.ndarray  # one for each variable
    local: np.ndarray  # a variance for each group of features, in the kernel's two parts
    trend: np.ndarray
    pairs: np.ndarray  # the same two for the products of two variables; empty if there are none
    noise: np.ndarray
    knee: np.ndarray  # of the warp, relative to the typical value

    def flat(self) -> np.ndarray:
        return np.concatenate([np.ravel(getattr(self, one.name)) for one in fields(self)])

    def unflatten(self, vector: np.ndarray) -> Self:
        """Give a flat vector the names and shapes that these have."""
        shaped, start = {}, 0
        for name in (one.name for one in fields(self)):
            like = getattr(self, name)
            shaped[name] = vector[start : start + np.size(like)].reshape(np.shape(like))
            start += np.size(like)
        return type(self)(**shaped)

    def kernel(self, columns: Columns) -> Kernel:
        # A choice's effect drifts through its length scale, and needs no local features.
        local = np.r_[np.exp(self.local), np.zeros(len(columns.block_sizes))]
        local_pairs, trend_pairs = np.exp(self.pairs) if self.pairs.size else (0.0, 0.0)
        return Kernel(
            columns=columns,
            length_scales=np.exp(self.length_scales)[columns.variable_of_column],
            local=local[columns.group_of_feature],
            trend=np.exp(self.trend)[columns.group_of_feature],
            local_pairs=local_pairs,
            trend_pairs=trend_pairs,
        )


class Prior(NamedTuple):
    """A normal belief about a logarithm, within bounds, and where its fit starts."""

    start: float
    mean: float
    std: float
    low: float
    high: float


_CONSTANT = Prior(start=-1, mean=0, std=3, low=-18, high=5)
_FEATURE = Prior(start=-3, mean=-4, std=4, low=-18, high=5)
_PAIRS = Prior(start=-4, mean=-5, std=4, low=-18, high=5)
_CHOICE_LENGTH = Prior(start=0.3, mean=0.3, std=0.7, low=-3, high=7)
_CHOICE_EFFECT = Prior(start=0, mean=0, std=1.5, low=-18, high=5)
_RELATED_LENGTH = Prior(start=1, mean=1, std=1, low=-3, high=7)
_RELATED_EFFECT = Prior(start=2.5, mean=2.5, std=1.5, low=-18, high=7)
_NOISE = Prior(start=-4, mean=-8, std=4, low=-16, high=3)
_KNEE = Prior(start=1.5, mean=4, std=3, low=-3, high=9)


class Priors:
    """The prior of every hyperparameter."""

    def __init__(self, columns: Columns, with_pairs: bool) -> None:
        # That of Hvarfner et al. (2024), which grows with the number of variables.
        typical = np.log(columns.n_variables) / 2
        length = Prior(start=typical - 0.5, mean=2**0.5 + typical, std=3**0.5, low=-4.5, high=7)
        numeric = [_CONSTANT, *[_FEATURE] * (N_NUMERIC_GROUPS - 1)]
        n_related = columns.n_related
        n_choices = len(columns.block_sizes) - n_related
        lengths = [_CHOICE_LENGTH] * n_choices + [_RELATED_LENGTH] * n_related
        effects = [_CHOICE_EFFECT] * n_choices + [_RELATED_EFFECT] * n_related

        def gather(part: str) -> Hyperparameters:
            def each(*priors: Prior) -> np.ndarray:
                return np.array([getattr(prior, part) for prior in priors], dtype=float)

            return Hyperparameters(
                length_scales=each(*[length] * columns.n_numeric, *lengths),
                local=each(*numeric),
                trend=each(*numeric, *effects),
                pairs=each(_PAIRS, _PAIRS) if with_pairs else each(),
                noise=each(_NOISE).squeeze(),
                knee=each(_KNEE).squeeze(),
            )

        self.start, self.mean, self.std, self.low, self.high = map(gather, Prior._fields)
