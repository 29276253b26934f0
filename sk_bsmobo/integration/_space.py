"""Work out the search space of a define-by-run study, branches included, from its trials."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from .. import Categorical, Integer, Real
from .._utils._limits import LIMITS
from .._utils._pickling import pickled_as

# Among more values than this, a few trials would seem to explain any branch by chance.
_MOST_BRANCHES = 32

Condition = dict[str, list[int]]  # by the key of a parent, the values that it may have


@pickled_as("OptunaParameter")
@dataclass(frozen=True)
class OptunaParameter:
    """A name with one of its ranges. Values are Optuna's internal ones: a choice is its index."""

    name: str
    distribution: BaseDistribution
    is_common: bool  # whether every completed trial has it
    when: Condition = field(default_factory=dict)

    def value_in(self, trial: FrozenTrial) -> float | None:
        if trial.distributions.get(self.name) != self.distribution:
            return None
        return self.distribution.to_internal_repr(trial.params[self.name])

    def is_active(self, point: Mapping[str, float]) -> bool:
        return all(point.get(parent) in values for parent, values in self.when.items())

    def variable(self) -> Real | Integer | Categorical:
        one, when = self.distribution, self.when
        if isinstance(one, CategoricalDistribution):
            return Categorical(range(len(one.choices)), when=when)
        if isinstance(one, IntDistribution):
            return Integer(one.low, one.high, one.log, step=one.step, when=when)
        if isinstance(one, FloatDistribution):
            return Real(one.low, one.high, one.log, step=one.step, when=when)
        raise ValueError(f"{one} cannot be modelled.")

    def quantile(self, share: float) -> float:
        """Return the value below which lies this share of the range."""
        one = self.variable()
        if not isinstance(one, Real | Integer):
            return int(share * len(one.choices))
        low, high = one.low, one.high
        value = low * (high / low) ** share if one.log else low + share * (high - low)
        return low + one.step * round((value - low) / one.step) if one.step else value

    @property
    def n_columns(self) -> int:
        return len(getattr(self.distribution, "choices", [None]))

    @property
    def branches(self) -> Sequence[int]:
        """The values on which other parameters may depend; none if there are too many."""
        one, values = self.distribution, range(0)
        if isinstance(one, CategoricalDistribution):
            values = range(len(one.choices))
        elif isinstance(one, IntDistribution):
            values = range(one.low, one.high + 1, one.step)
        return values if len(values) <= _MOST_BRANCHES else ()


OptunaSpace = dict[str, OptunaParameter]  # by the name of the optimizer's variable, parents first
_Column = tuple[OptunaParameter, np.ndarray]  # with its value in each trial, or NaN


def infer_space(trials: list[FrozenTrial]) -> OptunaSpace:
    """Return the parameters to model, each with the condition under which trials have had it.

    One whose absence nothing explains, as under ``if x > 0.5``, is modelled without a condition.
    """
    columns = _within_limits(_columns([one for one in trials if one.state == TrialState.COMPLETE]))
    n_ranges = Counter(parameter.name for parameter, _ in columns)
    space: OptunaSpace = {}
    parents: dict[str, tuple[Sequence[int], np.ndarray]] = {}
    # A parent is in more trials than its children, so it comes first.
    for parameter, values in sorted(columns, key=lambda column: np.isnan(column[1]).sum()):
        when = _condition(present := ~np.isnan(values), parents)
        if when is None and (n_ranges[parameter.name] > 1 or present.sum() < 2):
            continue
        space[key := f"x{len(space)}"] = replace(parameter, when=when or {})
        if parameter.branches:
            parents[key] = parameter.branches, values
    return space


def _columns(trials: list[FrozenTrial]) -> list[_Column]:
    """Tabulate each name with each of its ranges, unless the range keeps changing."""
    ranges: dict[str, list[BaseDistribution]] = defaultdict(list)  # choices may be unhashable
    for trial in trials:
        for name, distribution in trial.distributions.items():
            if len(ranges[name]) <= _MOST_BRANCHES and distribution not in ranges[name]:
                ranges[name].append(distribution)
    columns = []
    for name in sorted(name for name in ranges if len(ranges[name]) <= _MOST_BRANCHES):
        for distribution in ranges[name]:
            parameter = OptunaParameter(name, distribution, is_common=False)
            values = np.array([parameter.value_in(trial) for trial in trials], dtype=float)
            columns.append((replace(parameter, is_common=not np.isnan(values).any()), values))
    return columns


def _within_limits(columns: list[_Column]) -> list[_Column]:
    """Leave out what is fixed, and what is past BatchMOBO's limits: the widest choices first."""
    kept, room = [], LIMITS["variables"]
    for position, (parameter, _) in sorted(enumerate(columns), key=lambda one: one[1][0].n_columns):
        if not parameter.distribution.single() and parameter.n_columns <= room:
            with suppress(ValueError):
                parameter.variable()
                kept.append(position)
                room -= parameter.n_columns
    return [columns[position] for position in sorted(kept)]


def _condition(
    present: np.ndarray, parents: Mapping[str, tuple[Sequence[int], np.ndarray]]
) -> Condition | None:
    """Find a few parents whose values rule out just the trials without a parameter, or None.

    A value is allowed until a trial shows otherwise. A condition that held by chance is soon
    contradicted, and the next one is inferred from more trials.
    """
    if present.all():
        return {}
    ruled_out = {
        key: ~np.isin(values, values[present])
        for key, (branches, values) in sorted(parents.items(), key=lambda one: len(one[1][0]))
        if np.isin(values[present], branches).all()
    }
    when, unexplained = {}, ~present
    while unexplained.any():
        counts = {key: (rows & unexplained).sum() for key, rows in ruled_out.items()}
        if not any(counts.values()):
            return None
        key = max(counts, key=counts.__getitem__)  # of equals, the one with the fewest values
        branches, values = parents[key]
        when[key] = [one for one in branches if one not in values[ruled_out[key] & unexplained]]
        unexplained &= ~ruled_out[key]
    return when
