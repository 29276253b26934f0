"""The scale on which an output is modelled and searched.

It is a monotone map of the values, chosen from how they are distributed: the logarithm if they
span many decades, and then a compression of those that lie far beyond the rest, as penalties do.
On other data it is the identity. Values are signed, so that larger objectives are worse.

What is usual for an output is judged from the study's first results. The later ones crowd around
the optimum, and say more about the search than about the function.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._utils._pickling import pickled_as

_MANY_DECADES = 2.5  # between the 10th and the 90th percentile
_MIN_VALUES = 5
# A gap sets values apart if it is this many times the range of the rest. Most values may lie
# beyond it only if it is far wider: a few good results can be close together by chance.
_WIDE_GAP, _WIDE_GAP_BELOW_MOST = 4.0, 1000.0


@pickled_as("Tail")
@dataclass(frozen=True)
class Tail:
    """Values beyond ``end`` are compressed linearly, into a range as wide as that of the rest."""

    side: int  # 1 for the upper tail, -1 for the lower
    end: float
    width: float
    slope: float

    @classmethod
    def find(
        cls, y: np.ndarray, first: np.ndarray, side: int, kept: Collection[float]
    ) -> Self | None:
        """Find the first wide gap. ``first`` marks the first results, and ``kept`` stay uncut."""
        values, usual = np.unique(side * y), np.unique(side * y[first])
        if len(usual) < 3:
            return None
        ends, gaps = values[:-1], np.diff(values)
        factors = np.where(ends >= np.median(usual), _WIDE_GAP, _WIDE_GAP_BELOW_MOST)
        wide = (gaps > factors * (ends - values[0])) & (ends >= usual[1])
        if not wide.any():
            return None
        end = max([ends[wide.argmax()], *(side * value for value in kept)])
        width, beyond = end - values[0], values[-1] - end
        return cls(side, side * end, width, width / beyond) if beyond > width else None

    def holds(self, y: np.ndarray) -> np.ndarray:
        return self.side * (y - self.end) > 0

    def stretched(self, y: np.ndarray, factor: float) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.where(self.holds(y), self.end + (y - self.end) * factor, y)


@pickled_as("OutputScale")
@dataclass(frozen=True)
class OutputScale:
    smallest: float = 0.0  # with the values' sign: less counts as this. 0 takes no logarithm
    tails: tuple[Tail, ...] = ()

    @classmethod
    def logarithmic_if_spread(
        cls, y: np.ndarray, first: np.ndarray, limits: Collection[float]
    ) -> Self:
        """Take the logarithm of values of one sign, if the first ones span many decades."""
        sign = np.sign(np.sign(y[first]).sum())
        # Zeros and penalties may have no logarithm, but the best values and the limits need one.
        if not sign or (sign > 0 and y.min() < 0) or any(sign * one <= 0 for one in limits):
            return cls()
        logs = np.sort(np.log10(sign * y[first & (sign * y > 0)]))
        if len(logs) < _MIN_VALUES:
            return cls()
        gaps = np.diff(logs)
        gaps[gaps.argmax()] = 0  # one jump, as to a penalty, is not a spread
        if np.ptp(np.quantile(np.r_[0, gaps.cumsum()], [0.1, 0.9])) < _MANY_DECADES:
            return cls()
        return cls(sign * float((sign * y[sign * y > 0]).min()) / 10)

    def with_tails(
        self, y: np.ndarray, first: np.ndarray, sides: Collection[int], limits: Collection[float]
    ) -> Self:
        z, kept = self.forward(y), self.forward(np.array(limits))
        found = (Tail.find(z, first, side, kept) for side in sides)
        return replace(self, tails=tuple(filter(None, found)))

    def reached_by(self, z: np.ndarray) -> Self:
        """Drop the tails that hold none of these scaled values."""
        return replace(self, tails=tuple(tail for tail in self.tails if tail.holds(z).any()))

    def forward(self, y: np.ndarray) -> np.ndarray:
        if sign := np.sign(self.smallest):
            logs = sign * np.log(np.maximum(sign * y, abs(self.smallest)))
            y = np.where(np.isinf(y), y, logs)  # an open limit stays open
        for tail in self.tails:
            y = tail.stretched(y, tail.slope)
        return y

    def back(self, z: np.ndarray) -> np.ndarray:
        for tail in self.tails:
            z = tail.stretched(z, 1 / tail.slope)
        if sign := np.sign(self.smallest):
            return sign * np.exp(np.minimum(sign * z, 700))
        return z

    def distance_beyond(self, y: np.ndarray) -> np.ndarray:
        """Return how far each value lies in a tail, in ranges of the rest, or 0 if in none."""
        z, distances = replace(self, tails=()).forward(y), np.zeros(len(y))
        for tail in self.tails:
            distances += (tail.side * (z - tail.end)).clip(0) / tail.width
        return distances

    def slope(self, y: np.ndarray) -> np.ndarray:
        """Return the derivative of ``forward``."""
        slope = np.ones_like(y)
        if self.smallest:
            slope /= np.maximum(np.abs(y), abs(self.smallest))
        for tail in self.tails:
            slope[tail.holds(self.forward(y))] *= tail.slope
        return slope
