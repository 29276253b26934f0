"""Where to look: the initial design, MOEA/D on the confidence bound, and local search."""

from ._crossings import crossings
from ._design import initial_design, is_new, space_filling
from ._landscape import Candidates, Domain, Landscape, Limits
from ._listed import listed
from ._margins import kept_inside
from ._pool import Pools, candidates, thinned
from ._probes import probes

__all__ = [
    "Candidates",
    "Domain",
    "Landscape",
    "Limits",
    "Pools",
    "candidates",
    "crossings",
    "initial_design",
    "is_new",
    "kept_inside",
    "listed",
    "probes",
    "space_filling",
    "thinned",
]
