"""The penalties that keep the default network from learning a few hundred rows by heart."""

from typing import Any

import torch
from skorch import NeuralNet
from skorch.callbacks import Callback
from skorch.dataset import Dataset

from ._module import GatedDropoutNetwork

_GROUP_LASSO, _GROUP_LASSO_ROWS = 0.05, 500  # a share of the step size, which weakens on more rows
_WAVE_THRESHOLD = 3.5  # standard errors that an amplitude must exceed to leave zero
_CLEAR_CURVE = 50.0  # squared standard errors of a whole curve, at which its lasso has halved
_PRODUCTS_PRIOR = 3.0  # their variance over the noise's, while nothing is explained
_LEAST_UNEXPLAINED = 1e-3


class Shrinkage(Callback):
    """A group lasso on the first layer, a lasso on the waves and a ridge on the products.

    The last two follow ``unexplained``, the held-out error as a share of the outputs' variance.
    """

    def __init__(self, n_rows: int, unexplained: float) -> None:
        self.n_rows, self.unexplained = n_rows, unexplained

    def on_epoch_end(self, net: NeuralNet, dataset_train: Dataset, **kwargs: Any) -> None:
        if dataset_train.X["held_out"].any():  # else the validation rows are being trained on
            self.unexplained = min(max(net.history[-1, "valid_loss"], 1e-8), 1.0)

    def on_grad_computed(self, net: NeuralNet, named_parameters: Any, **kwargs: Any) -> None:
        module = net.module_
        if module.products is not None:
            # The prior narrows as the fit improves, which leaves the rest to the hidden layers.
            prior = 4 * _PRODUCTS_PRIOR * max(self.unexplained, _LEAST_UNEXPLAINED)
            module.products.grad.add_(module.products.data, alpha=self._per_row(module) / prior)

    @torch.no_grad()
    def on_batch_end(self, net: NeuralNet, batch: Any, training: bool, **kwargs: Any) -> None:
        if training:
            self._shrink_inputs(net.module_.weights[0], net.optimizer_.param_groups[0]["lr"])
            self._shrink_waves(net.module_, net.optimizer_)

    def _per_row(self, module: GatedDropoutNetwork) -> float:
        """The loss's slope by one member's error on one row and output, per unit of that error."""
        return 2 / (self.n_rows * module.n_members * module.sizes[-1])

    def _shrink_inputs(self, weights: torch.Tensor, rate: float) -> None:
        pull = _GROUP_LASSO * rate * min(1, _GROUP_LASSO_ROWS / self.n_rows) ** 0.5
        sizes = torch.linalg.vector_norm(weights, dim=2, keepdim=True) / weights.shape[2] ** 0.5
        weights *= (1 - pull / (sizes + 1e-12)).clamp(min=0)

    def _shrink_waves(self, module: GatedDropoutNetwork, adam: torch.optim.Optimizer) -> None:
        """Take a proximal step, of the size that Adam gives each amplitude."""
        amplitudes, group = module.amplitudes, adam.param_groups[0]
        state = adam.state[amplitudes]
        unbiased = state["exp_avg_sq"] / (1 - group["betas"][1] ** float(state["step"]))
        # The standard error of the loss's slope by an amplitude; a wave's variance is a half.
        variance = module.sizes[-1] * self.n_rows * self.unexplained / 2
        error = self._per_row(module) * variance**0.5
        clearness = amplitudes.square().sum(2, keepdim=True) * (self.n_rows / self.unexplained)
        strength = group["lr"] * _WAVE_THRESHOLD * error / (1 + clearness / _CLEAR_CURVE)
        pull = strength / (unbiased.sqrt() + group["eps"])
        amplitudes.sub_(amplitudes.clamp(-pull, pull))
