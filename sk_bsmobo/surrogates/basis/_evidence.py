"""Bayesian linear regression whose prior variances and noises are fitted by their evidence.

Observations come in channels, each with its own noise: the values, and each partial derivative.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dlauum, dpotrf, dtrtri

from ..._utils._pickling import pickled_as

_LEAST_NOISE = 1e-9  # variances, of targets scaled to variance 1
_USUAL_LOG_NOISE, _LOG_NOISE_VARIANCE = -8.0, 16.0
_SPENT_ON_PRIOR = 0.15
_MOST_VARIANCE = 100.0
_SETTLED = 0.5  # a step that adds less log evidence ends the fit


@dataclass(frozen=True)
class Channel:
    """The sums of products that a channel's observations come down to."""

    terms: np.ndarray  # those that are not always 0 in it
    gram: np.ndarray
    moment: np.ndarray
    power: float
    count: float
    trust: float = 1.0  # the share of an observation that each one counts as

    @classmethod
    def of(
        cls,
        terms: np.ndarray,
        design: np.ndarray,
        target: np.ndarray,
        weights: np.ndarray,
        trust: float = 1.0,
    ) -> Self:
        """Sum up the rows; ``design`` is overwritten."""
        root = np.sqrt(weights)
        design *= root[:, None]
        target = target * root
        count = int(np.count_nonzero(weights))
        return cls(terms, design.T @ design, target @ design, target @ target, count, trust)

    def __add__(self, other: "Channel") -> "Channel":
        return Channel(
            self.terms,
            gram=self.gram + other.gram,
            moment=self.moment + other.moment,
            power=self.power + other.power,
            count=self.count + other.count,
            trust=self.trust,
        )

    def __sub__(self, other: "Channel") -> "Channel":
        return self + Channel(other.terms, -other.gram, -other.moment, -other.power, -other.count)

    def keeping(self, kept: np.ndarray) -> "Channel":
        """Drop the terms that the mask leaves out, and number the rest anew."""
        own = kept[self.terms]
        return Channel(
            (kept.cumsum() - 1)[self.terms[own]],
            gram=self.gram[own][:, own],
            moment=self.moment[own],
            power=self.power,
            count=self.count,
            trust=self.trust,
        )

    def block(self, n_terms: int) -> tuple[slice | np.ndarray, ...]:
        """Index its part of a matrix over all terms."""
        return (slice(None),) if len(self.terms) == n_terms else np.ix_(self.terms, self.terms)

    def squared_error(self, weights: np.ndarray) -> float:
        own = weights[self.terms]
        return max(0.0, self.power + own @ (self.gram @ own - 2 * self.moment))


@pickled_as("WeightPrior")
@dataclass(frozen=True)
class WeightPrior:
    sizes: np.ndarray  # terms in each group
    variances: np.ndarray  # of a weight, in each group
    floors: np.ndarray  # the least that each may fall to
    noises: np.ndarray  # variance in each channel

    def keeping(self, kept: np.ndarray) -> "WeightPrior":
        return WeightPrior(self.sizes[kept], self.variances[kept], self.floors[kept], self.noises)


class WeightPosterior:
    """The weights, given the channels and a prior."""

    def __init__(self, channels: Sequence[Channel], prior: WeightPrior) -> None:
        self.channels, self.prior = channels, prior
        self._scales = np.sqrt(prior.variances).repeat(prior.sizes)
        n_terms = len(self._scales)
        precision, pull = np.zeros((n_terms, n_terms)), np.zeros(n_terms)
        for channel, noise in zip(channels, prior.noises, strict=True):
            precision[channel.block(n_terms)] += channel.gram * (channel.trust / noise)
            pull[channel.terms] += channel.moment * (channel.trust / noise)
        # In units of the prior's deviations, where it stays well conditioned as they vanish.
        precision *= self._scales
        precision *= self._scales[:, None]
        self._factor = _cholesky_above_identity(precision)
        self._unit_weights = cho_solve(
            (self._factor, True), pull * self._scales, check_finite=False
        )
        self.weights = self._unit_weights * self._scales

    @cached_property
    def _inverse_factor(self) -> np.ndarray:
        return dtrtri(self._factor, lower=True)[0]

    @property
    def root(self) -> np.ndarray:
        """The lower triangle R for which the weights' covariance is R.T @ R."""
        return self._inverse_factor * self._scales

    def variance(self, design: np.ndarray) -> np.ndarray:
        scaled = (design * self._scales).T
        return (solve_triangular(self._factor, scaled, lower=True, check_finite=False) ** 2).sum(0)

    @cached_property
    def _errors(self) -> np.ndarray:
        return np.array([channel.squared_error(self.weights) for channel in self.channels])

    @property
    def log_evidence(self) -> float:
        trusts, counts = np.array([(one.trust, one.count) for one in self.channels]).T
        misfit = trusts @ (self._errors / self.prior.noises + counts * np.log(self.prior.noises))
        size = self._unit_weights @ self._unit_weights
        return -(misfit + size) / 2 - np.log(self._factor.diagonal()).sum()

    def worth(self, group: int) -> float:
        """Give the log evidence that would be lost without a group (the Savage-Dickey ratio)."""
        end = self.prior.sizes[: group + 1].sum()
        start = end - self.prior.sizes[group]
        columns, weights = self._inverse_factor[start:, start:end], self._unit_weights[start:end]
        covariance = columns.T @ columns
        np.fill_diagonal(covariance, covariance.diagonal() * (1 + 1e-12))
        factor, failed = dpotrf(covariance, lower=True)
        if failed:  # the data leave its weights no doubt at all
            return np.inf
        distance = weights @ cho_solve((factor, True), weights, check_finite=False)
        return distance / 2 + np.log(factor.diagonal()).sum()

    def likelier_prior(self) -> WeightPrior:
        """Take one of MacKay's fixed-point steps."""
        prior, inverse = self.prior, self._inverse_factor
        determined = (1 - np.einsum("ij,ij->j", inverse, inverse)).clip(1e-12)
        starts = prior.sizes.cumsum() - prior.sizes
        variances = np.add.reduceat(self.weights**2, starts) / np.add.reduceat(determined, starts)
        counts = np.array([channel.count for channel in self.channels])
        spent = self._spent() if len(counts) > 1 else determined.sum()
        # With few points, anything could be noise; a weak prior says that it seldom is.
        lean = 2 * (np.log(prior.noises) - _USUAL_LOG_NOISE).clip(0) / _LOG_NOISE_VARIANCE
        # The prior's own variances use up some freedom too, which keeps it from threading noise.
        free = counts - spent * (1 + _SPENT_ON_PRIOR * counts / (counts + 30))
        noises = self._errors / np.maximum(free + lean, (counts - spent) / 5 + 1e-6)
        return WeightPrior(
            prior.sizes,
            variances=variances.clip(prior.floors, _MOST_VARIANCE),
            floors=prior.floors,
            noises=noises.clip(_LEAST_NOISE),
        )

    def _spent(self) -> np.ndarray:
        """Count the weights that each channel determines."""
        lower = dlauum(self.root, lower=True)[0].T
        lower[np.diag_indices_from(lower)] /= 2
        traces = [2 * (lower[one.block(len(lower))] * one.gram).sum() for one in self.channels]
        return np.array(traces) * [one.trust for one in self.channels] / self.prior.noises


def _cholesky_above_identity(matrix: np.ndarray) -> np.ndarray:
    """Factorise the identity plus a matrix that rounding may have left slightly indefinite."""
    diagonal = matrix.diagonal().copy()
    for jitter in np.logspace(-14, 0, 8):
        np.fill_diagonal(matrix, 1 + diagonal * (1 + jitter))
        factor, failed = dpotrf(matrix.T, lower=True)
        if not failed:
            return factor
    raise ValueError("The data's numbers are too large to compute with; rescale them.")


def maximise_evidence(
    channels: Sequence[Channel], prior: WeightPrior, n_steps: int
) -> WeightPosterior:
    posterior = WeightPosterior(channels, prior)
    for _ in range(n_steps):
        before, posterior = (
            posterior.log_evidence,
            WeightPosterior(channels, posterior.likelier_prior()),
        )
        if abs(posterior.log_evidence - before) < _SETTLED * len(channels):
            break
    return posterior
