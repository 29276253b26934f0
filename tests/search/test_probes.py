import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from sk_bsmobo import BatchMOBO


class Believer(RegressorMixin, BaseEstimator):
    def __init__(self, slopes=None, std=0.0):
        self.slopes, self.std = slopes, std

    def fit(self, X, y):
        return self

    def predict(self, X, return_std=False):
        mean = X @ self.slopes
        return (mean, np.full(len(X), self.std)) if return_std else mean


def furthest_first_variable(slope, std):
    """The front is the origin; the surrogate believes that f2 rises by ``slope`` along f1."""
    X = np.vstack([np.zeros(4), np.random.default_rng(0).uniform(0.05, 1, (30, 4))])
    X[:12, 0] = 0  # where the search has piled up
    models = [Believer([1, 0, 0, 0]), Believer([slope, 1, 1, 1], std)]
    opt = BatchMOBO(models, bounds=[(0, 1)] * 4, n_initial=5, local_search=False, random_state=0)
    batch = opt.tell(X, np.column_stack([X[:, 0], X[:, 1:].sum(1)])).ask(10)
    return batch[(batch[:, 1:] == 0).all(axis=1), 0].max(initial=0)


def test_a_shrunken_front_is_probed_only_where_the_surrogate_leaves_room_for_a_gain():
    assert furthest_first_variable(slope=0.05, std=0.2) > 0.25
    assert furthest_first_variable(slope=4.0, std=0.2) < 0.25  # a rise of five deviations
