"""Hyperparameter search. Importing this package imports scikit-learn."""

from .estimator import MetaSearchCV

__all__ = ["MetaSearchCV"]
