"""Carry over the surrogates of a BatchMOBO that 033e0e2 pickled."""

from typing import Any

import numpy as np

from .._planner import Fitted, Planner
from ..study import View
from ..surrogates._output_models import OutputModel, Surrogates


class Models:
    estimators: list[Any]


def upgraded_planner(old: Planner, view: View) -> Planner:
    """``view`` is the pickled study's, whose number of successes told if a fit was current."""
    state = vars(old)

    def surrogates(models: Models) -> Surrogates:
        used = np.ones(len(view.domain.continuous), dtype=bool)
        return Surrogates([OutputModel(one) for one in models.estimators], used)

    planner = Planner(old.seed, old.random_state, state["_recipe"])
    if state["_warm"] is not None:
        planner._warm = surrogates(state["_warm"])
    if state["_fitted"] is not None and state["_fitted"][0] == view.ok.sum():
        planner._fitted = Fitted(view.digest, surrogates(state["_fitted"][1]))
    return planner
