import numpy as np
import pytest
from numpy.testing import assert_allclose
from skorch.callbacks import Callback, EarlyStopping, EpochScoring, LRScheduler

from sk_bsmobo import MCDropoutRegressor
from sk_bsmobo.surrogates.network._net import SobolevNet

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
    model = MCDropoutRegressor(max_iter=25, plain=True, warm_start=True, random_state=0)
    losses = [1 - model.fit(X, y).score(X, y) for _ in range(6)]
    assert losses[-1] < losses[0] / 3
    assert model.n_iter_ == 25


def test_warm_start_keeps_each_row_hidden_from_the_same_networks():
    model = MCDropoutRegressor(max_iter=5, warm_start=True, random_state=0)
    before = model.fit(X[:15], y[:15])._network.folds.of_rows
    after = model.set_params(random_state=1).fit(X[::-1], y[::-1])._network.folds.of_rows
    assert before.tolist() == after[::-1][:15].tolist()
    with pytest.raises(ValueError, match="another value of plain"):
        model.set_params(plain=True).fit(X, y)


@pytest.mark.parametrize("n_rows", [1, 2, 3, 5])
def test_a_handful_of_rows_give_sane_answers(n_rows):
    model = MCDropoutRegressor(max_iter=100, random_state=0).fit(X[::4][:n_rows], y[::4][:n_rows])
    mean, std = model.predict(X[::4][:n_rows], return_std=True)
    assert (np.abs(mean - y[::4][:n_rows]) <= 2 * std + 1e-9).all()
    assert std.max() < 3


def test_sample_weight_settles_a_disagreement():
    model = MCDropoutRegressor(max_iter=200, early_stopping=False, random_state=0)
    model.fit(np.vstack([X, X]), np.repeat([0, 1], 20), sample_weight=np.repeat([1, 9], 20))
    assert_allclose(model.predict(X), 0.9, atol=0.05)


def test_the_history_counts_the_steps_and_shows_the_schedule():
    model = MCDropoutRegressor(max_iter=110, early_stopping=False, random_state=0).fit(X, y)
    assert model.n_iter_ == sum(model.history_[:, "train_batch_count"]) == 110
    assert model.history_[-1, "train_loss"] < model.history_[0, "train_loss"] / 5
    rates = np.concatenate(model.history_[:, "batches", :, "event_lr"])
    assert rates[0] < rates.max() / 2 and 0.025 < rates.max() <= 0.03 and rates[-1] < 0.001


def test_training_on_noise_stops_early_with_the_best_weights():
    rng = np.random.default_rng(0)
    points, noise = rng.random((90, 15)), rng.normal(size=90)
    model = MCDropoutRegressor(random_state=0).fit(points, noise)
    losses = model.history_[:, "valid_loss"]
    assert model.n_iter_ < 400 and max(losses) > 1.5 * min(losses[:5])
    assert np.nanmean(model._held_out_errors() ** 2) < 1.15 * min(losses[:5]) * noise.var()


def test_callbacks_score_schedule_and_stop_the_training():
    score = EpochScoring("r2", lower_is_better=False)
    constant = LRScheduler("StepLR", step_size=1000)
    stop = EarlyStopping("train_loss", patience=3, threshold=0.99, sink=lambda _: None)
    model = MCDropoutRegressor(callbacks=[score, constant, ("stop", stop)], random_state=0)
    history = model.fit(X, y).history_
    assert model.n_iter_ == 80 and history[:, "event_lr"] == [0.03] * 4
    assert history[0, "r2"] < history[-1, "r2"] and model.score(X, y) > 0.8


def test_ctrl_c_inside_a_callback_is_not_taken_for_its_wish():
    def interrupt():
        raise KeyboardInterrupt

    class Slow(Callback):
        def on_epoch_end(self, net, **kwargs):
            interrupt()

    with pytest.raises(KeyboardInterrupt):
        MCDropoutRegressor(callbacks=[Slow()]).fit(X, y)


def test_ctrl_c_is_not_swallowed(monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(SobolevNet, "train_step_single", interrupt)
    with pytest.raises(KeyboardInterrupt):
        MCDropoutRegressor().fit(X, y)


@pytest.mark.parametrize(
    "params",
    [
        {"dropout": 1.0},
        {"hidden_layer_sizes": (8, 0)},
        {"device": "abacus"},
        {"callbacks": [EarlyStopping]},
    ],
)
def test_a_bad_parameter_is_named(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        MCDropoutRegressor(**params).fit(X, y)
