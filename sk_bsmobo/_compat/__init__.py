"""All that exists only so that the pickles of older releases open.

It imports the package, which knows nothing of it but for one call of :func:`install`.
"""

from functools import partial
from importlib import import_module

from .._utils._pickling import UPGRADES, State
from . import _hybrid  # noqa: F401  (its class has a label, which a pickle may ask for)
from ._paths import register_old_paths

# The module whose ``upgraded`` reads the older states of each estimator and of its subclasses.
_UPGRADED_BY = {
    "BatchMOBO": "._optimizer",
    "DefaultRegressor": "._hybrid",
    "Study": "._study",
    "HybridRegressor": "._hybrid",
    "MCDropoutRegressor": "._networks",
}


def install() -> None:
    register_old_paths()
    UPGRADES.update({label: partial(_upgraded, module) for label, module in _UPGRADED_BY.items()})


def _upgraded(module: str, state: State) -> State:
    return import_module(module, __name__).upgraded(state)  # only a network loads torch
