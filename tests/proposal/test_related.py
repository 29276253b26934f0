"""Related results guide the design and teach the surrogates, as far as they prove to agree."""

import numpy as np
import pytest
from sklearn.linear_model import BayesianRidge
from sklearn.metrics import r2_score

from sk_bsmobo import BatchMOBO

BOX = [(0, 1)] * 3
RELATED, OWN, UNSEEN = np.split(np.random.default_rng(0).random((308, 3)), [100, 108])


def waves(X):
    return np.sin(6 * X[:, 0]) + np.cos(5 * X[:, 1]) * X[:, 2]


@pytest.mark.parametrize("estimator", [None, BayesianRidge()])
@pytest.mark.parametrize("factor", [1e-3, -50])
def test_eight_results_and_a_source_in_any_scale_predict_the_output(estimator, factor):
    opt = BatchMOBO(estimator, bounds=BOX, objectives=["min"], random_state=0).tell(OWN, waves(OWN))
    assert r2_score(waves(UNSEEN), opt.predict(UNSEEN)) < 0.7
    opt.tell(RELATED, 7 + factor * waves(RELATED), source="coarse")
    assert r2_score(waves(UNSEEN), opt.predict(UNSEEN)) > 0.97
    np.testing.assert_allclose(opt.estimators_[0].predict(UNSEEN), opt.predict(UNSEEN)[:, 0])


def test_the_gradient_passes_through_the_model_of_the_source():
    opt = BatchMOBO(bounds=BOX, random_state=0).tell(OWN, waves(OWN) + OWN[:, 2])
    (model,) = opt.tell(RELATED, waves(RELATED), source="coarse").estimators_
    X = UNSEEN[:5]
    slopes = [(model.predict(X + h) - model.predict(X - h)) / 2e-4 for h in 1e-4 * np.eye(3)]
    np.testing.assert_allclose(model.predict_gradient(X), np.transpose(slopes), atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_source_of_noise_changes_nothing(seed):
    alone, told = (BatchMOBO(bounds=BOX, objectives=["min"], random_state=0) for _ in range(2))
    told.tell(RELATED, np.random.default_rng(seed).normal(size=100), source="noise")
    for opt in alone, told:
        opt.optimize(waves, 15, vectorized=True)
    np.testing.assert_array_equal(told.X_, alone.X_)


def test_the_design_is_shorter_and_starts_at_the_related_optimum():
    opt = BatchMOBO(bounds=BOX, objectives=["min"], random_state=0)
    X = opt.tell(RELATED, waves(RELATED), source="coarse").ask()
    assert np.sort(waves(X))[2] < -1.5  # the least is -2, and the median 0
    assert np.median(waves(opt.tell(X, waves(X)).ask())) < -1.6  # the surrogates choose these
