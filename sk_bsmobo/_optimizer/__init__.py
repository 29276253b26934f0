"""BatchMOBO: its parameters, opening a study, the run loop and the reports."""

from ._batch_mobo import BatchMOBO
from ._paper import paper_optimizer

__all__ = ["BatchMOBO", "paper_optimizer"]
