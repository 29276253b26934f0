"""Rebuild the study of a BatchMOBO that 033e0e2 pickled."""

from dataclasses import replace
from typing import Any

from .._opening import Definition, OpenStudy
from .._stored_parameters import describe_definition
from ..study import Outputs as CurrentOutputs
from ..study import Record as CurrentRecord
from ..study import Study as CurrentStudy
from ..study.storage._sqlite_file import Store as CurrentStore
from ._planner import upgraded_planner


class Bare:
    """The attributes of an object whose class has since changed."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)


AllowedPoints = Ledger = Outputs = OutputSpec = Record = Space = Store = Study = View = Bare
_Rule = Bare


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a pickled BatchMOBO as this release keeps it."""
    if "candidates" in state:
        return state
    state = state | {"candidates": None, "backfill": None}
    if "_study" not in state:
        return state
    names = "bounds", "objectives", "constraints", "input_constraints", "storage"
    parameters = dict(zip(names, state.pop("_study_parameters"), strict=True))
    definition = Definition(**parameters, candidates=None, backfill=None)
    old = state.pop("_study")
    # Not the bounds as they were given, some of which are read differently now.
    variables = old.space.variables
    bounds = dict(zip(old.space.names, variables, strict=True)) if old.space.named else variables
    study = _study(old, replace(definition, bounds=bounds))
    described = describe_definition(vars(definition) | {"bounds": bounds}) if study.path else {}
    planner = upgraded_planner(state.pop("_planner"), study.current_view(), state["estimator"])
    state["_opened"] = OpenStudy(study, planner, definition, described)
    return state


def _study(old: Bare, definition: Definition) -> CurrentStudy:
    # Without storage at first: a pickle opens even where its file is out of reach.
    study = CurrentStudy(
        definition.bounds,
        definition.objectives,
        definition.constraints,
        definition.input_constraints,
        storage=None,
    )
    study.space.labels, study.space.aliases = old.space.labels, old.space.aliases
    study.spec.n_counted = old.spec.n_counted
    history, ledger = study.history, old.ledger
    history.outputs = ledger.outputs and CurrentOutputs(**vars(ledger.outputs))
    history._id, history._revision = ledger._id, ledger._revision
    history._saved.update(_records(ledger._records).values())
    history._unsaved = _records(ledger._unsaved)
    if ledger.store is not None:
        history.store = CurrentStore.__new__(CurrentStore)
        vars(history.store).update(vars(ledger.store))
    return study


def _records(old: dict[int, Bare]) -> dict[int, CurrentRecord]:
    return {key: CurrentRecord(**vars(record)) for key, record in old.items()}
