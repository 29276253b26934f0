"""Read an object that was pickled with other attributes than its class has today."""

from collections.abc import Callable
from typing import Any

from .._utils._pickling import State


def read_as(current: type, upgraded: Callable[[State], State]) -> type:
    """Return a stand-in for an old class, whose objects become ``current`` ones as they load."""

    def set_state(instance: Any, state: State) -> None:
        object.__setattr__(instance, "__class__", current)
        vars(instance).update(upgraded(state))

    return type(current.__name__, (current,), {"__setstate__": set_state})


class Bare:
    """The attributes of an object whose class has gone."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)
