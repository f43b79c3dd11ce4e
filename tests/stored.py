"""The user's side of the stored pickles. They name this module, so it must not move."""

from scipy import stats
from sklearn.base import BaseEstimator

from skmeta import lograndint


class Parabola(BaseEstimator):
    """A model that predicts its own distance from ``a = 0.3``."""

    def __init__(self, a=0.0, kind="plain"):
        self.a = a
        self.kind = kind

    def fit(self, X, y=None):
        self.distance_ = abs(self.a - 0.3)
        return self

    def predict(self, X):
        return [self.distance_] * len(X)


def closeness(model, X, y=None):
    return -model.distance_


def every_form():
    """Return the arguments of a search whose space has each kind of entry."""
    wide = {
        "a": stats.uniform(),
        "kind": [None, "plain", (1, 2), "plain", 1.0, 1],
    }
    return {
        "estimator": Parabola(),
        "param_distributions": [
            wide,
            {"a": [0.5, 0.25, 2], "kind": lograndint(1, 100)},
            {"a": range(4), "kind": range(5000, 0, -3)},
            {"a": stats.rv_discrete(values=([0.5, 1.5], [0.9, 0.1]))(), "kind": [len]},
        ],
        "initial_params": {"a": 7.5, "kind": "fancy"},
        "n_iter": 14,
        "cv": 2,
        "scoring": closeness,
        "random_state": 0,
    }
