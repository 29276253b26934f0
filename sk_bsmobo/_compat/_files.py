"""Read bounds as 033e0e2 did, for a study that it stored."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..study.storage._sqlite_file import Store


def bounds_as_stored(bounds: Any, storage: str | os.PathLike[str] | None) -> Any:
    """``(False, True)`` was the real range from 0 to 1, and stays so in a study that has it."""
    if storage is None or not isinstance(bounds, Mapping):
        return bounds
    switches = [name for name, bound in bounds.items() if _is_switch(bound)]
    if not switches or not (store := Store(storage)).path.exists():
        return bounds
    with store.transaction(write=False) as file:
        kinds = file.header.get("variables", {}) if file.header else {}
    return {**bounds, **{name: (0, 1) for name in switches if kinds.get(name) == "Real"}}


def _is_switch(bound: Any) -> bool:
    is_list = isinstance(bound, list | tuple) or (isinstance(bound, np.ndarray) and bound.ndim == 1)
    return is_list and all(isinstance(end, bool | np.bool_) for end in bound)
