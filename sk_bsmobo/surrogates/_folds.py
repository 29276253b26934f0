"""Split rows for cross-validation, so that a warm start holds out the same rows again."""

from dataclasses import dataclass
from typing import Self
from zlib import crc32

import numpy as np

from .._utils._pickling import pickled_as


@pickled_as("Folds")
@dataclass(frozen=True)
class Folds:
    checksums: np.ndarray  # by which a row is known again
    of_rows: np.ndarray

    @classmethod
    def of(
        cls, X: np.ndarray, previous: "Folds | None", rng: np.random.Generator, n_folds: int = 4
    ) -> Self:
        """Known rows keep their folds. New ones are dealt in turn, in a random order."""
        checksums = np.array([crc32(row.tobytes()) for row in X])
        known = dict(zip(previous.checksums, previous.of_rows, strict=True)) if previous else {}
        folds = np.array([known.get(checksum, -1) for checksum in checksums])
        new = np.flatnonzero(folds < 0)
        folds[rng.permutation(new)] = np.arange(len(X) - len(new), len(X)) % n_folds
        return cls(checksums, folds)
