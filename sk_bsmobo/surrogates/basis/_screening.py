"""Find the groups of terms that look most like what a fit has left over."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ._terms import (
    FIRST_WAVE,
    LINE,
    PARABOLA,
    Partner,
    TermGroup,
    curves,
    partner_columns,
    partners,
    waves,
)

LINES, PARABOLAS = range(LINE, LINE + 1), range(PARABOLA, PARABOLA + 1)
SLOW_WAVES = waves(1, 3)
_OCTAVES = [SLOW_WAVES, waves(4, 7), waves(8, 15), waves(16, 31), waves(32, 48)]
_MOST_HALF_PERIODS = 48
_MOST_PARTNERED_HALF_PERIODS = 12  # of a wave that multiplies every other variable
_MOST_SUGGESTIONS = 30
_MOST_VARIABLES = 128
FEW_VARIABLES = 12  # up to here, every fit has slow waves and products of pairs
_MOST_PRODUCTS = 1300  # of all pairs of variables: 51 variables


@dataclass(frozen=True)
class Suggestion:
    group: TermGroup
    promise: float  # a rough guess at the log evidence that it would add


class Screen:
    """Correlates residuals with every curve of every variable, times every partner."""

    def __init__(
        self, U: np.ndarray, y: np.ndarray, remoteness: np.ndarray, has_gradients: bool
    ) -> None:
        self._U, self._partners = U, partners(U).astype(np.float32)
        # In a cluster every product of variables looks alike, and like whatever is left there.
        self._apart = remoteness.clip(max=1).astype(np.float32)[:, None]
        links = (y - y.mean()) @ self._partners[:, Partner.LINES :]
        strongest = np.argsort(-(links.reshape(2, -1) ** 2).sum(axis=0), kind="stable")
        self._variables = np.sort(strongest[:_MOST_VARIABLES])
        n_waves = np.clip(len(U) // (2 if has_gradients else 4), 3, _MOST_HALF_PERIODS)
        self._n_curves = waves(1, n_waves).stop
        self._n_partnered = min(self._n_curves, waves(1, _MOST_PARTNERED_HALF_PERIODS).stop)
        columns = U[:, self._variables].astype(np.float32)
        self._curves = np.stack(  # (curve, row, variable)
            [curves(columns, np.full(columns.shape[1], one)) for one in range(self._n_curves)]
        )
        self._curves -= self._curves.mean(axis=1, keepdims=True)
        self._curves = np.ascontiguousarray(self._curves.transpose(0, 2, 1))
        self._squares = self._curves**2

    def suggestions(
        self, residuals: np.ndarray, slope_residuals: np.ndarray | None
    ) -> list[Suggestion]:
        """List the groups that are worth a try, the most promising first."""
        signals = self._partners * _unit(residuals)[:, None]
        suggestions = _relative(self._suggestions(signals, own=signals[:, Partner.NONE]))
        if slope_residuals is not None:
            # A term's derivative by its partner is its curve, and a wave's own is a wave.
            slopes = _unit(slope_residuals)
            bends = slopes * self._U.astype(np.float32)
            signals = np.column_stack([np.zeros_like(slopes[:, 0]), bends.sum(1), slopes, bends])
            suggestions += _relative(self._suggestions(signals, own=slopes[:, self._variables].T))
        return sorted(suggestions, key=lambda suggestion: -suggestion.promise)

    def _scores(self, signals: np.ndarray, n_curves: int) -> np.ndarray:
        """Give chi-squared scores by curve, variable and signal, allowing for uneven noise."""
        n_rows = len(signals)
        sums = self._curves[:n_curves].reshape(-1, n_rows) @ signals
        variances = self._squares[:n_curves].reshape(-1, n_rows) @ signals**2
        return (sums**2 / (variances + 1e-6)).reshape(n_curves, len(self._variables), -1)

    def _suggestions(self, signals: np.ndarray, own: np.ndarray) -> Iterator[Suggestion]:
        """``signals`` has a column for each partner; ``own`` is what a curve alone would match."""
        d, n_curves = self._U.shape[1], self._n_curves
        own = np.broadcast_to(own, self._curves.shape[1:])
        alone = np.einsum("cvn,vn->cv", self._curves, own) ** 2
        alone /= np.einsum("cvn,vn->cv", self._squares, own**2) + 1e-6
        with_bowl = self._scores(signals[:, [Partner.BOWL]], n_curves)
        octaves = [one for one in _OCTAVES if one.stop <= n_curves]
        singles = [range(first, first + 2) for first in range(FIRST_WAVE, n_curves, 2)]
        for bands in ([LINES, PARABOLAS, *octaves], singles):
            yield from self._of_one_variable(alone[:, :, None], bands, Partner.NONE)
            if d > 1:
                yield from self._of_one_variable(with_bowl, bands, Partner.BOWL)
        if d == 1:
            return
        everyone = tuple(self._variables.tolist())
        price = np.log(len(singles)) + 1
        for band in singles:
            promise = _promise(alone[band.start : band.stop].mean(), len(everyone) * _rank(band))
            if promise > price / 2:
                yield Suggestion(TermGroup(everyone, band, price=price), float(promise))
        if d > _MOST_VARIABLES:
            return
        scores = self._scores(signals * self._apart, self._n_partnered)
        bands = [LINES, PARABOLAS, *(one for one in singles if one.stop <= self._n_partnered)]
        for partner in (Partner.LINES, Partner.PARABOLAS):
            yield from self._of_one_variable(
                scores[..., partner_columns(partner, d)], bands, partner
            )
        products = scores[LINE][:, partner_columns(Partner.LINES, d)][~np.eye(d, dtype=bool)]
        promise = _promise(products.mean(), len(products) // 2)
        if d > FEW_VARIABLES and len(products) // 2 <= _MOST_PRODUCTS and promise > 1:
            yield Suggestion(TermGroup(everyone, LINES, Partner.LINES, price=1.0), float(promise))

    def _of_one_variable(
        self, scores: np.ndarray, bands: list[range], partner: Partner
    ) -> Iterator[Suggestion]:
        # The more groups of a kind are looked at, the better the best one looks by chance.
        price = float(np.log(len(bands) * len(self._variables))) + 1
        by_curve = scores.mean(axis=2)
        means = np.array([by_curve[band.start : band.stop].mean(axis=0) for band in bands])
        ranks = scores.shape[2] * np.array([_rank(band) for band in bands])
        promises = _promise(means, ranks[:, None])
        for band, column in np.argwhere(promises > price / 3):
            group = TermGroup((int(self._variables[column]),), bands[band], partner, price)
            yield Suggestion(group, promises[band, column] - price / 3)


def _relative(found: Iterator[Suggestion]) -> list[Suggestion]:
    """Keep the best few, as shares of the best, or the many slopes would drown the values."""
    suggestions = sorted(found, key=lambda suggestion: -suggestion.promise)[:_MOST_SUGGESTIONS]
    return [
        Suggestion(suggestion.group, suggestion.promise / suggestions[0].promise)
        for suggestion in suggestions
    ]


def _unit(values: np.ndarray) -> np.ndarray:
    return (values / (np.sqrt(np.mean(values**2, axis=0)) + 1e-100)).astype(np.float32)


def _rank(band: range) -> int:
    """Count the independent curves of a band: neighbouring waves overlap by half."""
    return len(band) // 2 + 1


def _promise(mean_score: np.ndarray, rank: np.ndarray | int) -> np.ndarray:
    """Give the log evidence of so many orthogonal terms, at their best prior variance."""
    excess = np.maximum(mean_score, 1)
    return rank * (excess - 1 - np.log(excess)) / 2
