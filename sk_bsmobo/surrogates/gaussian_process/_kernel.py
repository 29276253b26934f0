"""The Gaussian process's kernel, its derivatives, and the fit of its parameters.

    k(x, x') = matern(x, x') * local(x, x') + trend(x, x')

``matern`` has a length scale for each variable. ``local`` and ``trend`` are weighted inner
products of the same features: a constant, each variable, each square, and the sum of the squares.
So a function is a bowl or a slope whose coefficients drift along a few variables, as far as the
data support it, and an ordinary Matern function otherwise. Inputs lie in [-0.5, 0.5].
"""

from dataclasses import dataclass

import numpy as np

N_GROUPS = 4
_LINEAR, _SQUARE = 12**0.5, 180**0.5  # give unit variance on uniform inputs


def features(X: np.ndarray) -> np.ndarray:
    root_d = X.shape[1] ** 0.5
    squares = (X**2 - 1 / 12) * (_SQUARE / root_d)
    bowl = squares.sum(axis=1, keepdims=True)
    return np.hstack([np.ones_like(bowl), X * (_LINEAR / root_d), squares, bowl])


def group_of_feature(n_variables: int) -> np.ndarray:
    return np.repeat(np.arange(N_GROUPS), [1, n_variables, n_variables, 1])


def _feature_slope(X: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Differentiate each row's weighted sum of features."""
    d = X.shape[1]
    squares = coefficients[:, d + 1 : -1] + coefficients[:, -1:]
    return (_LINEAR * coefficients[:, 1 : d + 1] + 2 * _SQUARE * X * squares) / d**0.5


@dataclass(frozen=True)
class Kernel:
    length_scales: np.ndarray  # (d,)
    local: np.ndarray  # variance of each feature's coefficient, in the two parts
    trend: np.ndarray

    def diagonal(self, X: np.ndarray) -> np.ndarray:
        return features(X) ** 2 @ (self.local + self.trend)


class Covariance:
    """The kernel between query points and centres, with the parts that its derivatives need."""

    def __init__(self, kernel: Kernel, queries: np.ndarray, centres: np.ndarray) -> None:
        self.kernel, self.queries, self.centres = kernel, queries, centres
        self.query_features, self.centre_features = features(queries), features(centres)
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
        self.slope *= self.local  # local * d matern / dx = -5/3 * slope * (x - x') / length**2

    def matrix(self) -> np.ndarray:
        matrix = (self.query_features * self.kernel.trend) @ self.centre_features.T
        matrix += self.matern * self.local
        return matrix

    def weighted_sum(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the values and gradients of sum_i w_i k(x, x_i) at the queries.

        ``weights`` is one row for all queries, or a row for each.
        """
        kernel, X = self.kernel, self.queries
        coefficients = kernel.local * ((self.matern * weights) @ self.centre_features)
        coefficients += kernel.trend * (weights @ self.centre_features)
        pull = self.slope * weights
        drift = (pull @ self.centres - pull.sum(axis=1)[:, None] * X) / kernel.length_scales**2
        values = (coefficients * self.query_features).sum(axis=1)
        return values, 5 / 3 * drift + _feature_slope(X, coefficients)
