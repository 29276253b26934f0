"""Keep the signatures that ``help`` shows short."""

import inspect
from typing import TypeVar

Class = TypeVar("Class", bound=type)


def short_signatures(cls: Class) -> Class:
    """Show the public methods without annotations, since their docstrings give the types.

    Type checkers and ``typing.get_type_hints`` still see them.
    """
    for name, member in vars(cls).items():
        function = getattr(member, "__func__", member)
        if inspect.isfunction(function) and (name == "__init__" or not name.startswith("_")):
            parameters = inspect.signature(function).parameters.values()
            bare = [one.replace(annotation=one.empty) for one in parameters]
            vars(function)["__signature__"] = inspect.Signature(bare)
    return cls
