"""One point of a study, from its proposal to its result."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Record:
    x: np.ndarray
    status: str = "pending"  # or "ok", "failed", "withdrawn"
    y: np.ndarray | None = None  # in the user's units and signs, like the gradient
    gradient: np.ndarray | None = None
    error: str | None = None
    seconds: float | None = None
    id: int = -1
    position: int = -1  # orders the history
    batch: int = -1
    owner: str | None = None  # the run of optimize that is evaluating it

    @property
    def finished(self) -> bool:
        return self.status in ("ok", "failed")
