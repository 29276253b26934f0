"""Pictures of a study. Each function takes ``ax=`` and returns the Axes."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError('sk_bsmobo.plot needs matplotlib: pip install "sk_bsmobo[plot]"') from error

from ._dependence import partial_dependence
from ._fit import surrogate_fit
from ._front import pareto_front
from ._importance import importance
from ._parallel import parallel_coordinates
from ._progress import hypervolume

__all__ = [
    "hypervolume",
    "importance",
    "parallel_coordinates",
    "pareto_front",
    "partial_dependence",
    "surrogate_fit",
]
