"""The values that a discrete variable may take, numbered from 0 in rising order."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

_EXACT_DIGITS = 14  # a float holds this many, with room for the error of a sum


def _decimals(value: float) -> int:
    """Count the decimals that a person would write: 1 for 0.1 + 0.2, and for float32's 0.1."""
    text = str(value) if isinstance(value, np.floating) else repr(float(value))
    written = Decimal(f"{float(text):.15g}").normalize()
    return max(0, -int(written.as_tuple().exponent))


class Grid:
    """Evenly spaced values, each the float that its short decimal form stands for."""

    def __init__(self, low: float, high: float, step: float) -> None:
        self._decimals: int | None = max(_decimals(low), _decimals(step))
        largest = max(abs(low), abs(high), step)
        if self._decimals + math.log10(largest) > _EXACT_DIGITS or self._decimals > 22:
            self._decimals = None  # such as thirds; 1e22 is the last exact power of ten
        self.low, self.step = (float(self._written(np.float64(one))) for one in (low, step))
        n_steps = (float(high) - self.low) / self.step
        reaches_high = abs(n_steps - round(n_steps)) < 1e-6
        self.count = 1 + (round(n_steps) if reaches_high else math.floor(n_steps))
        last = self.low + (self.count - 1) * self.step
        self.high = float(self._written(np.float64(high if reaches_high else last)))
        self.first_gap = self.last_gap = self.step

    def _written(self, values: np.ndarray | np.float64) -> np.ndarray | np.float64:
        # Adding zero turns -0.0 into 0.0.
        return values if self._decimals is None else values.round(self._decimals) + 0.0

    def at(self, ranks: np.ndarray) -> np.ndarray:
        inner = self._written(self.low + ranks * self.step)
        return np.where(ranks >= self.count - 1, self.high, inner)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        return ((values - self.low) / self.step).round().clip(0, self.count - 1)


class Listed:
    """Numbers at any distances."""

    def __init__(self, levels: Sequence[float]) -> None:
        self._values = np.sort(np.array(levels, dtype=float))
        self.count = len(levels)
        self.low, self.high = float(self._values[0]), float(self._values[-1])
        gaps = np.diff(self._values) if self.count > 1 else [max(abs(self.low), 1.0)]
        self.first_gap, self.last_gap = float(gaps[0]), float(gaps[-1])
        self._borders = self._values[:-1] / 2 + self._values[1:] / 2

    def at(self, ranks: np.ndarray) -> np.ndarray:
        return self._values[ranks.astype(int)]

    def nearest(self, values: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._borders, values)


Levels = Grid | Listed
