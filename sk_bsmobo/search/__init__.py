"""Where to look: the initial design, MOEA/D, and the further sources of candidates."""

from ._acquisition import Acquisition, CandidatePool, Domain, OutputLimits
from ._bisection import Bisection
from ._confirmation import Confirmation
from ._design import initial_design, is_new, space_filling, spread_out
from ._enumeration import Enumeration
from ._exploration import Exploration
from ._extrapolation import Extrapolation
from ._found import Found
from ._margins import Margins
from ._moead import MOEAD
from ._probes import Probes
from ._refinement import Refinement
from ._source import Proposal, SearchState, Source
from ._spacing import thinned

# In the order in which they run. MOEA/D alone is the paper's search.
DEFAULT_SOURCES = (
    Confirmation(),
    Bisection(),
    Probes(),
    Enumeration(),
    MOEAD(),
    Refinement(),
    Extrapolation(),
    Exploration(),
    Margins(),
)
# The paper's network has error bars that are too narrow, so its probes get a wider margin.
SOURCES_WITHOUT_LOCAL_SEARCH = (Confirmation(), Probes(3.0), Enumeration(), MOEAD(), Margins())

__all__ = [
    "DEFAULT_SOURCES",
    "SOURCES_WITHOUT_LOCAL_SEARCH",
    "Acquisition",
    "CandidatePool",
    "Domain",
    "Enumeration",
    "Found",
    "OutputLimits",
    "Proposal",
    "SearchState",
    "Source",
    "initial_design",
    "is_new",
    "space_filling",
    "spread_out",
    "thinned",
]
