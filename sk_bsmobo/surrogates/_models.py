"""A fitted surrogate for each output, and one for the risk of failure."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._parameters import draw_seed
from ._base import BaseSurrogate
from .adapter._foreign import fit_output, predict_with_std, seeded_clone
from .gaussian_process._regressor import GPRegressor

_EXTRA_RISK = 0.2


def default_estimator() -> GPRegressor:
    return GPRegressor(max_points=600, warm_start=True)


@dataclass(frozen=True)
class Models:
    estimators: list[Any]

    @classmethod
    def fit(
        cls,
        templates: Sequence[Any],
        X: np.ndarray,
        Y: np.ndarray,
        gradients: np.ndarray | None,
        previous: "Models | None",
        rng: np.random.Generator,
    ) -> "Models":
        """Fit a clone of each template, or continue from ``previous`` if it has ``warm_start``."""
        fitted = []
        for column, template in enumerate(templates):
            estimator = seeded_clone(template, draw_seed(rng))
            if previous and isinstance(template, BaseSurrogate) and template.warm_start:
                # Fitting replaces our estimators' state and never edits it, so shallow will do.
                estimator = copy(previous.estimators[column]).set_params(
                    **estimator.get_params(deep=False)
                )
            slopes = None if gradients is None else gradients[:, column]
            fitted.append(fit_output(estimator, X, Y[:, column], slopes))
        return cls(fitted)

    def with_risk(
        self, X: np.ndarray, failed: np.ndarray, rng: np.random.Generator
    ) -> tuple["Models", float]:
        """Add the chance of failure as a last output, and return the most that is acceptable."""
        model = GPRegressor(max_points=600, max_iter=24, warp=False, random_state=draw_seed(rng))
        risk = model.fit(X, failed.astype(float)).predict(X[~failed][-600:])
        # Failures that strike anywhere raise the risk everywhere, and must forbid nothing.
        return Models([*self.estimators, model]), float(np.median(risk)) + _EXTRA_RISK

    @property
    def differentiable(self) -> bool:
        return all(
            isinstance(one, BaseSurrogate) and hasattr(one, "predict_gradient")
            for one in self.estimators
        )

    def predict(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return means and standard deviations, each of shape (n, n_outputs)."""
        # Ours skip their input checks, which would cost as much as the prediction in a search.
        pairs = [
            one._mean_and_std(X) if isinstance(one, BaseSurrogate) else predict_with_std(one, X)
            for one in self.estimators
        ]
        means, stds = zip(*pairs, strict=True)
        return np.column_stack(means), np.column_stack(stds)

    def gradients(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return means of shape (n, n_outputs) and their gradients, (n, n_outputs, d)."""
        means, slopes = zip(*(one._mean_and_gradient(X) for one in self.estimators), strict=True)
        return np.hstack(means), np.concatenate(slopes, axis=1)
