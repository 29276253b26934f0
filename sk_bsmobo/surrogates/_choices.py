"""Show surrogates what is known of a categorical variable's choices."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

FEW_DESCRIPTORS = 6  # up to this many, each is a variable with its own length scale
_MAX_COMPONENTS = 20


class OneHotBlock(Protocol):
    @property
    def columns(self) -> slice:
        """Its one-hot block of the cube."""

    @property
    def descriptors(self) -> np.ndarray | None:
        """Standardised, with a row for each choice."""


def with_descriptors(X: np.ndarray, categories: Sequence[OneHotBlock]) -> np.ndarray:
    """Append descriptors, or the main components of many, scaled like the rest of the cube."""
    extra = []
    for category in categories:
        if (descriptors := category.descriptors) is not None:
            few = descriptors.shape[1] <= FEW_DESCRIPTORS
            kept = descriptors if few else main_components(descriptors)
            extra.append(X[:, category.columns] @ in_unit_range(kept))
    return np.hstack([X, *extra]) if extra else X


def in_unit_range(descriptors: np.ndarray) -> np.ndarray:
    return (descriptors - descriptors.min(axis=0)) / (np.ptp(descriptors, axis=0).max() or 1)


def main_components(descriptors: np.ndarray) -> np.ndarray:
    """Keep the distances between the choices, scaled to about 1, in few columns."""
    left, sizes, _ = np.linalg.svd(descriptors - descriptors.mean(axis=0), full_matrices=False)
    scores = (left * sizes)[:, :_MAX_COMPONENTS]
    return scores / (np.sqrt(2 * (scores**2).sum(axis=1).mean()) or 1)
