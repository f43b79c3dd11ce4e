"""The user's side of the stored pickles. They name this module, so it must not move."""

from sklearn.base import BaseEstimator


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
