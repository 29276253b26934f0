"""Score what the sources have proposed, for the selection."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ._acquisition import Acquisition, CandidatePool
from ._source import Proposal, SearchState


class Found(NamedTuple):
    main: CandidatePool  # competes for the places that are not set aside
    reserved: list[tuple[float, CandidatePool]]  # each with its share of the batch
    unconditional: np.ndarray

    @classmethod
    def of(cls, proposals: list[Proposal], state: SearchState) -> Self:
        competing = [one for one in proposals if one.share is None and not one.unconditional]
        main = competing[0]._replace(X=np.vstack([one.X for one in competing]))
        return cls(
            _scored(main, state.acquisition),
            [(one.share, _scored(one, state.acquisition)) for one in proposals if one.share],
            np.vstack([state.known[:0], *(one.X for one in proposals if one.unconditional)])[
                : state.batch_size
            ],
        )

    def promised(self) -> np.ndarray:
        """Return the bounds of each pool's least violating candidates."""
        pools = [self.main, *(pool for _, pool in self.reserved)]
        return np.vstack([pool.bounds[pool.violation == pool.violation.min()] for pool in pools])


def _scored(proposal: Proposal, acquisition: Acquisition) -> CandidatePool:
    if proposal.kappa is not None:
        acquisition = replace(acquisition, kappa=proposal.kappa)
    if proposal.listed:
        return acquisition.evaluate(proposal.X)._replace(listed=True)
    return acquisition.score(proposal.X, thorough=True)
