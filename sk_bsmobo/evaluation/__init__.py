"""Call the user's function: here, through joblib, or on an executor."""

from ._task import Outcome, ProblemFunction, Task, outcome_of, split_gradients
from ._workers import ProcessPool, run_with_joblib, wants_processes

__all__ = [
    "Outcome",
    "ProblemFunction",
    "ProcessPool",
    "Task",
    "outcome_of",
    "run_with_joblib",
    "split_gradients",
    "wants_processes",
]
