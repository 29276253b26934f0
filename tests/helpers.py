"""Small problems and optimizers that many tests share."""

import numpy as np
from sklearn.linear_model import BayesianRidge

from sk_bsmobo import BatchMOBO, Categorical, Integer, Real

SQUARE = [(0.0, 1.0)] * 2
LAB = {
    "bounds": {
        "temp": (20.0, 90.0),
        "rate": Real(1e-4, 0.2, log=True),
        "n": Integer(1, 8),
        "solvent": Categorical(["A", "B"]),
    },
    "objectives": {"yield": "max", "cost": "min"},
    "constraints": {"purity": (0.95, None)},
}


def bowls(x):
    return np.array([np.sum((x - 0.2) ** 2), np.sum((x - 0.8) ** 2)])


def bowls_jacobian(x):
    return 2 * np.array([x - 0.2, x - 0.8])


def lab(point):
    return {
        "yield": point["temp"] * point["n"] ** 0.5 + 20 * (point["solvent"] == "A"),
        "cost": point["temp"] ** 2 / 100 + point["n"] + np.log(point["rate"]) ** 2 / 9,
        "purity": 1 - point["n"] / 100 - point["rate"] / 10,
    }


def quick(estimator=None, **params):
    """An optimizer for tests of bookkeeping, where the quality of the points does not matter."""
    defaults = {"bounds": SQUARE, "n_initial": 6, "batch_size": 3, "random_state": 0}
    search = {"pop_size": 12, "n_generations": 2}
    return BatchMOBO(estimator or BayesianRidge(), **{**defaults, **search, **params})


def nondominated(Y):
    return np.array([not ((row >= Y).all(1) & (row > Y).any(1)).any() for row in Y])
