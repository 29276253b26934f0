"""The errors and warnings that a script may want to catch or filter."""

__all__ = ["EvaluationError", "EvaluationWarning", "SpaceExhaustedError", "StorageError"]


class EvaluationError(RuntimeError):
    """All evaluations failed at the start, or ``max_failures`` in a row. It has a traceback."""


class EvaluationWarning(UserWarning):
    """An evaluation failed. It is recorded in ``history_`` and the study goes on."""


class SpaceExhaustedError(RuntimeError):
    """Every allowed point has been evaluated or is pending."""


class StorageError(OSError, ValueError):
    """The study's file holds something else, or cannot be read or written. It is unchanged."""
