"""Tune the hyperparameters of a scikit-learn estimator, for one score or several."""

from ._search import ParetoSearchCV

__all__ = ["ParetoSearchCV"]
