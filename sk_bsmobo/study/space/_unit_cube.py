"""The map between points and the unit cube, in which the surrogates and the search work."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._utils._limits import LIMITS
from ..._utils._pickling import State, pickled_as
from ._bounds import check_names
from ._descriptors import standardised
from ._levels import Listed
from ._points import Variables
from ._variables import Categorical

# An identifier's column holds its index times this: enough to tell rows apart, too little to learn.
_IDENTIFIER_UNIT = 1e-11
# A level that was dropped from an Ordinal has no known place: it goes beside the middle.
_DROPPED_LEVEL = 0.501


@pickled_as("Category")
class Category(NamedTuple):
    """What the surrogates may know of a Categorical."""

    columns: slice  # its one-hot block of the cube
    descriptors: np.ndarray | None  # standardised, with a row for each column of the block


@pickled_as("Space")
class Space(Variables):
    """The cube has a column for each ordered variable, then one for each category.

    The column of an inactive variable is 0.5, and its one-hot block is all 0.
    """

    def __init__(self, bounds: Any) -> None:
        super().__init__(bounds)
        check_names(self.names, "variables")
        self._exact: dict[int, np.ndarray] = {}
        self._lay_out_columns()
        self._scale_columns()
        self.canonical(self.low[None])  # bad conditions are refused now

    def __getstate__(self) -> State:
        """Leave out all that follows from the variables."""
        kept = "named", "names", "variables", "labels", "aliases", "_exact"
        return {name: vars(self)[name] for name in kept}

    def __setstate__(self, state: State) -> None:
        variables = state["variables"]
        named = dict(zip(state["names"], variables, strict=True))
        Space.__init__(self, named if state["named"] else variables)
        self.labels, self.aliases, self._exact = state["labels"], state["aliases"], state["_exact"]

    def _lay_out_columns(self) -> None:
        self._ordered = ~self._of_kind(Categorical) | self._identifiers
        self._n_ordered = start = int(self._ordered.sum())
        self._blocks: dict[int, slice] = {}
        for j in np.flatnonzero(~self._ordered).tolist():
            self._blocks[j] = slice(start, start + len(self.labels[j]))
            start = self._blocks[j].stop
        if self._blocks and start > LIMITS["variables"]:
            raise ValueError(
                f"{start} variables, counting one for each choice of a Categorical, is past the "
                f"limit of {LIMITS['variables']}. Give a long list, with its properties, as "
                "candidates."
            )
        sizes = [block.stop - block.start for block in self._blocks.values()]
        # The variable that each column of the cube belongs to.
        self._owners = np.r_[
            np.flatnonzero(self._ordered), np.repeat(np.flatnonzero(~self._ordered), sizes)
        ]
        self.continuous = self.free[self._owners]

    def _scale_columns(self) -> None:
        # A fixed variable keeps a column, at 0.5, since older points may differ in it.
        below = np.where(self.log, self.low, np.maximum(np.abs(self.low), 1)) / 2 * ~self.free
        above = below.copy()
        # Half a step at each end gives the values of a grid equal shares of the cube.
        for j, levels in self.levels.items():
            below[j], above[j] = levels.first_gap / 2, levels.last_gap / 2
        below = np.where(self.log, np.minimum(below, self.low / 2), below)
        self._origin = self._warped(self.low - below)
        self._width = self._warped(self.high + above) - self._origin
        self._width[self._identifiers] = 1 / _IDENTIFIER_UNIT

    @cached_property
    def categories(self) -> list[Category]:
        return [
            Category(block, standardised(getattr(self.variables[j], "descriptors", None)))
            for j, block in self._blocks.items()
        ]

    @property
    def identifier_columns(self) -> np.ndarray:
        """Mark the columns of the cube that only tell candidates apart."""
        return self._identifiers[self._owners]

    def cube_columns(self, names: Iterable[str]) -> np.ndarray:
        """Mark the columns of the cube that belong to these variables."""
        return np.isin(self._owners, self.positions(names))

    def active_columns(self, cube: np.ndarray) -> np.ndarray:
        """Mark the cells of the cube whose variable exists at that point."""
        if not self.conditions:
            return np.ones(cube.shape, dtype=bool)
        return self.active(self.decode(cube))[:, self._owners]

    def _warped(self, values: np.ndarray) -> np.ndarray:
        return np.log(values, out=values.copy(), where=self.log)

    def encode(self, values: np.ndarray) -> np.ndarray:
        scaled = (self._warped(values) - self._origin) / self._width
        scaled = np.where((values >= self.low) & (values <= self.high), scaled.clip(0, 1), scaled)
        scaled[(values > self.high) & ~self.numeric & ~self._identifiers] = _DROPPED_LEVEL
        one_hot = [values[:, [j]] == np.arange(self.high[j] + 1) for j in self._blocks]
        cube = np.hstack([scaled[:, self._ordered], *one_hot])
        if not self.conditions:
            return cube
        return np.where(self.active(values)[:, self._owners], cube, self._ordered[self._owners] / 2)

    def decode(self, cube: np.ndarray) -> np.ndarray:
        """Inactive variables get values too, which count if a repair changes their parents."""
        scaled = np.zeros((len(cube), len(self.names)))
        scaled[:, self._ordered] = cube[:, : self._n_ordered]
        values = self._origin + self._width * scaled
        np.exp(values, out=values, where=self.log)
        # An ingredient that was left out is exactly zero, also inside a range.
        values[(np.abs(values) < 1e-15 * self._width) & self.free & (self.low < 0)] = 0
        values = np.where(scaled <= 0, self.low, np.where(scaled >= 1, self.high, values))
        for j, block in self._blocks.items():
            values[:, j] = cube[:, block].argmax(axis=1)
        for j, exact in self._exact.items():
            values[:, j] = self._restored(values[:, j], exact, j)
        return self.rounded(values)

    def evened(self, uniform: np.ndarray) -> np.ndarray:
        """Turn uniform draws into rows of the cube in which all levels or choices are as likely.

        Each follows a single column, so a Latin hypercube tries as many of them as it can.
        """
        cube = uniform.copy()
        for block in self._blocks.values():
            n_choices = block.stop - block.start
            chosen = np.minimum(uniform[:, [block.start]] * n_choices, n_choices - 1).astype(int)
            cube[:, block] = chosen == np.arange(n_choices)
        for column, j in enumerate(self._owners.tolist()):
            if isinstance(levels := self.levels.get(j), Listed):
                ranks = np.minimum(uniform[:, column] * levels.count, levels.count - 1)
                cube[:, column] = (levels.at(ranks) - self._origin[j]) / self._width[j]
        return cube

    def keep_exact(self, values: np.ndarray) -> None:
        """Have these values, NaN aside, come back from the cube to the last bit."""
        for j in np.flatnonzero(self.free & np.isfinite(values).any(axis=0)).tolist():
            self._exact[j] = np.union1d(self._exact.get(j, []), values[:, j])

    def _restored(self, values: np.ndarray, exact: np.ndarray, j: int) -> np.ndarray:
        nearest = exact[np.searchsorted(exact[:-1] / 2 + exact[1:] / 2, values)]
        error = 1e-14 * (abs(self._origin[j]) + self._width[j] + self.log[j])
        return np.where(
            np.abs(values - nearest) <= error * (nearest if self.log[j] else 1), nearest, values
        )

    def encode_gradients(self, values: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """Apply the chain rule to (n, m, d) gradients; only active, free variables keep theirs."""
        gradients = np.where(self.active(values)[:, None], gradients, np.nan)
        stretch = (self._width * np.where(self.log, values, 1))[:, None, self.free]
        encoded = np.full((*gradients.shape[:2], len(self.continuous)), np.nan)
        encoded[..., self.continuous] = gradients[..., self.free] * stretch
        return encoded
