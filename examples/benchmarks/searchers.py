"""Optuna's TPE, random search and MetaSearchCV behind one interface."""

import optuna
from sklearn.base import BaseEstimator
from sklearn.model_selection import RandomizedSearchCV

from skmeta import MetaSearchCV

ONE_SPLIT = {"cv": [([0], [0])], "refit": False}


def suggest(trial, name, given):
    """Ask Optuna for a value from the same space, with numbers in the same order."""
    if isinstance(given, list):
        if all(isinstance(value, int | float) for value in given):
            return sorted(given)[trial.suggest_int(name, 0, len(given) - 1)]
        return given[trial.suggest_categorical(name, range(len(given)))]
    low, high = given.support()
    if given.dist.name == "randint":
        return trial.suggest_int(name, int(low), int(high))
    return trial.suggest_float(name, low, high, log=given.dist.name == "loguniform")


def tpe(space, score, trials, seed):
    """Return the parameters that TPE tries, in order, and their scores."""
    branches, tried = space if isinstance(space, list) else [space], []

    def objective(trial):
        at = (
            trial.suggest_categorical("branch", range(len(branches))) if branches[1:] else 0
        )
        shared = [
            name
            for name in branches[0]
            if all(b.get(name) is branches[0][name] for b in branches)
        ]
        params = {
            name: suggest(trial, name if name in shared else f"{at} {name}", given)
            for name, given in branches[at].items()
        }
        tried.append((params, score(params)))
        return tried[-1][1]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed)
    optuna.create_study(direction="maximize", sampler=sampler).optimize(objective, trials)
    return tuple(zip(*tried, strict=True))


def search(name, estimator, space, data, trials, seed, **settings):
    if name == "random":
        chosen = RandomizedSearchCV(
            estimator, space, n_iter=trials, random_state=seed, **settings
        )
    else:
        chosen = MetaSearchCV(
            estimator, space, n_iter=trials, random_state=seed, **settings
        )
    results = chosen.fit(*data).cv_results_
    return results["params"], results["mean_test_score"]


class Lookup(BaseEstimator):
    """Makes a function of parameters look like a model: takes any, learns nothing."""

    def set_params(self, **params):
        self.chosen = params
        return self

    def fit(self, X, y=None):
        return self


def search_function(name, space, score, trials, seed, **settings):
    if name == "TPE":
        return tpe(space, score, trials, seed)
    settings |= ONE_SPLIT | {"scoring": lambda model, *data: score(model.chosen)}
    return search(name, Lookup(), space, ([[0]],), trials, seed, **settings)
