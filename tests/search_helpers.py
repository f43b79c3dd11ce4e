"""The models and data that the tests of `MetaSearchCV` share."""

from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.datasets import load_iris

from skmeta import MetaSearchCV

X, y = load_iris(return_X_y=True)


SVC_SPACE = {"C": stats.loguniform(1e-2, 1e3), "gamma": stats.loguniform(1e-4, 1)}


class Model(BaseEstimator):
    """Scores best at a=0.3 and b=7, and runs `action` in place of a fit."""

    def __init__(self, a=0.0, b=0, c=None, action=None):
        self.a = a
        self.b = b
        self.c = c
        self.action = action

    def fit(self, X, y=None):
        if self.action:
            self.action(self)
        self.fitted_ = True
        return self

    def score(self, X, y=None):
        return -((self.a - 0.3) ** 2) - (self.b - 7) ** 2 / 100


def search(space, action=None, **settings):
    settings = {"cv": [([0], [1])], "random_state": 0} | settings
    return MetaSearchCV(Model(action=action), space, **settings).fit([[0], [1]])


def tried(fitted, name):
    return [params[name] for params in fitted.cv_results_["params"] if name in params]
