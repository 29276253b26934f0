"""Warn at the user's own line, however deep in the package the cause lies."""

import inspect
import warnings


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("sk_bsmobo.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class Notices:
    """Warnings that wait until results are safe, since a filter may turn one into an error."""

    def __init__(self) -> None:
        self._topics: set[str] = set()
        self._waiting: list[str] = []

    def add(self, topic: str, message: str) -> None:
        """Keep the first message on each topic."""
        if topic not in self._topics:
            self._topics.add(topic)
            self._waiting.append(message)

    def issue(self) -> None:
        messages, self._waiting = self._waiting, []
        for message in messages:
            warn(message)
