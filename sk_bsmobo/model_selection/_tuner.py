"""Drive a BatchMOBO with cross-validated scores."""

import warnings
from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._optimizer import BatchMOBO
from ..exceptions import SpaceExhaustedError
from ._choices import fingerprint
from ._fits import TIMES, CrossValidation
from ._space import SearchSpace, Setting

_LEAST_UTILISATION = 0.75


def batch_size_for(n_workers: int, n_splits: int) -> int:
    """Return the fewest settings whose fits keep the workers busy. Fewer learn sooner."""
    size = ceil(n_workers / n_splits)
    while size * n_splits < _LEAST_UTILISATION * n_workers * ceil(size * n_splits / n_workers):
        size += 1
    return size


class Tuner:
    """An optimizer, and the row of ``cv_results_`` behind each of its evaluations."""

    def __init__(
        self, template: BatchMOBO, space: SearchSpace, validation: CrossValidation, objectives: Any
    ) -> None:
        self._template = clone(template).set_params(bounds=space.bounds)
        self._space, self._validation, self._objectives = space, validation, objectives
        self._sources: dict[str, str] = {}  # by output: "test_<scorer>", or one of the times
        self._batches: list[pd.DataFrame] = []
        self._indices: list[int] = []
        self._index_of_setting: dict[frozenset[tuple[str, str]], int] = {}
        self.main_score: str | None = None  # known once the outputs are
        # A callable names its scores only by returning them. Until then, this one proposes.
        shared = ("bounds", "input_constraints", "batch_size", "n_initial", "random_state")
        self.optimizer = clone(BatchMOBO(**{key: getattr(self._template, key) for key in shared}))

    def define_outputs(self, scores: Sequence[str], aliases: Sequence[str] = ()) -> None:
        """Start the real study. ``aliases`` are other names for a single score."""
        scorers = {name: f"test_{name}" for name in [*scores, *aliases]}
        known = {name: name for name in TIMES} | scorers
        wanted = scores if self._objectives is None else self._objectives
        constraints = self._template.constraints or {}
        formulas = getattr(self._template, "formulas", None) or {}
        measured = [name for name in [*wanted, *constraints] if name not in formulas]
        if unknown := [name for name in measured if name not in known]:
            raise ValueError(
                f"{unknown[0]!r} cannot be an objective or a constraint: choose from {list(known)}."
            )
        if not isinstance(wanted, Mapping):
            wanted = {name: "max" if name in scorers else "min" for name in wanted}

        def output(name: str) -> str:
            return f"mean_{known[name]}" if name in known and name in self._space.bounds else name

        self._sources = {output(name): known[name] for name in measured}
        self.main_score = next(name for name in [*wanted, *scores] if name in scorers)
        self.optimizer = clone(self._template).set_params(
            objectives={output(name): direction for name, direction in wanted.items()},
            constraints={output(name): limits for name, limits in constraints.items()} or None,
        )
        if self._batches:
            self._tell(pd.concat(self._batches, ignore_index=True), self._indices)

    def preview(self, n: int) -> list[Setting]:
        """Return settings from all over the space, before the search and without changing it."""
        return self._space.settings(_ask(clone(self.optimizer), n))

    def step(self, n: int, **options: Any) -> bool:
        """Score up to ``n`` new settings. Return False if the space has none left."""
        try:
            points = _ask(self.optimizer, n)
        except SpaceExhaustedError:
            return False
        indices, new = [], []
        for setting in self._space.settings(points):
            # Two dicts of a list may overlap: the optimizer then gets the known scores again.
            key = frozenset((name, fingerprint(value)) for name, value in setting.items())
            if key not in self._index_of_setting:
                self._index_of_setting[key] = len(self._index_of_setting)
                new.append(setting)
            indices.append(self._index_of_setting[key])
        if new:
            self._validation.evaluate(new, **options)
        self._batches.append(points)
        self._indices += indices
        if self.main_score is not None:
            self._tell(points, indices)
        elif (names := self._validation.score_names()) is not None:
            self.define_outputs(names)
        else:
            self.optimizer.tell(points, np.full((len(points), 1), np.nan))
        return True

    def _tell(self, points: pd.DataFrame, indices: list[int]) -> None:
        means = {
            output: [self._validation.mean(index, source) for index in indices]
            for output, source in self._sources.items()
        }
        self.optimizer.tell(points, pd.DataFrame(means, index=points.index))

    def pareto_indices(self) -> np.ndarray:
        on_front = self.optimizer.history_["is_pareto"].to_numpy(dtype=bool)
        return np.unique(np.array(self._indices, dtype=int)[on_front])

    def best_index(self, objective: str | None) -> int:
        """Return the row on the front that is best in one objective, or the best compromise."""
        names = zip(self._objectives or (), self.optimizer.objectives_, strict=False)
        weights = None if objective is None else {dict(names)[objective]: 1}
        return self._indices[self.optimizer.best(weights).name]


def _ask(optimizer: BatchMOBO, n: int) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The space is exhausted")
        # Nobody mistyped a score: a model that diverges really is far from the rest.
        warnings.filterwarnings("ignore", "The result with eval_id .* far from all")
        return optimizer.ask(n)
