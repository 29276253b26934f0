"""Where older releases kept their classes. Their pickles name each class by its module."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each module that a pickle can name, and the one that answers for it now.
_MOVED_SINCE_033E0E2 = {
    "study._domain": "_compat._study",
    "study._ledger": "_compat._study",
    "study._outputs": "_compat._study",
    "study._record": "_compat._study",
    "study._space": "_compat._study",
    "study._store": "_compat._study",
    "study._study": "_compat._study",
    "study._view": "_compat._study",
    "study._variables": "study",
    "surrogates._gaussian_process": "_compat._process",
    "surrogates._gradient_field": "_compat._process",
    "surrogates._kernel": "_compat._process",
    "surrogates._likelihood": "_compat._process",
    "surrogates._posterior": "_compat._process",
    "surrogates._solve": "surrogates.gaussian_process._solve",
    "surrogates._warp": "surrogates.gaussian_process._warp",
    "surrogates._mc_dropout": "_compat._networks",
    "surrogates._models": "_compat._planner",
    "surrogates._network": "_compat._networks",
}
_MOVED_SINCE_3BB8465 = {
    "_opening": "_optimizer._opening",
    "_planner": "_compat._planner",
    "study._output_spec": "study.records._output_spec",
    "study._point_record": "study.records._point_record",
    "study._record_index": "study.records._record_index",
    "surrogates._choices": "surrogates.gaussian_process._embedding",
    "surrogates._default": "surrogates.ensemble._default",
    "surrogates._hybrid": "surrogates.ensemble._hybrid",
    "surrogates._output_models": "_compat._planner",
    "surrogates._panels": "_compat._hybrid",
    "surrogates._plateau": "surrogates.outputs._plateau",
    "surrogates.network._calibration": "_compat._networks",
    "surrogates.network._evidence": "_compat._networks",
    "surrogates.network._output_layer": "_compat._networks",
    "surrogates.network._perceptron": "_compat._networks",
    "surrogates.network._skip_fit": "_compat._networks",
    "surrogates.network._skip_network": "_compat._networks",
    "surrogates.network._skips": "_compat._networks",
    "surrogates.network._terms": "_compat._networks",
}
_MOVED = {
    f"sk_bsmobo.{old}": f"sk_bsmobo.{new}"
    for old, new in (_MOVED_SINCE_033E0E2 | _MOVED_SINCE_3BB8465).items()
}


def register_old_paths() -> None:
    """Answer for the modules that have gone, and for the classes that have left the others."""
    sys.meta_path.append(_OldModules())
    for old in _MOVED.keys() & sys.modules.keys():
        vars(sys.modules[old])["__getattr__"] = _forwarder(old)


def _forwarder(old: str) -> Callable[[str], type]:
    """The successor is imported only when a class is asked for, which keeps torch unloaded."""

    def find_class(name: str) -> type:
        if not name.lstrip("_")[:1].isupper():  # tools that scan all modules probe for attributes
            raise AttributeError(name)
        return getattr(import_module(_MOVED[old]), name)

    return find_class


class _OldModules(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _forwarder(module.__name__)
