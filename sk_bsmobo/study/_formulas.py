"""Outputs that the user's own functions give without an experiment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._utils._frames import as_table, numbers
from .._utils._pickling import pickled_as
from .._utils._warn import Notices
from .records._output_spec import Outputs
from .records._point_record import Record
from .space._input_constraints import AllowedPoints
from .space._unit_cube import Space

_N_PROBES = 7
_AGREEMENT = 0.01  # a told value may be a rounding of the formula's


@pickled_as("Formula")
@dataclass(frozen=True)
class Formula:
    name: str
    function: Callable[[Any], Any]
    space: Space
    sign: float = 1.0

    def values(self, points: np.ndarray) -> np.ndarray:
        """Return the output in the user's units, with NaN where it is not finite."""
        if not len(points):
            return np.zeros(0)
        what = f"The formula for {self.name!r}"
        try:
            result = self.function(self.space.present(points))
        except Exception as error:
            raise ValueError(
                f"{what} raised {error!r}. It is given a batch of points, as ask returns it."
            ) from error
        values = numbers(as_table(result, what, one_row=False, rows=None), what)
        if values.shape != (len(points), 1):
            raise ValueError(
                f"{what} must give a number for each row of a batch, but for {len(points)} rows "
                f"it gave the shape {np.shape(result)}."
            )
        return np.where(np.isfinite(values), values, np.nan)[:, 0]

    def __call__(self, cube: np.ndarray) -> np.ndarray:
        """Return the output at rows of the cube, signed as the surrogates' are."""
        return self.sign * self.values(self.space.decode(cube))


def read_formulas(formulas: Any) -> dict[str, Callable[[Any], Any]]:
    if formulas is None:
        return {}
    if not isinstance(formulas, Mapping) or not all(
        isinstance(name, str) and callable(function) for name, function in formulas.items()
    ):
        raise ValueError(
            "formulas must be a dict of an output's name to a function of a batch of points; "
            f"got {formulas!r}."
        )
    return dict(formulas)


@dataclass(frozen=True)
class Formulas:
    functions: dict[str, Callable[[Any], Any]]
    space: Space
    notices: Notices

    def by_column(self, outputs: Outputs) -> dict[int, Formula]:
        return {
            j: Formula(name, self.functions[name], self.space, float(outputs.signs[j]))
            for j, name in enumerate(outputs.names)
            if name in self.functions
        }

    def check(self, domain: AllowedPoints) -> None:
        """Try each formula on a few allowed points."""
        if not self.functions:
            return
        space, n_columns = self.space, len(self.space.continuous)
        n = _N_PROBES + (len(space.names) == _N_PROBES)  # or a sum down the columns would pass
        uniform = np.random.default_rng(0).random((n, n_columns))
        cube, violation = domain.repair(domain.evened(uniform), thorough=True)
        points = space.decode(cube[violation == 0])
        for name, function in self.functions.items():
            if len(undefined := points[np.isnan(Formula(name, function, space).values(points))]):
                raise ValueError(
                    f"The formula for {name!r} gives no finite number at "
                    f"{space.cells(undefined[0])}."
                )

    def filled(self, outputs: Outputs, X: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """Return ``Y`` with its blanks computed. A formula that fails leaves them blank."""
        Y = Y.copy()
        for j, formula in self.by_column(outputs).items():
            blank = np.isnan(Y[:, j])
            Y[blank, j] = self._values_or_nan(formula, X[blank])
        return Y

    def completed(
        self, outputs: Outputs | None, records: list[Record], before: Sequence[Record | None] = ()
    ) -> list[Record]:
        """Give successes the outputs that they lack. A value that was told stands.

        ``before`` has what each record corrects: a computed value follows its point if that moves.
        """
        rows = [row for row, record in enumerate(records) if record.status == "ok"]
        if not rows or outputs is None or not self.functions:
            return records
        X = np.array([records[row].x for row in rows])
        Y = np.array([records[row].y for row in rows])
        for j, formula in self.by_column(outputs).items():
            for i, row in enumerate(rows if before else ()):
                if self._is_outdated(formula, j, before[row], records[row]):
                    Y[i, j] = np.nan
            computed = self._values_or_nan(formula, X)
            for i in np.flatnonzero(_differs(Y[:, j], computed))[:1]:
                self.notices.add(
                    f"{formula.name} differs",
                    f"A result has {formula.name!r} = {Y[i, j]:.6g}, where its formula gives "
                    f"{computed[i]:.6g}. The result is kept, but the search uses the formula.",
                )
            Y[:, j] = np.where(np.isnan(Y[:, j]), computed, Y[:, j])
        values = iter(Y)
        return [replace(one, y=next(values)) if one.status == "ok" else one for one in records]

    def _is_outdated(self, formula: Formula, j: int, old: Record | None, new: Record) -> bool:
        if old is None or old.y is None or new.y is None or np.array_equal(old.x, new.x):
            return False
        was = self._values_or_nan(formula, old.x[None])
        return bool(np.allclose([old.y[j], new.y[j]], was, rtol=1e-9, atol=0))

    def _values_or_nan(self, formula: Formula, points: np.ndarray) -> np.ndarray:
        try:
            values = formula.values(points)
            problem = f"The formula for {formula.name!r} gave no finite number."
        except ValueError as error:
            if len(points) > 1:  # one bad row must not cost the others their values
                halves = np.array_split(points, 2)
                return np.concatenate([self._values_or_nan(formula, half) for half in halves])
            values, problem = np.full(1, np.nan), str(error)
        if np.isnan(values).any():
            self.notices.add(
                f"{formula.name} fails",
                f"{problem} The result is kept, with a blank for it until the formula is mended.",
            )
        return values


def _differs(told: np.ndarray, computed: np.ndarray) -> np.ndarray:
    return np.abs(told - computed) > _AGREEMENT * np.abs(computed) + 1e-12
