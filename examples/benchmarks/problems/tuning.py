"""The tabulated and the real hyperparameter problems."""

import functools
import itertools

import numpy as np
from hpo_benchmarks import HPOBench, HPOLib
from scipy.stats import loguniform, randint, uniform
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

FAMILIES = {"HPOLib": HPOLib, "HPOBench": HPOBench}


def load_table(family, dataset):
    """Return the space, and each configuration's recorded scores and training times."""
    bench = FAMILIES[family](dataset)
    metric = bench.metric_names[0]
    sign = 1 if bench.directions[metric] == "maximize" else -1
    choices = list(bench.search_space.values())
    scores = {}
    seconds = {}
    for index in itertools.product(*(range(len(values)) for values in choices)):
        key = tuple(values[at] for values, at in zip(choices, index, strict=True))
        record = bench._dataset["".join(map(str, index))]
        scores[key] = [sign * value for value in record[metric]]
        seconds[key] = record["train_time"]
    return bench.search_space, scores, seconds


class Table:
    """A neural network's recorded training runs, for every configuration of a grid."""

    def __init__(self, family, dataset):
        self.space, self._scores, self._seconds = load_table(family, dataset)
        scores = np.array(list(self._scores.values()))
        self.n_runs = scores.shape[1]
        self.mean_seconds = np.mean(list(self._seconds.values()))
        self._means = np.sort(scores.mean(axis=1))

    def _key(self, params):
        return tuple(params[name] for name in self.space)

    def score(self, params, run):
        return self._scores[self._key(params)][run]

    def seconds(self, params, run):
        return self._seconds[self._key(params)][run]

    def log_rank(self, params):
        """Return log10 of the rank by mean score. No configuration at all ranks last."""
        mean = -np.inf if params is None else np.mean(self._scores[self._key(params)])
        return np.log10(1 + len(self._means) - self._means.searchsorted(mean, "right"))


open_table = functools.cache(Table)


def real_task(name):
    """Return a model, its space and its data."""
    if name == "SVM":
        X, y = datasets.load_digits(return_X_y=True)
        space = {
            "C": loguniform(1e-2, 1e4),
            "gamma": loguniform(1e-6, 1e-1),
            "kernel": ["rbf", "sigmoid"],
        }
        return SVC(), space, (X[::3], y[::3])
    if name == "boosting":
        space = {
            "learning_rate": loguniform(3e-3, 1),
            "max_depth": randint(1, 7),
            "min_samples_leaf": randint(1, 60),
            "subsample": uniform(0.2, 0.8),
            "max_features": uniform(0.1, 0.9),
        }
        model = GradientBoostingRegressor(n_estimators=30, random_state=0)
        return model, space, datasets.load_diabetes(return_X_y=True)
    if name == "forest":
        X, y = datasets.load_digits(return_X_y=True)
        space = {
            "max_features": loguniform(0.02, 1),
            "max_depth": randint(2, 16),
            "min_samples_leaf": randint(1, 20),
            "criterion": ["gini", "entropy"],
            "bootstrap": [True, False],
        }
        return RandomForestClassifier(12, random_state=0), space, (X[::3], y[::3])
    steps = [("scale", StandardScaler()), ("reduce", PCA(random_state=0)), ("model", SVC())]
    shared = {
        "scale": [StandardScaler(), "passthrough"],
        "reduce__n_components": randint(2, 30),
    }
    space = [
        shared
        | {
            "model": [SVC()],
            "model__C": loguniform(1e-2, 1e3),
            "model__gamma": loguniform(1e-5, 1),
        },
        shared | {"model": [LogisticRegression()], "model__C": loguniform(1e-4, 1e2)},
        shared | {"model": [KNeighborsClassifier()], "model__n_neighbors": randint(1, 40)},
    ]
    return Pipeline(steps), space, datasets.load_breast_cancer(return_X_y=True)
