import numpy as np
import pytest
from numpy.testing import assert_allclose

from sk_bsmobo import MCDropoutRegressor
from sk_bsmobo.surrogates.network._module import SobolevNet

X = np.linspace(-1, 1, 20)[:, None]
y = np.sin(3 * X[:, 0])


@pytest.mark.parametrize("plain", [False, True])
def test_samples_agree_with_the_mean_and_std(plain):
    model = MCDropoutRegressor((32,), n_mc_samples=3000, max_iter=100, plain=plain, random_state=0)
    model.fit(X, y)
    samples, (mean, std) = model.sample_y(X, 3000), model.predict(X, return_std=True)
    assert samples.shape == (20, 3000)
    assert_allclose(samples.mean(1), mean, atol=0.15 * std.max())
    assert_allclose(samples.std(1), std, rtol=0.15)
    assert_allclose(model.sample_y(X[3:4], 5), model.sample_y(X, 5)[3:4])


def test_warm_start_carries_on():
    model = MCDropoutRegressor(
        max_iter=25, learning_rate=0.005, plain=True, warm_start=True, random_state=0
    )
    losses = [1 - model.fit(X, y).score(X, y) for _ in range(6)]
    assert losses[-1] < losses[0] / 3
    assert model.n_iter_ == 25


def test_warm_start_keeps_each_row_hidden_from_the_same_network():
    model = MCDropoutRegressor(max_iter=5, warm_start=True, random_state=0)
    before = model.fit(X[:15], y[:15])._network.fold_by_row
    after = model.set_params(random_state=1).fit(X[::-1], y[::-1])._network.fold_by_row
    assert before.items() < after.items()
    with pytest.raises(ValueError, match="another value of plain"):
        model.set_params(plain=True).fit(X, y)


@pytest.mark.parametrize("n_rows", [1, 2, 3, 5])
def test_a_handful_of_rows_give_sane_answers(n_rows):
    model = MCDropoutRegressor(max_iter=5, random_state=0).fit(X[::4][:n_rows], y[::4][:n_rows])
    mean, std = model.predict(X[::4][:n_rows], return_std=True)
    assert (np.abs(mean - y[::4][:n_rows]) <= 2 * std + 1e-9).all()
    assert std.max() < 3


def test_sample_weight_settles_a_disagreement():
    model = MCDropoutRegressor(max_iter=200, early_stopping=False, random_state=0)
    model.fit(np.vstack([X, X]), np.repeat([0, 1], 20), sample_weight=np.repeat([1, 9], 20))
    assert_allclose(model.predict(X), 0.9, atol=0.05)


def test_ctrl_c_is_not_swallowed(monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(SobolevNet, "train_step_single", interrupt)
    with pytest.raises(KeyboardInterrupt):
        MCDropoutRegressor().fit(X, y)


@pytest.mark.parametrize(
    "params", [{"dropout": 1.0}, {"hidden_layer_sizes": (8, 0)}, {"device": "abacus"}]
)
def test_a_bad_parameter_is_named(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        MCDropoutRegressor(**params).fit(X, y)
