"""Rugged real models: with budgets, and by default calls of `differential_evolution`.

    benchmarks rugged [budgets | defaults]

A run's *gap* is its distance from the best known value, over that of the best of 50n random
points. A figure is the share of ten targets for the gap that runs reach. auto was tuned on
seeds below 100, and not at all on the held-out models.
"""

import warnings
from functools import cache

import numpy as np
from harness import print_table, run_all, run_cached, run_parts
from peers.optimizers import PEERS
from problems import held_out, rugged
from problems.suites import Task
from scipy import optimize, stats

import skmeta

TARGETS = np.array([0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 3e-3, 1e-3, 1e-4])
SETS = {"Developed on": rugged.MODELS, "Held out": held_out.MODELS}
MODELS = rugged.MODELS | held_out.MODELS
LIBRARIES = {"SciPy": optimize, "skmeta": skmeta}
SEEDS = range(101, 107)
MOST_DEFAULT_VARIABLES = 15  # with more, a default call of SciPy's takes minutes


class Model(Task):
    """Its `error` is the least value within the budget."""

    def __init__(self, name, effort=np.inf):
        cost, bounds = MODELS[name][0]()
        self.bounds = list(map(tuple, bounds))
        self.batch = lambda rows: np.fmin(cost(np.array(rows)), 1e30).tolist()
        self.optimum = 0.0
        self.budget = effort * len(bounds)
        self.spent = 0
        self.error = np.inf


@cache
def ordinary(name):
    """Return the median best of 50n random points."""
    model = Model(name)
    low, high = np.transpose(model.bounds)
    samples = np.random.default_rng(0).uniform(low, high, (15, 50 * len(low), len(low)))
    return np.median([min(model.batch(sample)) for sample in samples])


def share(name, values):
    best = MODELS[name][1]
    return np.mean((values[:, None] - best) / (ordinary(name) - best) <= TARGETS)


def one_run(solver, name, effort, seed):
    """Return the least value and the points. Without an `effort` it is a default call."""
    model = Model(name, effort or np.inf)
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        if solver in LIBRARIES:
            LIBRARIES[solver].differential_evolution(model, model.bounds, rng=seed)
        elif solver == "auto":
            settings = {"maxfev": model.budget, "vectorized": True, "rng": seed}
            skmeta.minimize(model.columns, model.bounds, **settings)
        while solver in PEERS and model.left > 0:
            PEERS[solver](model, int(rng.integers(1, 2**31 - 1)))
    return model.error, model.spent


def figures(solver, names, effort=None):
    """Return each model's share of the targets, and the geometric mean of its points."""
    jobs = [(solver, name, effort, seed) for name in names for seed in SEEDS]
    ours = solver in ("auto", "skmeta")
    runs = run_all(one_run, jobs) if ours else run_cached("rugged", one_run, jobs)
    values, points = np.reshape(runs, (len(names), -1, 2)).transpose(2, 0, 1)
    return np.array(list(map(share, names, values))), stats.gmean(points, axis=1)


def budgets():
    solvers = ["auto", "ARRDE", "RCMAES"]
    rows = [
        [label, effort, *(figures(each, list(names), effort)[0].mean() for each in solvers)]
        for label, names in SETS.items()
        for effort in (1000, 4000)
    ]
    print_table(["Models", "Points per variable", *solvers], rows)


def defaults():
    header = [f"{name} {column}" for column in ("targets", "points") for name in LIBRARIES]
    for label, models in SETS.items():
        names = [
            each for each in models if len(Model(each).bounds) <= MOST_DEFAULT_VARIABLES
        ]
        shares, points = np.swapaxes([figures(each, names) for each in LIBRARIES], 0, 1)
        shares = np.column_stack((shares, shares.mean(axis=1)))
        points = np.column_stack((points, stats.gmean(points, axis=1))).astype(int)
        print_table([label, *header], zip([*names, "all"], *shares, *points, strict=True))


def main(names):
    run_parts(names, budgets, defaults)
