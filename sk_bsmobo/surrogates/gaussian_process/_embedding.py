"""Place a categorical variable's choices among the columns of a Gaussian process."""

from collections.abc import Sequence

import numpy as np

from ..._utils._pickling import pickled_as
from .._choices import FEW_DESCRIPTORS, OneHotBlock, in_unit_range, main_components
from ._columns import Columns

# The share of the differences between choices that descriptors are expected to explain. A few
# were picked for the purpose; of hundreds, most are beside the point.
_DESCRIBED_BY_FEW, _DESCRIBED_BY_MANY = 0.75, 0.35


@pickled_as("Embedding")
class Embedding:
    """Places points of the cube among the columns of a Gaussian process."""

    def __init__(
        self, categories: Sequence[OneHotBlock], n_features: int, n_related: int = 0
    ) -> None:
        self.plain = np.ones(n_features, dtype=bool)
        numbers, blocks = [], []
        for category in categories:
            self.plain[category.columns] = False
            n_choices = len(self.plain[category.columns])
            identity = (np.eye(n_choices) - 1 / n_choices) / 2**0.5
            if category.descriptors is None:
                blocks.append((category.columns, identity))
                continue
            few = category.descriptors.shape[1] <= FEW_DESCRIPTORS
            described = _DESCRIBED_BY_FEW if few else _DESCRIBED_BY_MANY
            # Descriptors never tell all, so each choice keeps some identity beside them.
            blocks.append((category.columns, (1 - described) ** 0.5 * identity))
            if few:
                numbers.append((category.columns, in_unit_range(category.descriptors)))
            else:
                components = described**0.5 * main_components(category.descriptors)
                blocks.append((category.columns, components))
        for column in range(n_features - n_related, n_features):
            self.plain[column] = False
            blocks.append((slice(column, column + 1), np.array([[0.5**0.5]])))
        self._maps = numbers + blocks
        self.columns = Columns(
            n_numeric=int(self.plain.sum()) + sum(matrix.shape[1] for _, matrix in numbers),
            block_sizes=tuple(matrix.shape[1] for _, matrix in blocks),
            n_related=n_related,
        )

    def place(self, X: np.ndarray) -> np.ndarray:
        return np.hstack([X[:, self.plain], *(X[:, at] @ matrix for at, matrix in self._maps)])

    def place_gradients(self, gradients: np.ndarray) -> np.ndarray:
        """A choice has no slope."""
        unknown = np.full((*gradients.shape[:-1], sum(m.shape[1] for _, m in self._maps)), np.nan)
        return np.concatenate([gradients[..., self.plain], unknown], axis=-1)

    def gradients_by_cube(self, slopes: np.ndarray) -> np.ndarray:
        gradients = np.zeros((*slopes.shape[:-1], len(self.plain)))
        first = int(self.plain.sum())
        gradients[..., self.plain] = slopes[..., :first]
        for at, matrix in self._maps:
            gradients[..., at] += slopes[..., first : first + matrix.shape[1]] @ matrix.T
            first += matrix.shape[1]
        return gradients
