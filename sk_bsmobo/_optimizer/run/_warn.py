"""Warn at the user's own line, however deep in a run the cause lies."""

import inspect
import warnings


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sk_bsmobo."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
