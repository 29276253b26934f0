"""The rows that a process is conditioned on."""

from typing import NamedTuple

import numpy as np

from ._columns import Columns
from ._hyperparameters import Hyperparameters


class Sample(NamedTuple):
    columns: Columns
    X: np.ndarray
    Z: np.ndarray  # its columns share a kernel
    weights: np.ndarray  # each divides its row's fitted noise variance
    known_noise: np.ndarray  # a variance for each row, as a share of that of Z; 0 if not known

    def rows(self, index: np.ndarray) -> "Sample":
        return Sample(
            self.columns, self.X[index], self.Z[index], self.weights[index], self.known_noise[index]
        )

    def noise(self, parameters: Hyperparameters) -> np.ndarray:
        return np.exp(parameters.noise) / self.weights + self.known_noise

    def with_targets(self, Z: np.ndarray) -> "Sample":
        return self._replace(Z=Z)
