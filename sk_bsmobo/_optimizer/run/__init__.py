"""One call of ``optimize``: study -> evaluation -> study, until the budget is spent."""

from ._loop import Run

__all__ = ["Run"]
