"""The regression's algebra, against finite differences and the textbook's Gaussian formulas."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from sk_bsmobo.surrogates.basis._evidence import (
    Channel,
    WeightPosterior,
    WeightPrior,
    maximise_evidence,
)
from sk_bsmobo.surrogates.basis._terms import Partner, TermGroup, Terms, waves

RNG = np.random.default_rng(0)
DESIGN, TARGET = RNG.normal(size=(30, 7)), RNG.normal(size=30)
DESIGN[20:, :2] = 0  # the second channel lacks two terms
SIZES, NOISES = np.array([3, 4]), np.array([0.3, 2.0])
CHANNELS = [
    Channel.of(np.arange(7), DESIGN[:20].copy(), TARGET[:20], np.ones(20)),
    Channel.of(np.arange(2, 7), DESIGN[20:, 2:].copy(), TARGET[20:], np.ones(10)),
]


def covariance(variances):
    return DESIGN * np.repeat(variances, SIZES) @ DESIGN.T + np.diag(NOISES.repeat([20, 10]))


def log_density(variances):
    return multivariate_normal(cov=covariance(variances)).logpdf(TARGET)


def test_every_kind_of_term_has_the_slopes_of_its_values():
    groups = [TermGroup((1,), range(waves(1, 2).stop), partner) for partner in Partner]
    terms = Terms([*groups, TermGroup((0, 1, 2), range(1, 2), Partner.LINES)], n_variables=3)
    U, weights = RNG.uniform(-1, 1, (5, 3)), RNG.normal(size=terms.sizes.sum())
    values, gradients = terms.weighted_sum(U, weights)
    assert terms.sizes[-1] == 3  # each pair once
    assert_allclose(values, terms.values(U) @ weights)
    for step, gradient, (used, block) in zip(np.eye(3), gradients.T, terms.slopes(U), strict=True):
        numeric = (terms.values(U + 1e-6 * step) - terms.values(U - 1e-6 * step)) / 2e-6
        assert_allclose(block, numeric[:, used], atol=1e-6)
        assert_allclose(gradient, numeric @ weights, atol=1e-5)
        assert not np.delete(numeric, used, axis=1).any()


def test_the_posterior_is_that_of_a_gaussian():
    variances = np.array([0.5, 0.1])
    posterior = WeightPosterior(CHANNELS, WeightPrior(SIZES, variances, np.zeros(2), NOISES))
    prior = np.diag(variances.repeat(SIZES))
    gain = prior @ DESIGN.T @ np.linalg.inv(covariance(variances))
    assert_allclose(posterior.weights, gain @ TARGET)
    assert_allclose(posterior.root.T @ posterior.root, prior - gain @ DESIGN @ prior, atol=1e-12)
    assert_allclose(posterior.log_evidence - 15 * np.log(2 * np.pi), log_density(variances))
    assert_allclose(posterior.worth(1), log_density(variances) - log_density([0.5, 0]))


def test_the_evidence_finds_each_channel_s_noise_and_an_idle_group():
    design = RNG.normal(size=(2, 400, 7))
    targets = design[..., :3] @ [1, -2, 1] + [[0.1], [1.0]] * RNG.normal(size=(2, 400))
    channels = [
        Channel.of(np.arange(7), rows, target, np.ones(400))
        for rows, target in zip(design, targets, strict=True)
    ]
    start = WeightPrior(SIZES, np.ones(2), np.full(2, 1e-12), np.ones(2))
    prior = maximise_evidence(channels, start, n_steps=20).prior
    assert_allclose(prior.noises, [0.01, 1], rtol=0.2)
    assert prior.variances[1] < 1e-3 < 1 < prior.variances[0]
