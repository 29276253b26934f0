"""The parameters that steer a round."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..search import Source


@dataclass(frozen=True, kw_only=True)
class Settings:
    estimator: Any  # as the user gave it, like ref_point
    batch_size: int
    n_initial: int
    n_initial_if_related: int  # in its place, once related results predict the objectives
    kappa: float
    pop_size: int
    n_generations: int
    sources: Sequence[Source]
    ref_point: Any

    def estimators_for(self, names: Sequence[str]) -> list[Any]:
        """Return the estimator of each output, or None for the default."""
        if isinstance(self.estimator, Mapping):
            return [self.estimator.get(name) for name in names]
        if isinstance(self.estimator, list | tuple):
            return list(self.estimator)
        return [self.estimator] * len(names)

    @property
    def given_estimators(self) -> list[Any]:
        given = self.estimator
        if isinstance(given, Mapping):
            given = list(given.values())
        listed = given if isinstance(given, list | tuple) else [given]
        return [one for one in listed if one is not None]
