"""Read a BatchMOBO that an older release pickled."""

from dataclasses import replace

from .._optimizer._opening import Definition, OpenStudy
from .._optimizer._stored_parameters import describe_definition
from .._utils._pickling import State
from ._planner import renew_recipe, upgraded_planner
from ._study import study_of_033e0e2


def upgraded(state: State) -> State:
    """Return the state of a pickled BatchMOBO as this release keeps it."""
    if "formulas" not in state and state.get("_opened"):
        renew_recipe(state["_opened"].planner, state["estimator"])
    state = {"formulas": None} | state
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
    study = study_of_033e0e2(old, replace(definition, bounds=bounds))
    described = describe_definition(vars(definition) | {"bounds": bounds}) if study.path else {}
    planner = upgraded_planner(state.pop("_planner"), study.current_view(), state["estimator"])
    state["_opened"] = OpenStudy(study, planner, definition, described)
    return state
