"""What is fitted in a Gaussian process, by name, and what is believed of it beforehand."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from ._kernel import N_GROUPS, Kernel, group_of_feature


@dataclass(frozen=True)
class Hyperparameters:
    """All are logarithms. The variances are relative: the overall scale has a closed form."""

    length_scales: np.ndarray  # one for each variable
    local: np.ndarray  # a variance for each group of features, in the kernel's two parts
    trend: np.ndarray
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

    def kernel(self) -> Kernel:
        groups = group_of_feature(len(self.length_scales))
        return Kernel(
            length_scales=np.exp(self.length_scales),
            local=np.exp(self.local)[groups],
            trend=np.exp(self.trend)[groups],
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
_NOISE = Prior(start=-4, mean=-8, std=4, low=-16, high=3)
_KNEE = Prior(start=1.5, mean=4, std=3, low=-3, high=9)


class Priors:
    """The prior of every hyperparameter."""

    def __init__(self, n_variables: int) -> None:
        # That of Hvarfner et al. (2024), which grows with the number of variables.
        typical = np.log(n_variables) / 2
        length = Prior(start=typical - 0.5, mean=2**0.5 + typical, std=3**0.5, low=-4.5, high=7)
        variances = [_CONSTANT, *[_FEATURE] * (N_GROUPS - 1)]

        def gather(part: str) -> Hyperparameters:
            return Hyperparameters(
                length_scales=np.full(n_variables, getattr(length, part), dtype=float),
                local=np.array([getattr(one, part) for one in variances], dtype=float),
                trend=np.array([getattr(one, part) for one in variances], dtype=float),
                noise=np.array(getattr(_NOISE, part), dtype=float),
                knee=np.array(getattr(_KNEE, part), dtype=float),
            )

        self.start, self.mean, self.std, self.low, self.high = map(gather, Prior._fields)
