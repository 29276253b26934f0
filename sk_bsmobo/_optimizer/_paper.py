"""The published method's three variants, as parameter values."""

from typing import Any

from sklearn.base import BaseEstimator

from ..surrogates import GPRegressor
from ._batch_mobo import BatchMOBO

_VARIANTS = ["BS-MOBO", "BS-MOBO_g", "BS-MOBO-GP"]
_NETWORK: dict[str, Any] = {
    "plain": True,
    "hidden_layer_sizes": (256, 256),
    "activation": "relu",
    "dropout": 0.05,
    "n_mc_samples": 20,
    "weight_decay": 0.0,
    "early_stopping": False,
    # The paper leaves these open.
    "max_iter": 200,
    "batch_size": 64,
    "learning_rate": 0.01,
}


def paper_optimizer(variant: str, **params: Any) -> BatchMOBO:
    """Set up a :class:`BatchMOBO` as Lin et al. (2018, arXiv:1811.01323) describe.

    Parameters
    ----------
    variant : {"BS-MOBO", "BS-MOBO_g", "BS-MOBO-GP"}
        A new network each round, on values; the same on values and gradients; or a Gaussian
        process on at most 300 points drawn at random each round.
    **params
        Parameters of :class:`BatchMOBO`, ``bounds`` among them. They override the paper's.

    Returns
    -------
    BatchMOBO

    Notes
    -----
    Candidates come from MOEA/D alone, as in the paper, but for four additions. Each acts only in
    the case that it is made for:

    - Probes: while the front has shrunk to one end, up to a tenth of a batch lies beyond that end.
    - Margins: points move just inside the bounds if evaluations on them fail, and in a large batch
      until the bounds have proved safe.
    - Confirmation: a result that is far better than all others is tested with points nearby.
    - Enumeration: in a small finite space, every point is scored in place of MOEA/D.

    Penalties, wild values and outputs that span many decades are treated as in any study.

    Examples
    --------
    >>> paper_optimizer("BS-MOBO", bounds=[(0, 1)] * 8, n_initial=60, batch_size=5).kappa
    1.0
    """
    if variant not in _VARIANTS:
        raise ValueError(f"variant must be one of {_VARIANTS}; got {variant!r}.")
    method = {"kappa": 1.0, "pop_size": 100, "n_generations": 15, "local_search": False}
    return BatchMOBO(_surrogate(variant), bounds=None).set_params(**method | params)


def _surrogate(variant: str) -> BaseEstimator:
    if variant == "BS-MOBO-GP":
        return GPRegressor(max_points=300, max_iter=20)
    from ..surrogates.network import MCDropoutRegressor, SobolevMCDropoutRegressor

    kind = SobolevMCDropoutRegressor if variant == "BS-MOBO_g" else MCDropoutRegressor
    return kind(**_NETWORK)
