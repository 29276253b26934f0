"""Searches of known functions, in place of surrogates."""

import numpy as np

from sk_bsmobo import search
from sk_bsmobo.study import Study


def acquisition(mean, d, std=None, gradients=None, kappa=1.0, high=np.inf, **more):
    n_outputs = mean(np.full((1, d), 0.5)).shape[1]
    n_objectives = len(more.get("scales", range(n_outputs)))
    given = {
        "domain": Study([(0, 1)] * d, None, None, None, None).domain,
        "scales": np.ones(n_objectives),
        "targets": np.full(n_objectives, np.nan),
    }
    ones = np.ones(n_outputs)
    return search.Acquisition(
        predict=lambda X: (mean(X), std(X) if std else np.zeros((len(X), n_outputs))),
        gradients=gradients and (lambda X: (mean(X), gradients(X))),
        kappa=kappa,
        limits=search.OutputLimits(-np.inf * ones, high * ones, ones),
        **given | more,
    )


def state(acquisition, X, **more):
    Y = acquisition.predict(X)[0]
    given = {
        **{"X": X, "Y": Y, "denoised_Y": Y, "known": X, "unconfirmed": X[:0]},
        **{"tried": X, "failed": np.zeros(len(X), dtype=bool)},
        **{"batch_size": 10, "pop_size": 100, "n_generations": 15},
        "rng": np.random.default_rng(0),
    }
    return search.SearchState(acquisition=acquisition, **given | more)


def proposals(state, *sources):
    found = []
    for source in sources:
        found = source.propose(state, found)
    return found


def uniform(*shape, seed=0):
    return np.random.default_rng(seed).random(shape)
