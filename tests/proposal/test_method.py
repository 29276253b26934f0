"""A whole round of BatchMOBO, on surrogates whose predictions are known, against brute force."""

import moocore
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from sklearn.base import BaseEstimator, RegressorMixin

from sk_bsmobo import BatchMOBO
from sk_bsmobo._optimizer._settings import read_settings
from sk_bsmobo._proposal._problem import SurrogateProblem


class Known(RegressorMixin, BaseEstimator):
    def __init__(self, mean=None, std=np.zeros_like):
        self.mean, self.std = mean, std

    def fit(self, X, y):
        return self

    def predict(self, X, return_std=False):
        return (self.mean(X), self.std(X[:, 0])) if return_std else self.mean(X)


def greedy(bounds, reached, n, ref):
    reached, chosen = list(reached), []
    for _ in range(n):
        chosen.append(np.argmax([moocore.hypervolume([*reached, one], ref=ref) for one in bounds]))
        reached.append(bounds[chosen[-1]])
    return chosen


@pytest.mark.parametrize("kappa", [0, 0.4, 1])
def test_one_objective_goes_to_the_least_lower_confidence_bound(kappa):
    """(x - 0.2)^2 - kappa x is least at 0.2 + kappa / 2."""
    model = Known(lambda X: (X[:, 0] - 0.2) ** 2, std=lambda x: x)
    opt = BatchMOBO(model, bounds=[(0, 1)], n_initial=2, kappa=kappa, local_search=False)
    opt.set_params(random_state=0).tell([[0.0], [1.0]], [0.04, 0.64])
    assert opt.ask(1)[0, 0] == pytest.approx(0.2 + kappa / 2, abs=0.01)


def test_a_batch_for_one_objective_does_not_crowd_onto_the_optimum():
    model = Known(lambda X: ((X - 0.4) ** 2).sum(axis=1))
    opt = BatchMOBO(model, bounds=[(0, 1)] * 2, n_initial=2, local_search=False, random_state=0)
    batch = opt.tell([[0, 0], [1, 1]], [0.32, 0.72]).ask(4)
    assert np.abs(batch[0] - 0.4).max() < 0.01 and pdist(batch).min() > 0.1


@pytest.mark.parametrize("seed", range(3))
def test_a_batch_from_a_table_is_that_of_greedy_b_hucb(seed):
    X = np.vstack([[0, 1], [1, 0], np.random.default_rng(seed).random((60, 2))])
    X[2:] /= np.linalg.norm(X[2:], axis=1, keepdims=True) * np.linspace(1, 1.1, 60)[:, None]
    models = [Known(lambda X: X[:, 0], lambda x: x / 5), Known(lambda X: X[:, 1], lambda x: x / 9)]
    table = pd.DataFrame(X, columns=["a", "b"])
    opt = BatchMOBO(models, candidates=table, n_initial=4, kappa=0.3, ref_point=[1.2, 1.1])
    opt.set_params(random_state=0).tell(table[:4], X[:4])
    bounds = X[4:] - X[4:, :1] / [5, 9]  # a table adds 0.7 to kappa
    expected = X[4:][greedy(bounds, X[:4], 6, [1.2, 1.1])]
    np.testing.assert_allclose(opt.ask(6).to_numpy(), expected)
    # In two calls, the pending points must count as reached.
    pending = opt.withdraw().ask(3).to_numpy()
    reached = np.vstack([X[:4], pending - 0.3 * pending[:, :1] / [5, 9]])
    rest = np.flatnonzero(~np.isin(X[4:, 0], pending[:, 0]))
    expected = X[4:][rest[greedy(bounds[rest], reached, 3, [1.2, 1.1])]]
    np.testing.assert_allclose(opt.ask(3).to_numpy(), expected)


def test_a_batch_on_a_straight_front_halves_its_gaps():
    """Between (0, 1) and (1, 0) the greedy choices are the middle, and then the quarters."""
    models = [Known(lambda X: X[:, 0]), Known(lambda X: 1 - X[:, 0] + X[:, 1])]
    opt = BatchMOBO(models, bounds=[(0, 1)] * 2, n_initial=2, local_search=False, random_state=0)
    batch = opt.tell([[0, 0], [1, 0]], [[0, 1], [1, 0]]).ask(3)
    np.testing.assert_allclose(
        batch[np.argsort(batch[:, 0])], [[0.25, 0], [0.5, 0], [0.75, 0]], atol=0.03
    )
    assert batch[0, 0] == pytest.approx(0.5, abs=0.03)


def test_noisy_results_count_as_reached_by_what_the_surrogate_believes():
    rng = np.random.default_rng(0)
    X = rng.random((80, 2))
    opt = BatchMOBO(bounds=[(0, 1)] * 2, random_state=0).tell(X, X + rng.normal(0, 0.1, X.shape))
    view, settings = opt._study.view(), read_settings(opt, opt._study)
    problem = SurrogateProblem(view, settings, opt._planner.models(view, settings), rng)
    assert np.abs(problem.reached - X).mean() < 0.03  # the results themselves are 0.08 off


def test_a_fifth_of_a_batch_goes_on_down_a_slope_that_the_surrogate_denies():
    X = 0.45 + 0.1 * np.random.default_rng(0).random((60, 3))
    model = Known(lambda X: ((X - 0.6) ** 2).sum(axis=1))
    opt = BatchMOBO(model, bounds=[(0, 1)] * 3, random_state=0).tell(X, X.sum(axis=1))
    assert (opt.ask(10).sum(axis=1) < X.sum(axis=1).min()).sum() == 2
