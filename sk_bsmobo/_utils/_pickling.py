"""Pickle our classes under fixed labels, so that they can be moved and renamed.

A pickle names a class by its module. Ours name only :func:`new_instance`, which must never move.
"""

import copyreg
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

State = dict[str, Any]

_CLASSES: dict[str, type] = {}
# By the label of a class, what turns an older release's state into today's. _compat fills it.
UPGRADES: dict[str, Callable[[State], State]] = {}


def pickled_as(label: str) -> Callable[[Class], Class]:
    """Give a class its label for good. That of a public class is its public name."""

    def reduce(instance: Any) -> tuple[Any, ...]:
        _, (_, *arguments), *state = instance.__reduce_ex__(2)
        return new_instance, (label, *arguments), *state

    def register(cls: Class) -> Class:
        _CLASSES[label] = cls
        copyreg.pickle(cls, reduce)
        return cls

    return register


def new_instance(label: str, *arguments: Any) -> Any:
    """Make the empty object that a pickle then fills."""
    # A public class may not be imported yet. It comes before its parts, and imports them.
    cls: Any = _CLASSES.get(label) or getattr(import_module("sk_bsmobo"), label)
    return cls.__new__(cls, *arguments)


class Upgradable:
    """A mixin for estimators, through which users' subclasses are upgraded too."""

    def __setstate__(self, state: State) -> None:
        for label, upgraded in UPGRADES.items():
            if isinstance(self, _CLASSES.get(label, ())):
                state = upgraded(state)
        super().__setstate__(state)  # type: ignore[misc]
