"""Variables, outputs, history and storage: the one place where units and signs are converted."""

from ._claims import Claims
from ._formulas import Formula
from ._history_view import SUSPICIOUS_FAILURES, RelatedSource, View
from ._lifecycle import Study
from .records._output_spec import Outputs, Target
from .records._point_record import Record
from .space._variables import Categorical, Integer, Ordinal, Real
from .tables._told_results import Told

__all__ = [
    "SUSPICIOUS_FAILURES",
    "Categorical",
    "Claims",
    "Formula",
    "Integer",
    "Ordinal",
    "Outputs",
    "Real",
    "Record",
    "RelatedSource",
    "Study",
    "Target",
    "Told",
    "View",
]
