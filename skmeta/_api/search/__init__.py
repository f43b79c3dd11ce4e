"""Hyperparameter search. Importing this package imports scikit-learn."""

from skmeta._api.search.estimator import MetaSearchCV

__all__ = ["MetaSearchCV"]
