"""Which columns of X are numbers, and which together describe one choice; and their features."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

N_NUMERIC_GROUPS = 4  # of features: the constant, the variables, their squares, the bowl
SQUARES = 2
_LINEAR, _SQUARE = 12**0.5, 180**0.5  # give unit variance on uniform inputs


@dataclass(frozen=True)
class Columns:
    """The numeric columns come first, within [-0.5, 0.5]; then the blocks.

    A block places the choices of a categorical variable, about 1 apart. Its columns share one
    length scale and one variance: a few dozen results cannot tell one for each choice.
    """

    n_numeric: int
    block_sizes: tuple[int, ...] = ()

    @property
    def n_variables(self) -> int:
        return self.n_numeric + len(self.block_sizes)

    @cached_property
    def variable_of_column(self) -> np.ndarray:
        return np.repeat(np.arange(self.n_variables), [1] * self.n_numeric + [*self.block_sizes])

    @cached_property
    def group_of_feature(self) -> np.ndarray:
        sizes = [1, self.n_numeric, self.n_numeric, 1, *self.block_sizes]
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def stretch(self) -> np.ndarray:
        """Return the factors that give a typical row a length of 1."""
        numeric = np.arange(len(self.variable_of_column)) < self.n_numeric
        return np.where(numeric, _LINEAR, 2**0.5) / self.n_variables**0.5

    def features(self, X: np.ndarray) -> np.ndarray:
        linear, blocks = np.hsplit(X * self.stretch, [self.n_numeric])
        squares = (X[:, : self.n_numeric] ** 2 - 1 / 12) * (_SQUARE / self.n_variables**0.5)
        bowl = squares.sum(axis=1, keepdims=True)
        return np.hstack([np.ones_like(bowl), linear, squares, bowl, blocks])

    def feature_slope(self, X: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Differentiate each row's weighted sum of features."""
        ends = np.cumsum([1, self.n_numeric, self.n_numeric, 1])
        _, linear, squares, bowl, blocks = np.hsplit(coefficients, ends)
        slope = np.hstack([linear, blocks]) * self.stretch
        bend = 2 * _SQUARE / self.n_variables**0.5 * (squares + bowl)
        slope[:, : self.n_numeric] += bend * X[:, : self.n_numeric]
        return slope
