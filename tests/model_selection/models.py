"""An estimator whose scores are known functions of its parameters, and searches over it."""

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.linear_model import BayesianRidge

from sk_bsmobo import BatchMOBO, ParetoSearchCV

X = np.arange(24.0).reshape(12, 2)
y = np.arange(12) % 2


class Toy(BaseEstimator):
    def __init__(self, a=0.0, b=0.0, c="unset", fails_above=np.inf):
        self.a, self.b, self.c, self.fails_above = a, b, c, fails_above

    def fit(self, X, y=None):
        if isinstance(self.a, float) and self.a > self.fails_above:
            raise ArithmeticError("a is too large")
        self.rows_ = X[:, 0]
        return self

    def score(self, X, y=None):
        return 1.0


def left(model, X, y):
    return -((model.a - 0.2) ** 2) - model.b**2


def right(model, X, y):
    return -((model.a - 0.8) ** 2) - model.b**2


def both(model, X, y):
    return {"left": left(model, X, y), "right": right(model, X, y)}


TWO_SCORES = {"left": left, "right": right}


def cheap(**params):
    return BatchMOBO(BayesianRidge(), **{"pop_size": 12, "n_generations": 2, **params})


def search(space, estimator=None, **params):
    """A search for tests of bookkeeping, where the quality of the settings does not matter."""
    defaults = {"n_iter": 8, "cv": 2, "random_state": 0, "optimizer": cheap()}
    return ParetoSearchCV(estimator or Toy(), space, **defaults | params)
