"""Call the user's function: here, in worker processes, through joblib, or on an executor."""

from ._choice import can_start_workers, choose_pool, single_worker
from ._interrupts import GRACE_SECONDS, Interrupts
from ._outcome import Ending, Outcome
from ._pool import Job, Pool
from ._task import ProblemFunction, Task, split_gradients

__all__ = [
    "GRACE_SECONDS",
    "Ending",
    "Interrupts",
    "Job",
    "Outcome",
    "Pool",
    "ProblemFunction",
    "Task",
    "can_start_workers",
    "choose_pool",
    "single_worker",
    "split_gradients",
]
