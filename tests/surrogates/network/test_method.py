"""The paper's Algorithms 3 and 4, against the same networks written out in NumPy."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from skorch.callbacks import Callback

from sk_bsmobo import MCDropoutRegressor, SobolevMCDropoutRegressor
from sk_bsmobo.surrogates.network._module import DropoutNetwork

RNG = np.random.default_rng(0)
X, NEW = RNG.uniform(0, [1, 50], (2, 24, 2))
Y = np.column_stack([np.sin(3 * X[:, 0]) + X[:, 1] / 50, X[:, 0] * X[:, 1]])
GRADIENTS = np.stack([np.column_stack([3 * np.cos(3 * X[:, 0]), [1 / 50] * 24]), X[:, ::-1]], 1)
SMALL = {"hidden_layer_sizes": (6, 5), "activation": "tanh", "dropout": 0.3, "random_state": 0}


def input_scale(plain):
    return np.ptp(X, axis=0) if plain else X.std(0)


def one_pass(module, member, points, masks):
    """Evaluate one member at points in the user's units, giving standardised outputs."""
    own = {name: one.numpy().astype(float) for name, one in module.state_dict().items()}
    units = z = (points - X.mean(0)) / input_scale(plain="gates" not in own)
    skipped = 0
    if "gates" in own:
        angles = z[:, :, None] * own["frequencies"]
        waves = np.concatenate([np.sin(angles), np.cos(angles)], axis=2)
        curves = (waves * own["amplitudes"][:, member]).sum(axis=2)
        powers = np.hstack([z, 0.7 * (z**2 - 1)])
        units = np.hstack([powers, curves]) * own["gates"][member].T
        pairs = 2 * own["products"][member].reshape(4, 2, 2)
        products = np.einsum("ni,ioj,nj->no", powers, pairs, z)
        skipped = units @ own["skips"][member] + curves.sum(axis=1)[:, None] + products
    for layer in range(3):
        units = units @ own[f"weights.{layer}"][member] + own[f"biases.{layer}"][member]
        if layer < 2:
            units = np.tanh(units) * np.asarray(masks[layer])
    return units + skipped


@pytest.mark.parametrize("plain", [False, True])
def test_the_mean_and_spread_are_those_of_the_passes(plain):
    model = MCDropoutRegressor(**SMALL, n_mc_samples=12, max_iter=60, plain=plain).fit(X, Y)
    masks = model._network.predictor.masks
    passes = [
        Y.mean(0) + Y.std(0) * one_pass(model.module_, member, NEW, [m[member, k] for m in masks])
        for member, k in np.ndindex(masks[0].shape[:2])
    ]
    mean, std = model.predict(NEW, return_std=True)
    assert len(passes) == 12
    assert_allclose(mean, np.mean(passes, axis=0))
    assert_allclose(std**2, model.gain_ * np.var(passes, axis=0) + model.noise_**2)
    assert ((model.gain_ == 1) == plain).all() and ((model.noise_ == 0) == plain).all()


def test_many_passes_have_the_moments_of_all_masks():
    """With one hidden layer, the output is a sum of independent units, each kept or dropped."""
    params = SMALL | {"hidden_layer_sizes": (8,), "n_mc_samples": 20_000, "max_iter": 60}
    model = MCDropoutRegressor(**params, plain=True).fit(X, Y[:, 0])
    (first, last), (offsets, offset) = (
        [one[0].numpy() for one in both] for both in (model.module_.weights, model.module_.biases)
    )
    terms = (
        np.tanh((NEW - X.mean(0)) / input_scale(plain=True) @ first + offsets)
        * last.T
        * Y[:, 0].std()
    )
    mean, std = model.predict(NEW, return_std=True)
    assert_allclose(mean, Y[:, 0].mean() + Y[:, 0].std() * offset[0] + terms.sum(1), atol=0.01)
    assert_allclose(std**2, (terms**2).sum(1) * 0.3 / 0.7, rtol=0.05)


@pytest.mark.parametrize("plain", [False, True])
def test_the_loss_is_that_of_values_and_finite_differences_under_new_masks(plain, monkeypatch):
    drawn, pairs, draw = [], [], DropoutNetwork.draw_masks
    weights = RNG.uniform(1, 3, 24)
    gradients = np.where(RNG.random(GRADIENTS.shape) < [0.2, 0], np.nan, GRADIENTS)
    scale = input_scale(plain)
    slopes = gradients * scale / Y.std(0)[:, None]
    typical = np.median(np.linalg.norm(np.nan_to_num(slopes), axis=2), axis=0).clip(1)[:, None]
    typical = np.maximum(typical, np.abs(slopes) / 3)  # the pull of a huge entry fades

    class Compare(Callback):
        def on_train_begin(self, net, **kwargs):
            for parameter in net.module_.parameters():  # some start at 0, which would hide a fault
                parameter.data += torch.tensor(RNG.normal(0, 0.1, parameter.shape))

        def on_grad_computed(self, net, named_parameters, batch, **kwargs):
            inputs, losses = batch[0], []
            rows = np.abs(inputs["x"][:, :1].numpy() * scale[0] + X.mean(0)[0] - X[:, 0])
            rows, masks = rows.argmin(axis=1), [mask[0] for mask in drawn[-1]]
            for member, hidden in enumerate(inputs["held_out"].T.numpy()):

                def at(shift, member=member):
                    return one_pass(net.module_, member, X[rows] + shift * scale, masks)

                errors = (at(0) - ((Y - Y.mean(0)) / Y.std(0))[rows]) ** 2
                found = np.stack([(at(h) - at(-h)) / 2e-6 for h in 1e-6 * np.eye(2)], axis=2)
                errors += 0.5 * np.nansum(((found - slopes[rows]) / typical[rows]) ** 2, axis=2)
                losses.append(errors.mean(1) * weights[rows] / weights.mean() * ~hidden)
            self.expected = np.mean(losses)

        def on_batch_end(self, net, training, loss, **kwargs):
            if training:
                pairs.append((loss.item(), self.expected))

    def recorded(*args):
        drawn.append(draw(*args))
        return drawn[-1]

    def unweighted(values, _):
        return values.mean(0), values.std(0)

    monkeypatch.setattr(DropoutNetwork, "draw_masks", recorded)
    monkeypatch.setattr("sk_bsmobo.surrogates.network._scaling.spread", unweighted)
    params = {"max_iter": 80, "batch_size": 10, "gradient_weight": 0.5, "callbacks": [Compare()]}
    SobolevMCDropoutRegressor(**SMALL, **params, plain=plain).fit(X, Y, weights, gradients)
    assert len(pairs) == 80
    assert_allclose(*np.transpose(pairs), rtol=1e-4)
    assert not torch.equal(drawn[0][0], drawn[1][0])
    assert (torch.cat([masks[0] for masks in drawn[:60]]) == 0).float().mean() == pytest.approx(
        0.3, abs=0.03
    )


def test_the_gradients_train_the_weights():
    """Two rows of equal value say nothing of the slopes between them."""
    model = SobolevMCDropoutRegressor(max_iter=200, plain=True, random_state=0)
    model.fit([[0.0], [1.0]], [0, 0], gradients=[[2.0], [-2.0]])
    assert_allclose(model.predict_gradient([[0], [1]]), [[2], [-2]], atol=0.3)


def test_the_gain_makes_the_bars_as_wide_as_new_errors():
    """Too few rows for the function, so the errors are far larger than the passes' spread."""
    rng = np.random.default_rng(1)
    points = rng.uniform(-1, 1, (1200, 15))
    y = np.sin(points @ rng.normal(0, 0.7, (15, 6))).sum(axis=1)
    model = MCDropoutRegressor(random_state=0).fit(points[:200], y[:200])
    mean, std = model.predict(points[200:], return_std=True)
    assert 0.6 < np.mean((mean - y[200:]) ** 2) / np.mean(std**2) < 1.5
    assert model.noise_**2 < np.mean(std**2) / 2  # the passes give most of it


def test_the_hidden_layers_wait_for_the_skip_connections_unless_the_start_is_warm():
    learning = []

    class Watch(Callback):
        def on_grad_computed(self, net, named_parameters, **kwargs):
            learning.append(bool(net.module_.weights[0].grad.any()))

    model = MCDropoutRegressor(**SMALL, max_iter=200, warm_start=True, callbacks=[Watch()])
    model.fit(X, Y)
    assert learning.index(True) == 80
    learning.clear()
    model.fit(X, Y)
    assert learning[0]
