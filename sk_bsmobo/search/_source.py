"""The interface of a source of candidates, and what a source may look at."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ._acquisition import Acquisition
from ._subproblems import Subproblems


@dataclass(frozen=True, kw_only=True)
class SearchState:
    acquisition: Acquisition
    X: np.ndarray  # the successful evaluations that a search may start from
    Y: np.ndarray  # their outputs as measured
    denoised_Y: np.ndarray  # and as the surrogates estimate those that are noisy
    tried: np.ndarray  # all evaluated points
    failed: np.ndarray  # marks the rows of ``tried`` that failed
    known: np.ndarray  # evaluated and pending points, which are not proposed again
    unconfirmed: np.ndarray  # points whose results look too good to be true
    batch_size: int
    pop_size: int
    n_generations: int
    rng: np.random.Generator

    @cached_property
    def subproblems(self) -> Subproblems:
        return Subproblems.draw(self.acquisition, self.X, self.Y, self.pop_size, self.rng)

    def places(self, share: float) -> int:
        """Return a share of the batch, rounded at random so that small batches get it too."""
        return int(share * self.batch_size + self.rng.random())


class Proposal(NamedTuple):
    """Candidates, and the terms on which they enter the batch."""

    X: np.ndarray
    share: float | None = None  # of the batch, set aside for them; None to compete for the rest
    kappa: float | None = None  # in place of the round's
    listed: bool = False  # they are the best of a finite list of points
    unconditional: bool = False  # all enter the batch, whatever their bounds


class Source:
    """One step of the search. A round calls each of its sources in turn."""

    def propose(self, state: SearchState, earlier: list[Proposal]) -> list[Proposal]:
        """Return the earlier sources' proposals, added to or improved."""
        return earlier

    def adjust(self, state: SearchState, batch: np.ndarray) -> np.ndarray:
        """Return the points that were selected, as they are to be evaluated."""
        return batch


def is_enumerated(proposals: list[Proposal]) -> bool:
    """Say whether every point has been scored, which leaves nothing to search for."""
    return any(proposal.listed for proposal in proposals)
