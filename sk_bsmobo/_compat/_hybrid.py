"""Read the hybrids that older releases pickled."""

from .._utils._pickling import State
from ..surrogates.ensemble._panels import Panel


def upgraded(state: State) -> State:
    if "_errors" in state:
        state["_panels"] = list(map(Panel, state["estimators_"], state.pop("_errors")))
    return state
