"""Open an optimizer's study, and carry it over to parameters that have been set since."""

import os
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._proposal import Planner, Settings
from .._utils._parameters import draw_seed
from .._utils._pickling import pickled_as
from ..study import Study
from ..study.storage._schema import Setting
from ._settings import check_rules, read_settings
from ._stored_parameters import bounds_as_stored, describe_definition, describe_options


@pickled_as("Definition")
@dataclass(frozen=True, eq=False)
class Definition:
    """The parameters that say what a study is, rather than how to search it."""

    bounds: Any
    objectives: Any
    constraints: Any
    input_constraints: Any
    candidates: Any
    backfill: Any
    storage: str | os.PathLike[str] | None
    formulas: Any = None  # pickles of older releases have none

    @classmethod
    def of(cls, optimizer: BaseEstimator) -> Self:
        return cls(**{field.name: getattr(optimizer, field.name) for field in fields(cls)})

    def is_same(self, other: "Definition") -> bool:
        return all(_is_same(getattr(self, name), value) for name, value in vars(other).items())


def _is_same(a: Any, b: Any) -> bool:
    """Compare by identity, but for what a pickle or ``joblib.dump`` turns into two objects."""
    if a is b:
        return True
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    return isinstance(a, str | os.PathLike) and type(a) is type(b) and a == b


@pickled_as("OpenStudy")
@dataclass(frozen=True)
class OpenStudy:
    study: Study
    planner: Planner
    definition: Definition
    described: dict[str, Setting]  # the definition, as the study's file holds it

    @classmethod
    def new(cls, optimizer: BaseEstimator, previous: "OpenStudy | None") -> Self:
        """Open the study that the parameters define, with nothing but what its file holds."""
        check_rules(optimizer)
        storage = optimizer.storage
        if previous and _is_same(storage, previous.definition.storage):
            storage = previous.study.path  # the working directory may have changed since
        bounds = bounds_as_stored(optimizer.bounds, storage)
        study = Study(
            bounds,
            optimizer.objectives,
            optimizer.constraints,
            optimizer.input_constraints,
            storage,
            candidates=optimizer.candidates,
            backfill=optimizer.backfill,
            formulas=optimizer.formulas,
        )
        described = describe_definition(vars(optimizer) | {"bounds": bounds}) if study.path else {}
        opened = cls(study, _planner(optimizer), Definition.of(optimizer), described)
        opened._remember(optimizer)
        return opened

    def following(self, optimizer: BaseEstimator) -> "OpenStudy":
        """Return this study as the parameters now define it."""
        if not self.definition.is_same(Definition.of(optimizer)):
            opened = OpenStudy.new(optimizer, previous=self)
            opened.study.history.take_over(self.study.history)
            return opened
        if self.planner.random_state != optimizer.random_state:
            return replace(self, planner=_planner(optimizer))
        return self

    def settings(self, optimizer: BaseEstimator) -> Settings:
        """Check the parameters as they are now. The next commit stores those that have changed."""
        settings = read_settings(optimizer, self.study)
        self._remember(optimizer)
        return settings

    def _remember(self, optimizer: BaseEstimator) -> None:
        if self.study.path:
            self.study.history.settings = self.described | describe_options(vars(optimizer))


def _planner(optimizer: BaseEstimator) -> Planner:
    return Planner(draw_seed(optimizer.random_state), optimizer.random_state)
