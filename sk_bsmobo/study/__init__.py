"""Variables, outputs, history and storage: the one place where units and signs are converted."""

from ._outputs import Outputs
from ._record import Record
from ._study import Study
from ._variables import Categorical, Integer, Real
from ._view import SUSPICIOUS_FAILURES, View

__all__ = [
    "SUSPICIOUS_FAILURES",
    "Categorical",
    "Integer",
    "Outputs",
    "Real",
    "Record",
    "Study",
    "View",
]
