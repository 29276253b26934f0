"""Show surrogates what is known of a categorical variable's choices."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .gaussian_process._columns import Columns

_FEW_DESCRIPTORS = 6  # up to this many, each is a variable with its own length scale
# The share of the differences between choices that descriptors are expected to explain. A few
# were picked for the purpose; of hundreds, most are beside the point.
_DESCRIBED_BY_FEW, _DESCRIBED_BY_MANY = 0.75, 0.35
_MAX_COMPONENTS = 20


class Category(Protocol):
    @property
    def columns(self) -> slice:
        """Its one-hot block of the cube."""

    @property
    def descriptors(self) -> np.ndarray | None:
        """Standardised, with a row for each choice."""


class Embedding:
    """Places points of the cube among the columns of a Gaussian process."""

    def __init__(self, categories: Sequence[Category], n_features: int) -> None:
        self.plain = np.ones(n_features, dtype=bool)
        numbers, blocks = [], []
        for category in categories:
            self.plain[category.columns] = False
            n_choices = len(self.plain[category.columns])
            identity = (np.eye(n_choices) - 1 / n_choices) / 2**0.5
            if category.descriptors is None:
                blocks.append((category.columns, identity))
                continue
            few = category.descriptors.shape[1] <= _FEW_DESCRIPTORS
            described = _DESCRIBED_BY_FEW if few else _DESCRIBED_BY_MANY
            # Descriptors never tell all, so each choice keeps some identity beside them.
            blocks.append((category.columns, (1 - described) ** 0.5 * identity))
            if few:
                numbers.append((category.columns, _in_unit_range(category.descriptors)))
            else:
                components = described**0.5 * _components(category.descriptors)
                blocks.append((category.columns, components))
        self._maps = numbers + blocks
        self.columns = Columns(
            n_numeric=int(self.plain.sum()) + sum(matrix.shape[1] for _, matrix in numbers),
            block_sizes=tuple(matrix.shape[1] for _, matrix in blocks),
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


def with_descriptors(X: np.ndarray, categories: Sequence[Category]) -> np.ndarray:
    """Append descriptors, or the main components of many, scaled like the rest of the cube."""
    extra = []
    for category in categories:
        if (descriptors := category.descriptors) is not None:
            few = descriptors.shape[1] <= _FEW_DESCRIPTORS
            kept = descriptors if few else _components(descriptors)
            extra.append(X[:, category.columns] @ _in_unit_range(kept))
    return np.hstack([X, *extra]) if extra else X


def _in_unit_range(descriptors: np.ndarray) -> np.ndarray:
    return (descriptors - descriptors.min(axis=0)) / (np.ptp(descriptors, axis=0).max() or 1)


def _components(descriptors: np.ndarray) -> np.ndarray:
    """Keep the distances between the choices, scaled to about 1, in few columns."""
    left, sizes, _ = np.linalg.svd(descriptors - descriptors.mean(axis=0), full_matrices=False)
    scores = (left * sizes)[:, :_MAX_COMPONENTS]
    return scores / (np.sqrt(2 * (scores**2).sum(axis=1).mean()) or 1)
