"""Optuna, FLAML, random search and MetaSearchCV behind one interface.

A searcher takes a space, a `Meter` and a seed, and scores candidates through the meter
until that raises `Spent`.
"""

import functools
import logging
import time
import warnings
from contextlib import suppress

import numpy as np
import optuna
from flaml import BlendSearch, tune
from sklearn.base import BaseEstimator
from sklearn.model_selection import RandomizedSearchCV

from skmeta import MetaSearchCV, minimize

# More candidates than any budget of fits allows.
ENDLESS = 3000


class Spent(BaseException):
    """Ends a search. It is no `Exception`, which some searchers take for a failed fit."""


class Meter:
    """Counts fits and time, and keeps the best candidate that has every fold.

    The time is the processor's, plus any that `duration` says a fit would have taken. A
    search goes on until both its fits and its seconds are spent.
    """

    def __init__(self, score, folds, fits, seconds=0, defaults=None, duration=None):
        self.folds = folds
        # The parameters of the model before any tuning.
        self.defaults = defaults or {}
        # The candidate and the time of each fit.
        self.tried = []
        self.times = []
        # Fits, seconds, mean score and parameters at each improvement.
        self.improvements = []
        self._score = score
        self.fits = fits
        self._seconds = seconds
        self._duration = duration
        self._scores = {}
        self.recorded_seconds = 0.0
        self._start = time.process_time()

    def __call__(self, params, fold):
        if len(self.tried) >= self.fits and self.times[-1] >= self._seconds:
            raise Spent
        scores = self._scores.setdefault(repr(sorted(params.items())), {})
        scores[fold] = self._score(params, fold)
        self.tried.append(params)
        if self._duration is not None:
            self.recorded_seconds += self._duration(params, fold)
        self.times.append(time.process_time() - self._start + self.recorded_seconds)
        if len(scores) == self.folds:
            mean = np.mean(list(scores.values()))
            if not self.improvements or mean > self.improvements[-1][2]:
                self.improvements.append((len(self.tried), self.times[-1], mean, params))
        return scores[fold]

    def mean(self, params):
        return np.mean([self(params, fold) for fold in range(self.folds)])

    def best(self, fits=np.inf, seconds=np.inf):
        """Return the best candidate within a budget, or None if none was complete."""
        within = [row for row in self.improvements if row[0] <= fits and row[1] <= seconds]
        return within[-1][3] if within else None


def is_ordered(values):
    return all(isinstance(value, int | float) for value in values)


def labelled(space):
    """Return each branch's labels by name. Branches share the label of what they share."""
    branches = space if isinstance(space, list) else [space]
    return branches, [
        {
            name: name if all(b.get(name) is given for b in branches) else f"{at} {name}"
            for name, given in branch.items()
        }
        for at, branch in enumerate(branches)
    ]


def suggest(trial, name, given):
    """Ask Optuna for a value from the same space, with numbers in the same order."""
    if isinstance(given, list):
        if is_ordered(given):
            return sorted(given)[trial.suggest_int(name, 0, len(given) - 1)]
        return given[trial.suggest_categorical(name, range(len(given)))]
    low, high = given.support()
    if given.dist.name == "randint":
        return trial.suggest_int(name, int(low), int(high))
    return trial.suggest_float(name, low, high, log=given.dist.name == "loguniform")


def with_optuna(space, meter, seed, sampler, p_threshold=None):
    """The Wilcoxon pruner is used as its manual says: folds shuffled, the mean returned."""
    branches, labels = labelled(space)
    rng = np.random.default_rng(seed)

    def objective(trial):
        at = (
            trial.suggest_categorical("branch", range(len(branches))) if branches[1:] else 0
        )
        params = {
            name: suggest(trial, labels[at][name], given)
            for name, given in branches[at].items()
        }
        if p_threshold is None:
            return meter.mean(params)
        scores = []
        for fold in rng.permutation(meter.folds).tolist():
            scores.append(meter(params, fold))
            trial.report(scores[-1], fold)
            if trial.should_prune():
                break
        return np.mean(scores)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    pruner = p_threshold and optuna.pruners.WilcoxonPruner(p_threshold=p_threshold)
    study = optuna.create_study(
        direction="maximize", sampler=sampler(seed=seed), pruner=pruner
    )
    study.optimize(objective, ENDLESS)


def flaml_domain(given):
    """Return FLAML's form of a distribution, or of an index into a list."""
    if isinstance(given, list):
        if is_ordered(given) and len(given) > 1:
            return tune.randint(0, len(given))
        return tune.choice(list(range(len(given))))
    low, high = given.support()
    if given.dist.name == "randint":
        return tune.randint(int(low), int(high) + 1)
    return (tune.loguniform if given.dist.name == "loguniform" else tune.uniform)(low, high)


def with_flaml(space, meter, seed, cost_attr=None):
    """BlendSearch, the default of `flaml.tune`. With `cost_attr` it favours quick fits."""
    branches, labels = labelled(space)
    domains = {
        labels[at][name]: flaml_domain(given)
        for at, branch in enumerate(branches)
        for name, given in branch.items()
    }
    if branches[1:]:
        own = [
            {"at": at} | {key: domains.pop(key) for key in names.values() if " " in key}
            for at, names in enumerate(labels)
        ]
        domains["branch"] = tune.choice(own)

    def objective(config):
        config = config | config.get("branch", {"at": 0})
        params = {}
        for name, given in branches[config["at"]].items():
            value = config[labels[config["at"]][name]]
            if isinstance(given, list):
                value = (sorted(given) if is_ordered(given) else given)[value]
            params[name] = value
        start = meter.times[-1] if meter.times else 0
        return {"score": meter.mean(params), "seconds": meter.times[-1] - start}

    goal = {"metric": "score", "mode": "max"}
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    # It warns of its own repeated reports to its inner searcher, at every trial.
    logging.getLogger("flaml").setLevel(logging.ERROR)
    searcher = BlendSearch(
        space=domains, seed=seed, num_samples=ENDLESS, cost_attr=cost_attr, **goal
    )
    tune.run(objective, search_alg=searcher, num_samples=ENDLESS, verbose=0, **goal)


class Lookup(BaseEstimator):
    """Makes a function of parameters look like a model: takes any, learns nothing."""

    def __init__(self, defaults):
        self.defaults = defaults

    def __sklearn_clone__(self):
        return Lookup(self.defaults)

    def get_params(self, deep=True):
        return self.defaults

    def set_params(self, **params):
        self.chosen = params
        return self

    def fit(self, X, y=None):
        return self


def with_scikit_learn(space, meter, seed, kind, n_iter=ENDLESS, **settings):
    """Each fold is one row of the data, which holds the fold's number."""
    search = kind(
        Lookup(meter.defaults),
        space,
        n_iter=n_iter,
        cv=[([fold], [fold]) for fold in range(meter.folds)],
        scoring=lambda model, X: meter(model.chosen, X[0, 0]),
        refit=False,
        error_score="raise",
        random_state=seed,
        **settings,
    )
    search.fit(np.arange(meter.folds)[:, None])


def with_minimize(space, meter, seed):
    """It is told its budget, and gets each list as a set, which it cannot misread."""
    bounds = [
        {
            name: set(given) if isinstance(given, list) else given
            for name, given in each.items()
        }
        for each in labelled(space)[0]
    ]
    trials = meter.fits // meter.folds
    minimize(
        lambda **params: meter.mean(params), bounds, maximize=True, maxfev=trials, rng=seed
    )


TPE = functools.partial(with_optuna, sampler=optuna.samplers.TPESampler)
SKMETA = functools.partial(with_scikit_learn, kind=MetaSearchCV)
SEARCHERS = {
    "random": functools.partial(with_scikit_learn, kind=RandomizedSearchCV, n_iter=300),
    "TPE": TPE,
    # The pruner's default cannot stop a trial before its fourth fold; 0.3 can after two.
    "TPE, Wilcoxon": functools.partial(TPE, p_threshold=0.1),
    "TPE, Wilcoxon at 0.3": functools.partial(TPE, p_threshold=0.3),
    "Optuna GP": functools.partial(with_optuna, sampler=optuna.samplers.GPSampler),
    "FLAML": with_flaml,
    "minimize": with_minimize,
    "FLAML, by cost": functools.partial(with_flaml, cost_attr="seconds"),
    "skmeta": SKMETA,
    "skmeta, batch_size=4": functools.partial(SKMETA, batch_size=4),
    "skmeta, racing": functools.partial(SKMETA, racing=True),
}


def search(name, space, meter, seed, **settings):
    """Run one searcher until the meter's budget is spent, and return the meter."""
    with warnings.catch_warnings(), suppress(Spent):
        warnings.simplefilter("ignore")
        SEARCHERS[name](space, meter, seed, **settings)
    return meter
