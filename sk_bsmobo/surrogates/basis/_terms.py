"""The basis functions: fixed terms of the inputs, whose weighted sum is the prediction.

A term is a curve of one variable (a constant, the variable, its square, or a wave) times a partner
(a constant, the sum of all squares, another variable, or its square). Inputs lie in [-1, 1].
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..._utils._pickling import State, pickled_as

# Curves are numbered: these three, then a cosine and a sine for each count of half periods.
FLAT, LINE, PARABOLA, FIRST_WAVE = range(4)
_LINE_GAIN, _PARABOLA_GAIN, _WAVE_GAIN = 3**0.5, 11.25**0.5, 2**0.5  # give unit variance


class Partner(IntEnum):
    NONE = 0
    BOWL = 1
    LINES = 2
    PARABOLAS = 3


def waves(first: int, last: int) -> range:
    """Give the curves that have from ``first`` to ``last`` half periods."""
    return range(FIRST_WAVE + 2 * (first - 1), FIRST_WAVE + 2 * last)


def partner_columns(partner: Partner, n_variables: int) -> np.ndarray:
    """Locate a kind of partner in the table that :func:`partners` makes."""
    if partner in (Partner.NONE, Partner.BOWL):
        return np.array([partner])
    return Partner.LINES + (partner - Partner.LINES) * n_variables + np.arange(n_variables)


def partners(U: np.ndarray) -> np.ndarray:
    parabolas = _PARABOLA_GAIN * (U**2 - 1 / 3)
    bowl = parabolas.sum(axis=1) / U.shape[1] ** 0.5
    return np.column_stack([np.ones(len(U)), bowl, _LINE_GAIN * U, parabolas])


def curves(U: np.ndarray, curve: np.ndarray, derivative: bool = False) -> np.ndarray:
    """Evaluate, or differentiate, ``curve[j]`` at column ``j``."""
    result = np.full_like(U, 0 if derivative else 1)
    line, parabola, wave = curve == LINE, curve == PARABOLA, curve >= FIRST_WAVE
    count, is_sine = np.divmod(curve[wave] - FIRST_WAVE, 2)
    frequency = ((count + 1) * np.pi / 2).astype(U.dtype)
    angle = U[:, wave] * frequency - (is_sine * np.pi / 2).astype(U.dtype)
    if derivative:
        result[:, line] = _LINE_GAIN
        result[:, parabola] = 2 * _PARABOLA_GAIN * U[:, parabola]
        result[:, wave] = -_WAVE_GAIN * frequency * np.sin(angle)
    else:
        result[:, line] = _LINE_GAIN * U[:, line]
        result[:, parabola] = _PARABOLA_GAIN * (U[:, parabola] ** 2 - 1 / 3)
        result[:, wave] = _WAVE_GAIN * np.cos(angle)
    return result


@pickled_as("TermGroup")
@dataclass(frozen=True)
class TermGroup:
    """Terms whose weights share a prior variance: each curve of each variable, by each partner."""

    variables: tuple[int, ...]
    curves: range
    partner: Partner = Partner.NONE
    price: float | None = None  # the log evidence that it must add to stay; None: it always stays

    def __getstate__(self) -> State:
        return vars(self) | {"partner": int(self.partner)}  # an enum would name its module

    def terms(self, n_variables: int) -> np.ndarray:
        """List the variable, curve and partner column of each term, as three rows."""
        columns = partner_columns(self.partner, n_variables)
        variable, curve, column = np.indices((len(self.variables), len(self.curves), len(columns)))
        grid = np.reshape(
            [np.take(self.variables, variable), self.curves.start + curve, columns[column]], (3, -1)
        )
        if len(self.variables) > 1 and self.partner == Partner.LINES:
            variable, _, column = grid
            return grid[:, variable < column - Partner.LINES]  # each product once
        return grid


@pickled_as("Terms")
class Terms:
    """The terms of some groups, side by side."""

    def __init__(self, groups: Sequence[TermGroup], n_variables: int) -> None:
        self.groups, self.n_variables = list(groups), n_variables
        listed = [group.terms(n_variables) for group in groups]
        self.sizes = np.array([one.shape[1] for one in listed])
        variable, curve, self._partner = np.hstack(listed)
        # Many terms share a curve, which is computed once.
        distinct, self._factor = np.unique(curve * n_variables + variable, return_inverse=True)
        self._curve, self._variable = np.divmod(distinct, n_variables)

    def _factors(self, U: np.ndarray, derivative: bool = False) -> np.ndarray:
        return curves(U[:, self._variable], self._curve, derivative)

    def values(self, U: np.ndarray) -> np.ndarray:
        values = self._factors(U).take(self._factor, axis=1)
        values *= partners(U).take(self._partner, axis=1)
        return values

    def slopes(self, U: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each variable, give the terms that depend on it, and their derivatives."""
        factors, factor_slopes, table = self._factors(U), self._factors(U, True), partners(U)
        owner = np.where(self._curve == FLAT, -1, self._variable)[self._factor]
        d, in_bowl = self.n_variables, self._partner == Partner.BOWL
        for variable in range(d):
            as_line = self._partner == Partner.LINES + variable
            as_parabola = self._partner == Partner.LINES + d + variable
            terms = np.flatnonzero((owner == variable) | as_line | as_parabola | in_bowl)
            bend = 2 * _PARABOLA_GAIN * (as_parabola[terms] + in_bowl[terms] / d**0.5)
            block = factors[:, self._factor[terms]]
            block *= _LINE_GAIN * as_line[terms] + bend * U[:, [variable]]
            own = owner[terms] == variable
            block[:, own] += (
                factor_slopes[:, self._factor[terms[own]]] * table[:, self._partner[terms[own]]]
            )
            yield terms, block

    def weighted_sum(self, U: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the values and gradients of the terms' sum, without listing the terms."""
        d, table = self.n_variables, partners(U)
        used, column = np.unique(self._partner, return_inverse=True)
        matrix = np.zeros((len(self._curve), len(used)))
        np.add.at(matrix, (self._factor, column), weights)
        by_partner = np.zeros_like(table)
        by_partner[:, used] = self._factors(U) @ matrix
        by_factor = self._factors(U, derivative=True) * (table[:, used] @ matrix.T)
        gradients = _LINE_GAIN * by_partner[:, partner_columns(Partner.LINES, d)]
        bend = by_partner[:, partner_columns(Partner.PARABOLAS, d)]
        gradients += 2 * _PARABOLA_GAIN * U * (bend + by_partner[:, [Partner.BOWL]] / d**0.5)
        gradients += by_factor @ (self._variable[:, None] == np.arange(d))
        return (by_partner * table).sum(axis=1), gradients
