"""One point of a study, from its proposal to its result."""

from dataclasses import dataclass

import numpy as np

Extra = bool | int | float | str | None


@dataclass(frozen=True, eq=False)
class Record:
    x: np.ndarray
    status: str = "pending"  # or "ok", "failed", "withdrawn", "forgotten"
    y: np.ndarray | None = None  # in the user's units and signs; NaN where not measured
    gradient: np.ndarray | None = None
    error: str | None = None
    seconds: float | None = None
    id: int = -1  # the user's eval_id
    position: int = -1  # orders the history
    batch: int = -1
    owner: str | None = None  # who has claimed it, while it is pending
    std: np.ndarray | None = None  # the standard errors of y; NaN where not known
    deaths: int = 0  # how many runs vanished while evaluating it in their own process
    extras: dict[str, Extra] | None = None  # the keys of its result that are not outputs

    @property
    def finished(self) -> bool:
        return self.status in ("ok", "failed")
