"""The Gaussian process's kernel and its derivatives.

    k(x, x') = matern(x, x') * local(x, x') + trend(x, x')

``matern`` has a length scale for each variable. ``local`` and ``trend`` are weighted inner
products of the same features: a constant, each variable, each square, the sum of the squares, and
every product of two variables. So a function is a bowl or a slope whose coefficients drift along
a few variables, as far as the data support it, and an ordinary Matern function otherwise.
"""

from dataclasses import dataclass

import numpy as np

from ._columns import Columns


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


class Covariance:
    """The kernel between query points and centres, with the parts that its derivatives need."""

    def __init__(self, kernel: Kernel, queries: np.ndarray, centres: np.ndarray) -> None:
        self.kernel, self.queries, self.centres = kernel, queries, centres
        self.query_features = kernel.columns.features(queries)
        self.centre_features = kernel.columns.features(centres)
        a, b = (5**0.5 * points / kernel.length_scales for points in (queries, centres))
        # In place: these arrays are the whole cost of a fit.
        r = a @ (-2 * b.T)
        r += (a**2).sum(axis=1)[:, None]
        r += (b**2).sum(axis=1)
        np.sqrt(np.abs(r, out=r), out=r)
        decay = np.exp(-r)
        self.slope = r + 1
        self.slope *= decay
        r *= r
        r *= decay
        r *= 1 / 3
        self.matern = np.add(r, self.slope, out=r)
        self.local = (self.query_features * kernel.local) @ self.centre_features.T
        if kernel.has_pairs:
            self.inner = (queries * kernel.columns.stretch**2) @ centres.T
            self.pairs = np.square(self.inner, out=decay)
            self.local += kernel.local_pairs * self.pairs
        self.slope *= self.local  # local * d matern / dx = -5/3 * slope * (x - x') / length**2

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
        pull = self.slope * weights
        drift = (pull @ self.centres - pull.sum(axis=1)[:, None] * X) / kernel.length_scales**2
        values = (coefficients * self.query_features).sum(axis=1)
        slopes = 5 / 3 * drift + kernel.columns.feature_slope(X, coefficients)
        if kernel.has_pairs:
            shares = (kernel.local_pairs * nearby + kernel.trend_pairs * weights) * self.inner
            half_slopes = (shares @ self.centres) * kernel.columns.stretch**2
            values += (half_slopes * X).sum(axis=1)
            slopes += 2 * half_slopes
        return values, slopes
