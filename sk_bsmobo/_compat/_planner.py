"""Carry over the surrogates of a BatchMOBO that an older release pickled."""

from typing import Any

import numpy as np

from .._proposal._planner import Fitted, Planner, _recipe
from ..study import View
from ..surrogates import OutputModel, Surrogates


class Models:
    estimators: list[Any]


def upgraded_planner(old: Planner, view: View, estimator: Any) -> Planner:
    """``view`` is the pickled study's, whose number of successes told if a fit was current."""
    state = vars(old)

    def surrogates(models: Models) -> Surrogates:
        used = np.ones(len(view.domain.continuous), dtype=bool)
        return Surrogates([OutputModel(one) for one in models.estimators], used)

    recipe = state["_recipe"]
    last_fit = state["_fitted"][1] if state["_fitted"] else state["_warm"]
    # The networks have gained a parameter, which must not pass for a change of estimator.
    has_network = "DropoutRegressor" in recipe or "HybridRegressor" in recipe
    if has_network and last_fit and _were_made_from(last_fit, estimator):
        recipe = _recipe(estimator)
    planner = Planner(old.seed, old.random_state, recipe)
    if state["_warm"] is not None:
        planner._warm = surrogates(state["_warm"])
    if state["_fitted"] is not None and state["_fitted"][0] == view.ok.sum():
        planner._fitted = Fitted(view.digest, surrogates(state["_fitted"][1]))
    return planner


def renew_recipe(planner: Planner, estimator: Any) -> None:
    """The parameters and defaults that our regressors got after 3bb8465 are no change."""
    last_fit = planner._fitted.surrogates if planner._fitted else planner._warm
    if last_fit and _were_made_from(last_fit, estimator):
        planner._recipe = _recipe(estimator)


def _were_made_from(models: Models | Surrogates, estimator: Any) -> bool:
    """They were not, if the estimator was set anew between the last fit and the pickling."""
    listed = isinstance(estimator, list | tuple)
    templates = estimator if listed else [estimator] * len(models.estimators)
    return list(map(_essence, templates)) == list(map(_essence, models.estimators))


def _essence(value: Any) -> Any:
    """Describe an estimator but for its seeds, which each fit sets."""
    if isinstance(value, list | tuple):
        return [_essence(item) for item in value]
    if isinstance(value, type) or not hasattr(value, "get_params"):
        return repr(value)
    parameters = value.get_params(deep=False)
    return type(value), {k: _essence(v) for k, v in parameters.items() if k != "random_state"}
