"""Regressors that blend others: the hybrid, and the default surrogate."""
