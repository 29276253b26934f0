"""Where to look: the initial design, MOEA/D on the confidence bound, and local search."""

from ._design import initial_design, is_new, space_filling
from ._landscape import Candidates, Landscape, Limits
from ._pool import Pools, candidates, thinned

__all__ = [
    "Candidates",
    "Landscape",
    "Limits",
    "Pools",
    "candidates",
    "initial_design",
    "is_new",
    "space_filling",
    "thinned",
]
