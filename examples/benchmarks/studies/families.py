"""Choosing among model families.

    benchmarks families [hidden | ranges | pipelines]

The searcher "skmeta" is MetaSearchCV. It was tuned on seeds and splits below 1 000.
"""

import functools
import warnings

import numpy as np
from harness import print_table, run_all, run_parts
from lightgbm import LGBMClassifier
from peers.tuners import Meter, search
from scipy.stats import loguniform, uniform
from sklearn import datasets
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from statsmodels import datasets as surveys

FIRST_SEED = 1001
SEARCHERS = ["random", "TPE", "minimize", "skmeta"]
# What a family scores outside its good tenth, from its distance to that tenth's centre.
PLAINS = {
    "flat": lambda distance, noise: 0.5,
    "noisy": lambda distance, noise: 0.5 + 0.01 * noise,
    "sloping": lambda distance, noise: 0.5 + 0.45 * np.exp(2 - 2 * distance**2),
}


def hidden_run(name, plain, n, seed):
    """Return whether 40 trials find the family that is best in a tenth of its space."""
    rng = np.random.default_rng([n, seed])
    half = 0.1 ** (1 / n) / 2
    centre, summit = rng.uniform(half, 1 - half, (2, n))
    noise = 0.001 * (plain == "noisy")

    def score(params, fold):
        family = params["family"]
        x = np.array([params[f"{family} {axis}"] for axis in range(n)])
        if family == "steady":
            return 0.9 + noise * rng.normal()
        if family == "smooth":
            return 0.85 - 0.2 * np.mean((x - summit) ** 2) + noise * rng.normal()
        distance = np.abs(x - centre).max() / half
        return 0.95 if distance < 1 else PLAINS[plain](distance, rng.normal())

    space = [
        {"family": [family]} | {f"{family} {axis}": uniform() for axis in range(n)}
        for family in rng.permutation(["steady", "smooth", "hidden"]).tolist()
    ]
    return search(name, space, Meter(score, 1, 40), seed).best()["family"] == "hidden"


def hidden(names=SEARCHERS, first=FIRST_SEED):
    cases = [(plain, n) for plain in PLAINS for n in (1, 2, 4)]
    rows = []
    for name in names:
        jobs = [(name, *case, first + seed) for case in cases for seed in range(20)]
        rows.append([name, *np.reshape(run_all(hidden_run, jobs), (-1, 20)).sum(axis=1)])
    print_table(["Runs of 20", *(f"{plain}, {n}" for plain, n in cases)], rows)


def range_run(name, linear, logarithmic, trials, seed):
    """Return by what factor the best candidate's parameters miss their best values."""
    given = [uniform(0.001, 1)] * linear + [loguniform(0.001, 1)] * logarithmic
    best = 10 ** np.random.default_rng(seed).uniform(-2.3, -1, len(given))

    def score(params, fold):
        return -np.abs(np.log([params[key] for key in sorted(params)] / best)).mean()

    space = {f"x{axis}": each for axis, each in enumerate(given)}
    return np.exp(-score(search(name, space, Meter(score, 1, trials), seed).best(), 0))


def ranges(names=SEARCHERS, first=FIRST_SEED):
    cases = [(1, 0, 25), (1, 3, 50), (3, 0, 50), (0, 4, 50)]
    rows = []
    for name in names:
        jobs = [(name, *case, first + seed) for case in cases for seed in range(20)]
        factors = np.reshape(run_all(range_run, jobs), (-1, 20))
        rows.append([name, *(f"{np.median(own):.2f} ({own.max():.2f})" for own in factors)])
    print_table(
        ["", *("{} linear, {} log, {} trials".format(*case) for case in cases)], rows
    )


def survey(name, target, *dropped):
    table = getattr(surveys, name).load_pandas().data
    return table.drop(columns=[target, *dropped]).to_numpy(), table[target].to_numpy() > 0


def above_median(X, y):
    return X, y > np.median(y)


DATA = {
    "digits": lambda: datasets.load_digits(return_X_y=True),
    "cancer": lambda: datasets.load_breast_cancer(return_X_y=True),
    "diabetes": lambda: above_median(*datasets.load_diabetes(return_X_y=True)),
    "votes": lambda: survey("anes96", "vote", "PID"),
    "affairs": lambda: survey("fair", "affairs"),
    "travel": lambda: survey("modechoice", "choice", "individual"),
    "visits": lambda: survey("randhie", "mdvis"),
}
MODELS = {
    "linear": LogisticRegression(max_iter=300),
    "SVM": SVC(max_iter=100_000),
    "forest": RandomForestClassifier(20, random_state=0),
    "boosting": LGBMClassifier(n_estimators=30, n_jobs=1, verbose=-1, random_state=0),
}
# Lists, so that the searches of one split can share their fits.
SPACES = {
    "linear": {"C": np.logspace(-5, 3, 17)},
    "SVM": {"C": np.logspace(-3, 4, 15), "gamma": np.logspace(-5, 2, 15)},
    "forest": {
        "max_features": [0.1, 0.2, 0.4, 0.8],
        "min_samples_leaf": [1, 2, 4, 8, 16, 32],
        "max_depth": [2, 4, 8, 16],
    },
    "boosting": {
        "learning_rate": np.logspace(-3, 0, 7),
        "num_leaves": [2, 4, 8, 32],
        "min_child_samples": [2, 8, 32, 96],
        "colsample_bytree": [0.3, 1.0],
    },
}
SPACE = [
    {"family": [family]}
    | {f"{family} {name}": np.asarray(values).tolist() for name, values in space.items()}
    for family, space in SPACES.items()
]


class Split:
    """At most 400 rows to search on, and 2 000 others to test on."""

    def __init__(self, data, seed):
        X, y = DATA[data]()
        size = min(400, len(y) // 2)
        self.X, X_test, self.y, y_test = train_test_split(
            X, y, train_size=size, random_state=seed, stratify=y
        )
        self._test = X_test[:2000], y_test[:2000]
        self.validation = functools.cache(self._validation)
        self.held_out = functools.cache(self._held_out)

    def _pipeline(self, items):
        params = {key.split()[-1]: value for key, value in items}
        model = clone(MODELS[params.pop("family")]).set_params(**params)
        return Pipeline([("scale", StandardScaler()), ("model", model)])

    def _validation(self, items):
        return cross_val_score(self._pipeline(items), self.X, self.y, cv=4).mean()

    def _held_out(self, items):
        return self._pipeline(items).fit(self.X, self.y).score(*self._test)


def pipeline_runs(data, split_seed, seeds=10):
    """Return the winners' validation and held-out scores, by searcher and seed."""
    split = Split(data, split_seed)

    def score(params, fold):
        return split.validation(frozenset(params.items()))

    def run(name, seed):
        best = search(name, SPACE, Meter(score, 1, 40), seed).best()
        return score(best, 0), split.held_out(frozenset(best.items()))

    with warnings.catch_warnings(action="ignore"):
        first = 100 * split_seed + 10 * list(DATA).index(data)
        return [[run(name, first + at) for at in range(seeds)] for name in SEARCHERS]


def pipelines(splits=2):
    jobs = [(data, FIRST_SEED + split) for data in DATA for split in range(splits)]
    runs = np.reshape(
        run_all(pipeline_runs, jobs), (len(DATA), splits, len(SEARCHERS), -1, 2)
    )
    means = runs.mean(axis=(1, 3))
    rows = [
        [data, *(f"{cv:.4f} ({held:.4f})" for cv, held in own)]
        for data, own in zip([*DATA, "mean"], [*means, means.mean(axis=0)], strict=True)
    ]
    print_table(["", *SEARCHERS], rows)
    # The splits are the independent samples, as the seeds of one share its luck.
    leads = (runs[:, :, -1:] - runs[:, :, :-1]).mean(axis=3).reshape(len(jobs), -1, 2)
    errors = leads.std(axis=0, ddof=1) / np.sqrt(len(jobs))
    rows = [
        [name, *(f"{lead:+.4f} ± {error:.4f}" for lead, error in zip(*own, strict=True))]
        for name, *own in zip(SEARCHERS, leads.mean(axis=0), errors, strict=False)
    ]
    print_table(["Lead over", "Validation", "Held out"], rows)


def main(names):
    run_parts(names, hidden, ranges, pipelines)
