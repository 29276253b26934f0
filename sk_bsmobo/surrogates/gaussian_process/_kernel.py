"""The Gaussian process's kernel and its derivatives.

    k(x, x') = matern(x, x') * local(x, x') + trend(x, x')

``matern`` has a length scale for each variable. ``local`` and ``trend`` are weighted inner
products of the same features: a constant, each variable, each square, the sum of the squares, and
every product of two variables. So a function is a bowl or a slope whose coefficients drift along
a few variables, as far as the data support it, and an ordinary Matern function otherwise.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._utils._pickling import pickled_as
from ._columns import Columns

_ENTRIES_AT_ONCE = 25_000


@pickled_as("Kernel")
@dataclass(frozen=True)
class Kernel:
    columns: Columns
    length_scales: np.ndarray  # of each column
    local: np.ndarray  # variance of each feature's coefficient, in the two parts
    trend: np.ndarray
    local_pairs: float = 0.0  # the same for the products, which are too many to write out
    trend_pairs: float = 0.0

    @property
    def has_pairs(self) -> bool:
        return self.local_pairs + self.trend_pairs > 0

    def diagonal(self, X: np.ndarray) -> np.ndarray:
        pairs = ((X * self.columns.stretch) ** 2).sum(axis=1) ** 2
        singles = self.columns.features(X) ** 2 @ (self.local + self.trend)
        return singles + (self.local_pairs + self.trend_pairs) * pairs


@pickled_as("Centres")
class Centres:
    """Points that the kernel is evaluated against, with all that depends on them alone."""

    def __init__(self, kernel: Kernel, X: np.ndarray) -> None:
        self.kernel, self.X, self.features = kernel, X, kernel.columns.features(X)
        scaled = 5**0.5 * X / kernel.length_scales
        # One product with (x, |x|^2, 1) gives the squared distances.
        self.for_distances = np.vstack([-2 * scaled.T, np.ones(len(X)), (scaled**2).sum(axis=1)])

    def in_parts(self, queries: np.ndarray) -> Iterator["Covariance"]:
        """A few rows at a time stay in the processor's cache."""
        size = max(16, _ENTRIES_AT_ONCE // len(self.X))
        return (Covariance(queries[i : i + size], self) for i in range(0, len(queries), size))

    def matrix(self, queries: np.ndarray) -> np.ndarray:
        return np.vstack([part.matrix() for part in self.in_parts(queries)])

    def weighted_sum(
        self, queries: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        parts = [part.weighted_sum(weights) for part in self.in_parts(queries)]
        values, slopes = map(np.concatenate, zip(*parts, strict=True))
        return values, slopes


class Covariance:
    """The kernel between query points and centres, with the parts that its derivatives need."""

    def __init__(self, queries: np.ndarray, centres: Centres) -> None:
        self.kernel = kernel = centres.kernel
        self.queries, self.query_features = queries, kernel.columns.features(queries)
        self.centres, self.centre_features = centres.X, centres.features
        scaled = 5**0.5 * queries / kernel.length_scales
        extended = np.column_stack([scaled, (scaled**2).sum(axis=1), np.ones(len(scaled))])
        # In place: these arrays are the whole cost of a fit.
        r = extended @ centres.for_distances
        np.sqrt(np.abs(r, out=r), out=r)
        decay = np.negative(r)
        np.exp(decay, out=decay)
        self._slope = r * decay
        r *= self._slope
        r *= 1 / 3
        self._slope += decay
        self.matern = np.add(r, self._slope, out=r)
        self.local = np.matmul(self.query_features * kernel.local, centres.features.T, out=decay)
        if kernel.has_pairs:
            self.inner = (queries * kernel.columns.stretch**2) @ centres.X.T
            self.pairs = np.square(self.inner)
            self.local += kernel.local_pairs * self.pairs

    def slope(self, weights: np.ndarray) -> np.ndarray:
        """Weighted ``local * d matern / dx``, over ``-5/3 * (x - x') / length**2``."""
        slope = self._slope * self.local
        slope *= weights
        return slope

    def matrix(self) -> np.ndarray:
        matrix = (self.query_features * self.kernel.trend) @ self.centre_features.T
        if self.kernel.has_pairs:
            matrix += self.kernel.trend_pairs * self.pairs
        matrix += self.matern * self.local
        return matrix

    def weighted_sum(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the values and gradients of sum_i w_i k(x, x_i) at the queries.

        ``weights`` is one row for all queries, or a row for each.
        """
        kernel, X = self.kernel, self.queries
        nearby = self.matern * weights
        coefficients = kernel.local * (nearby @ self.centre_features)
        coefficients += kernel.trend * (weights @ self.centre_features)
        pull = self.slope(weights)
        drift = (pull @ self.centres - pull.sum(axis=1)[:, None] * X) / kernel.length_scales**2
        values = (coefficients * self.query_features).sum(axis=1)
        slopes = 5 / 3 * drift + kernel.columns.feature_slope(X, coefficients)
        if kernel.has_pairs:
            shares = (kernel.local_pairs * nearby + kernel.trend_pairs * weights) * self.inner
            half_slopes = (shares @ self.centres) * kernel.columns.stretch**2
            values += (half_slopes * X).sum(axis=1)
            slopes += 2 * half_slopes
        return values, slopes
