"""The penalties that keep the default network from learning a few hundred rows by heart."""

from typing import Any

import torch
from skorch.callbacks import Callback
from skorch.dataset import Dataset
from torch import Tensor

from ._module import GatedDropoutNetwork
from ._net import SobolevNet

# A share of the step size, about that by which Adam moves a weight on noise alone. It weakens on
# more rows, and on fewer features.
_GROUP_LASSO, _GROUP_LASSO_ROWS, _GROUP_LASSO_FEATURES = 0.2, 500, 150
_WAVE_THRESHOLD = 3.5  # standard errors that an amplitude must exceed to leave zero
_CLEAR_CURVE = 50.0  # squared standard errors of a whole curve, at which its lasso has halved
_SKIPS_PRIOR, _SKIPS_WIDENING = 3.0, 7.0
_PRODUCTS_PRIOR = (5.0, 0.5)  # of all products with inputs, and of all with squares
_PRODUCTS_WIDENING = 1.3
_LEAST_UNEXPLAINED, _LEAST_EXPLAINED = 1e-3, 0.05


class Shrinkage(Callback):
    """A group lasso on the first layer, a lasso on the waves, and ridges on skips and products.

    All but the first follow ``unexplained``, the held-out error as a share of the outputs'
    variance. It gives the standard error of a weight, which is the unit of the ridges' priors.
    """

    def __init__(self, n_rows: int, unexplained: float) -> None:
        self.n_rows, self.unexplained = n_rows, unexplained

    def on_epoch_end(self, net: SobolevNet, dataset_train: Dataset, **kwargs: Any) -> None:
        if dataset_train.X["held_out"].any():  # else the validation rows are being trained on
            self.unexplained = min(max(net.history[-1, "valid_loss"], 1e-8), 1.0)

    @torch.no_grad()
    def on_grad_computed(self, net: SobolevNet, named_parameters: Any, **kwargs: Any) -> None:
        module = net.module_
        pull = self._per_row(module) * self.n_rows
        module.skips.grad += pull * self._ridge_on_skips(module)
        if module.products is not None:
            module.products.grad += pull * self._ridge_on_products(module, module.products)

    @torch.no_grad()
    def on_batch_end(self, net: SobolevNet, batch: Any, training: bool, **kwargs: Any) -> None:
        if not training:
            return
        self._shrink_waves(net.module_, net.optimizer_)
        if not net.warming_up:
            self._shrink_inputs(net.module_.weights[0], net.optimizer_.param_groups[0]["lr"])

    def _per_row(self, module: GatedDropoutNetwork) -> float:
        """The loss's slope by one member's error on one row and output, per unit of that error."""
        return 2 / (self.n_rows * module.n_members * module.sizes[-1])

    def _clearness(self, weights: Tensor) -> Tensor:
        """Give the mean square of each group of weights, in squared standard errors."""
        squared_error = max(self.unexplained, _LEAST_UNEXPLAINED) / self.n_rows
        return weights.square().mean(2, keepdim=True) / squared_error

    def _ridge_on_skips(self, module: GatedDropoutNetwork) -> Tensor:
        """Each kind of feature has one prior, which widens as that kind proves to matter."""
        by_kind = module.skips.unflatten(1, (module.features_per_input, -1))
        prior = _SKIPS_PRIOR + _SKIPS_WIDENING * self._clearness(by_kind)
        return (by_kind / prior).flatten(1, 2)

    def _ridge_on_products(self, module: GatedDropoutNetwork, products: Tensor) -> Tensor:
        """All have a narrow prior. An input that proves to interact with the rest gets a wide one.

        The narrow one is widest where half of the variance is explained. With less there is no
        sign of any structure, and with more the rest is left to the hidden layers.
        """
        weights = module.product_scale * products.unflatten(1, (2, -1))
        unexplained = max(self.unexplained, _LEAST_UNEXPLAINED)
        share = unexplained * max(1 - unexplained, _LEAST_EXPLAINED) / module.sizes[0] ** 2
        narrow = weights.new_tensor(_PRODUCTS_PRIOR)[:, None, None] * (share * self.n_rows)
        clearness = self._clearness(weights)
        prior = torch.maximum(narrow, _PRODUCTS_WIDENING * clearness.sqrt() + clearness)
        return (weights * (module.product_scale / prior)).flatten(1, 2)

    def _shrink_inputs(self, weights: Tensor, rate: float) -> None:
        _, n_features, width = weights.shape
        pull = _GROUP_LASSO * rate * min(1, _GROUP_LASSO_ROWS / self.n_rows)
        pull *= min(1, n_features / _GROUP_LASSO_FEATURES) ** 0.6
        sizes = torch.linalg.vector_norm(weights, dim=2, keepdim=True) / width**0.5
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
