"""The parameters that steer a round."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..search import Source


@dataclass(frozen=True, kw_only=True)
class Settings:
    estimator: Any  # as the user gave it, like ref_point
    batch_size: int
    n_initial: int
    kappa: float
    pop_size: int
    n_generations: int
    sources: Sequence[Source]
    ref_point: Any
