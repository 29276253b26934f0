"""Where older releases kept their classes. A pickle names each class by its module."""

import sys
from importlib import import_module
from types import ModuleType

_PROCESS = "surrogates.gaussian_process"

# The study's inner classes are read as bare attributes, from which a new study is built.
_BARE = "_compat._optimizer"

# Each module of 033e0e2 that a pickle can name, and the one that answers for it now.
_MOVED = {
    "study._domain": _BARE,
    "study._ledger": _BARE,
    "study._outputs": _BARE,
    "study._record": _BARE,
    "study._space": _BARE,
    "study._store": _BARE,
    "study._study": _BARE,
    "study._view": _BARE,
    "study._variables": "study",
    "surrogates._gaussian_process": _PROCESS,
    "surrogates._gradient_field": "_compat._process",
    "surrogates._kernel": "_compat._process",
    "surrogates._likelihood": "_compat._process",
    "surrogates._posterior": "_compat._process",
    "surrogates._solve": f"{_PROCESS}._solve",
    "surrogates._warp": f"{_PROCESS}._warp",
    "surrogates._mc_dropout": "_compat._networks",
    "surrogates._models": "_compat._planner",
    "surrogates._network": "_compat._networks",
}


class _Forwarding(ModuleType):
    """Imports its successor only when a class is asked for, which keeps torch unloaded."""

    def __getattr__(self, name: str) -> type:
        if not name.lstrip("_")[:1].isupper():  # tools that scan all modules probe for attributes
            raise AttributeError(name)
        successor = _MOVED[self.__name__.removeprefix("sk_bsmobo.")]
        return getattr(import_module(f"sk_bsmobo.{successor}"), name)


def register_old_paths() -> None:
    for old in _MOVED:
        sys.modules[f"sk_bsmobo.{old}"] = _Forwarding(f"sk_bsmobo.{old}")
