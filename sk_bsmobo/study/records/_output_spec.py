"""What the user's function returns: objectives, then constrained outputs."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._utils._frames import number
from ..._utils._headings import tidy
from ..._utils._limits import check_size
from ..._utils._pickling import pickled_as
from ..space._bounds import check_names

_BY_POSITION = re.compile(r"[fg]\d+")  # the names of outputs that the user has not named


class Limits(NamedTuple):
    low: float = -np.inf
    high: float = np.inf


@pickled_as("Target")
@dataclass(frozen=True)
class Target:
    """An objective that should be near a value, neither as high nor as low as possible.

    The surrogate learns the output itself, and tables show it as measured. The front and the
    hypervolume are those of the distance ``abs(output - value)``. In a ``ref_point``, give the
    worst output of interest, on either side: for ``Target(7.4)``, 6.4 and 8.4 mean the same.

    Parameters
    ----------
    value : float
        In the output's own units.
    """

    value: float

    def __post_init__(self) -> None:
        if not isinstance(self.value, Real) or not math.isfinite(self.value):
            raise ValueError(f"A Target needs a finite number; got {self.value!r}.")
        object.__setattr__(self, "value", float(self.value))


Direction = str | Target  # "min" or "max"


@dataclass(frozen=True)
class Outputs:
    names: tuple[str, ...]
    named: bool
    directions: tuple[Direction, ...]  # of the first names, which are the objectives
    limits: tuple[Limits, ...]

    @property
    def n_objectives(self) -> int:
        return len(self.directions)

    @property
    def signs(self) -> np.ndarray:
        """Return the factors that make every objective a minimised one, and back."""
        signs = np.ones(len(self.names))
        signs[: self.n_objectives] = [-1 if one == "max" else 1 for one in self.directions]
        return signs

    @property
    def targets(self) -> np.ndarray:
        """Return the value of each objective's Target, or NaN where it has none."""
        return np.array([getattr(one, "value", np.nan) for one in self.directions], dtype=float)

    def minimised(self, Y: np.ndarray) -> np.ndarray:
        """Return the objectives among the user's values: negated, or as distances to a Target."""
        signed = Y[..., : self.n_objectives] * self.signs[: self.n_objectives]
        return np.where(np.isnan(self.targets), signed, np.abs(signed - self.targets))

    def in_users_units(self, objectives: np.ndarray) -> np.ndarray:
        """Undo ``minimised``. A distance becomes the value that far above its Target."""
        return objectives * self.signs[: self.n_objectives] + np.nan_to_num(self.targets)

    @property
    def signed_limits(self) -> np.ndarray:
        """Return the rows (low, high), for outputs multiplied by ``signs``."""
        return np.sort(np.reshape(self.limits, (-1, 2)).T * self.signs, axis=0)

    def satisfied(self, Y: np.ndarray) -> np.ndarray:
        low, high = np.reshape(self.limits, (-1, 2)).T
        return ((low <= Y) & (high >= Y)).all(axis=1)

    def present(self, Y: np.ndarray, index: pd.Index | None = None) -> Any:
        return pd.DataFrame(Y, index, list(self.names), copy=True) if self.named else Y.copy()

    def read_weights(self, weights: Any) -> np.ndarray:
        objectives = self.names[: self.n_objectives]
        if weights is None:
            return np.ones(len(objectives))
        if isinstance(weights, Mapping) and set(weights) <= set(objectives):
            weights = dict.fromkeys(objectives, 0) | dict(weights)
        values = self.per_objective(weights, "weights")
        if (values < 0).any() or not values.any():
            raise ValueError(f"weights must be 0 or more, and not all 0; got {weights!r}.")
        return values

    def read_ref_point(self, ref_point: Any) -> np.ndarray:
        """Return the user's reference point with every objective minimised."""
        return self.minimised(self.per_objective(ref_point, "ref_point"))

    def per_objective(self, given: Any, what: str) -> np.ndarray:
        objectives = self.names[: self.n_objectives]
        try:
            by_name = isinstance(given, Mapping) or (isinstance(given, pd.Series) and self.named)
            values = [given[name] for name in objectives] if by_name else given
            point = np.atleast_1d(np.asarray(values, dtype=float))
        except (KeyError, TypeError, ValueError):
            point = np.array([])
        if point.shape != (self.n_objectives,) or not np.isfinite(point).all():
            raise ValueError(
                f"{what} needs a finite number for each of the {self.n_objectives} objectives "
                f"({', '.join(objectives)}); got {given!r}."
            )
        return point


class OutputSpec:
    """``objectives`` and ``constraints`` as given; the first result settles what is left open."""

    def __init__(
        self,
        objectives: Any,
        constraints: Any,
        variable_names: Sequence[str],
        computed: Collection[str] = (),
    ) -> None:
        self.computed = list(computed)  # by formulas, so that a result may leave them out
        self._variable_names = list(variable_names)
        self._objective_names = list(objectives) if isinstance(objectives, Mapping) else None
        self._directions = None if objectives is None else _directions(objectives)
        self.constraints_given = constraints is not None
        self._limits: dict[str, Limits] = {}
        self.n_counted = 0  # constraints given by a count alone
        if isinstance(constraints, Mapping):
            check_names(list(constraints), "constraints")
            self._limits = {name: _limits(name, pair) for name, pair in constraints.items()}
        elif isinstance(constraints, Integral) and int(constraints) >= 0:
            self.n_counted = int(constraints)
        elif constraints is not None:
            raise ValueError(
                "constraints must be a count, or a dict of name to (low, high); "
                f"got {constraints!r}."
            )
        check_size("outputs", self.n_counted + len(self._limits))
        declared = self.provisional().names
        # Without objectives, every output that is not a constraint is one, a formula's too.
        self._undeclared = [name for name in self.computed if name not in declared]
        if self._undeclared and self._directions:
            raise ValueError(
                f"formulas names {self._undeclared[0]!r}, which is not one of the outputs "
                f"{list(declared)}. Name it in objectives or constraints, as in "
                f"objectives={{{self._undeclared[0]!r}: 'min', ...}}."
            )
        check_names([*variable_names, *self._undeclared], "outputs")

    def arguments(self) -> dict[str, Any]:
        """Return ``objectives`` and ``constraints`` as plain data that means the same."""
        objectives: Any = self._directions
        if self._objective_names:
            objectives = dict(zip(self._objective_names, objectives, strict=True))
        limits = {name: tuple(pair) for name, pair in self._limits.items()}
        constraints = (limits or self.n_counted) if self.constraints_given else None
        return {"objectives": objectives, "constraints": constraints}

    @property
    def is_open(self) -> bool:
        """Say whether the keys of the first result will name some outputs."""
        return not self._objective_names or self.n_counted > 0

    def known_names(self, outputs: Outputs | None) -> list[str]:
        """List the keys of a result that are certain to mean something."""
        names = (outputs or self.provisional()).names
        return [*names, *self.computed] if outputs else [*names, *self._variable_names]

    def provisional(self, related: Collection[str] = ()) -> Outputs:
        """Describe the outputs before any result, from what is declared and from related names."""
        if related and self.is_open:
            keys = None if all(map(_BY_POSITION.fullmatch, related)) else list(related)
            with suppress(ValueError):
                return self.resolve(keys, len(related))
        return self._build(None, len(self._directions or ()))

    def resolve(self, keys: Sequence[str] | None, width: int) -> Outputs:
        """Settle the outputs from a result, which has ``keys`` or else ``width`` bare values."""
        if not self.computed:
            return self._resolve(keys, width)
        if self.is_open and any(map(_BY_POSITION.fullmatch, self.computed)):
            keys = None
        if keys is None and self._directions:
            return self.provisional()
        if keys is None:
            outputs = self._with_computed(width)
        else:
            added = [name for name in self._undeclared if tidy(name) not in keys]
            end = len(keys) - self.n_counted
            outputs = self._resolve([*keys[:end], *added, *keys[end:]], width)
        if lacking := [name for name in self.computed if name not in outputs.names]:
            raise ValueError(f"formulas names {lacking[0]!r}, but the outputs are {outputs.names}.")
        return outputs

    def _with_computed(self, width: int) -> Outputs:
        """Bare values hold the computed outputs if formulas names some of them, and not all."""
        with suppress(ValueError):
            if set(self.computed) < set((outputs := self._resolve(None, width)).names):
                return outputs
        added = [name for name in self._undeclared if not _BY_POSITION.fullmatch(name)]
        outputs = self._resolve(None, width + len(self.computed))
        if not added:
            return outputs
        measured = outputs.names[: outputs.n_objectives - len(added)]
        return self._resolve([*measured, *added, *outputs.names[outputs.n_objectives :]], width)

    def _resolve(self, keys: Sequence[str] | None, width: int) -> Outputs:
        if keys is None:
            n_objectives = width - self.n_counted - len(self._limits)
        else:
            declared = *self._variable_names, *self._limits, *(self._objective_names or ())
            taken = set(map(tidy, declared))
            keys = [key for key in keys if key not in taken]
            n_objectives = len(keys) - self.n_counted
            unnamed = self.n_counted + (0 if self._objective_names else len(self._directions or ()))
            if self._directions and unnamed and len(keys) != unnamed:
                raise ValueError(
                    f"The result has the outputs {keys}, but objectives and constraints leave "
                    f"{unnamed} unnamed. Name them, as in objectives={{'cost': 'min'}}."
                )
        if self._directions is None and n_objectives < 1:
            raise ValueError(f"A result with {width} values leaves no output to be an objective.")
        return self._build(keys, len(self._directions or ()) or n_objectives)

    def _build(self, keys: Sequence[str] | None, n_objectives: int) -> Outputs:
        check_size("objectives", n_objectives)
        objectives = self._objective_names or list(keys or (f"f{i}" for i in range(n_objectives)))
        counted = list(keys or (f"g{i}" for i in range(self.n_counted)))
        counted = counted[len(counted) - self.n_counted :]
        limits = self._limits or dict.fromkeys(counted, Limits(high=0.0))
        objectives = objectives[:n_objectives]
        names = [*objectives, *(name for name in limits if name not in objectives)]
        check_size("outputs", len(names))
        check_names([*self._variable_names, *names], "outputs")
        return Outputs(
            tuple(names),
            bool(keys or self._objective_names or self._limits),
            self._directions or ("min",) * n_objectives,
            tuple(limits.get(name, Limits()) for name in names),
        )


def _directions(objectives: Any) -> tuple[Direction, ...]:
    listed = objectives.values() if isinstance(objectives, Mapping) else np.atleast_1d(objectives)
    directions = tuple(one if isinstance(one, Target) else str(one) for one in listed)
    if not directions or not {one for one in directions if isinstance(one, str)} <= {"min", "max"}:
        raise ValueError(
            "objectives must be a list of 'min' or 'max' or Target(value), or a dict of name to "
            f"one of them; got {objectives!r}."
        )
    return directions


def _limits(name: str, pair: Any) -> Limits:
    try:
        low, high = (
            open_end if end is None else number(end)
            for end, open_end in zip(pair, Limits(), strict=True)
        )
    except (TypeError, ValueError):
        low = high = np.nan
    if not low <= high or not np.isfinite([low, high]).any():
        raise ValueError(
            f"The constraint on {name!r} must be (low, high) with low <= high, and None for at "
            f"most one open end; got {pair!r}."
        )
    return Limits(low, high)
