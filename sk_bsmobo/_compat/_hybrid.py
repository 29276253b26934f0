"""Read the fitted hybrids that 033e0e2 pickled."""

from typing import Any

from ..surrogates._panels import Panel


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    state = dict(state)
    state["_panels"] = list(map(Panel, state["estimators_"], state.pop("_errors")))
    return state
