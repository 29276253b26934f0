"""Which columns of X are numbers, and which together describe one choice; and their features."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._utils._pickling import pickled_as

# The groups of features; each block's follows these.
N_NUMERIC_GROUPS = 4
_CONSTANT, _VARIABLES, SQUARES, _BOWL = range(N_NUMERIC_GROUPS)
_LINEAR, _SQUARE = 12**0.5, 180**0.5  # give unit variance on uniform inputs


@pickled_as("Columns")
@dataclass(frozen=True)
class Columns:
    """The numeric columns come first, within [-0.5, 0.5]; then the blocks.

    A block places the choices of a categorical variable, about 1 apart. Its columns share one
    length scale and one variance: a few dozen results cannot tell one for each choice.
    """

    n_numeric: int
    block_sizes: tuple[int, ...] = ()
    n_related: int = 0  # the last blocks, each the prediction of a related study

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
        stretched = X * self.stretch
        linear, blocks = stretched[:, : self.n_numeric], stretched[:, self.n_numeric :]
        squares = (X[:, : self.n_numeric] ** 2 - 1 / 12) * (_SQUARE / self.n_variables**0.5)
        bowl = squares.sum(axis=1, keepdims=True)
        return np.hstack([np.ones_like(bowl), linear, squares, bowl, blocks])

    def feature_slope(self, X: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Differentiate each row's weighted sum of features."""
        groups = self.group_of_feature
        slope = coefficients[:, (groups == _VARIABLES) | (groups > _BOWL)] * self.stretch
        squares = coefficients[:, groups == SQUARES] + coefficients[:, groups == _BOWL]
        bend = 2 * _SQUARE / self.n_variables**0.5 * squares
        slope[:, : self.n_numeric] += bend * X[:, : self.n_numeric]
        return slope
