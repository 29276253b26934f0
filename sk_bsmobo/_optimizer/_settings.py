"""Check an optimizer's parameters, and make of them the settings of a round."""

import os
from math import ceil

import numpy as np
from sklearn.base import BaseEstimator

from .._proposal import Settings
from .._utils._limits import check_size
from .._utils._parameters import (
    BOOLEAN,
    NONE,
    SEED,
    ParameterError,
    at_least,
    check_parameters,
    instance_of,
    number,
)
from ..search import DEFAULT_SOURCES, SOURCES_WITHOUT_LOCAL_SEARCH
from ..study import Study
from . import _checks as checks

_RULES = {
    "batch_size": at_least(1),
    "n_initial": at_least(0) | NONE,
    "kappa": at_least(0.0),
    "pop_size": at_least(2),
    "n_generations": at_least(1),
    "local_search": BOOLEAN,
    "storage": instance_of("a path", str, os.PathLike) | NONE,
    "n_jobs": number("a whole number other than 0", bool, whole=True) | NONE,
    "random_state": instance_of("a Generator", np.random.Generator) | SEED,
    "verbose": BOOLEAN | at_least(0),
}


def check_rules(optimizer: BaseEstimator) -> None:
    """Check what can be checked before the study is opened."""
    check_parameters(optimizer, _RULES)
    if optimizer.bounds is None and optimizer.candidates is None:
        message = "BatchMOBO needs bounds, or a table of candidates."
        if optimizer.storage is not None:
            message += f" To reopen a study, use BatchMOBO.load({os.fspath(optimizer.storage)!r})."
        raise ParameterError(message)


def read_settings(optimizer: BaseEstimator, study: Study) -> Settings:
    check_rules(optimizer)
    n_initial = n_initial_if_related = optimizer.n_initial
    if n_initial is None:
        # A few variables are learnt sooner from guided points than from more of the design.
        wanted = np.clip(4 * (len(study.space.names) - 12), 10, 50)
        n_initial, n_initial_if_related = (
            optimizer.batch_size * ceil(n / optimizer.batch_size) for n in (wanted, 5)
        )
    check_size("points in a batch", optimizer.batch_size)
    check_size("initial points", n_initial)
    check_size("subproblems", optimizer.pop_size)
    settings = Settings(
        estimator=optimizer.estimator,
        batch_size=optimizer.batch_size,
        n_initial=n_initial,
        n_initial_if_related=n_initial_if_related,
        kappa=optimizer.kappa,
        pop_size=optimizer.pop_size,
        n_generations=optimizer.n_generations,
        sources=DEFAULT_SOURCES if optimizer.local_search else SOURCES_WITHOUT_LOCAL_SEARCH,
        ref_point=optimizer.ref_point,
    )
    checks.estimators(study, settings)
    checks.outputs(study, settings)
    return settings
