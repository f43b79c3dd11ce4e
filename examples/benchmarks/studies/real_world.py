"""Kinked and rugged real models.

    benchmarks real_world [kinked | rugged]

Besides `problems.plans`, they are the problems of CEC 2011 that minionpy ships.
auto was tuned on seeds below 100.
"""

import warnings

import minionpy
import numpy as np
from harness import print_table, run_all, run_cached, run_parts
from peers.optimizers import PEERS
from problems import plans
from problems.suites import Task
from scipy import stats

import skmeta

SOLVERS = ["auto", "ARRDE", "jSO", "LSRTDE", "BiteOpt"]
# A label, and a model with its size or a number in CEC 2011.
KINKED = {
    "dispatch, 80": ("dispatch", 80),
    "dispatch, 140": ("dispatch", 140),
    "reservoirs, 96": ("reservoirs", 4),
    "reservoirs, 120": ("reservoirs", 5),
    "ramps, 96": ("ramps", 4),
    "production, 120": ("production", 10),
    "transmission pricing, 126": 9,
    "dynamic dispatch, 120": 11,
    "load dispatch, 140": 17,
    "hydrothermal schedule, 96": 18,
}
RUGGED = {
    "sound matching, 6": 1,
    "Lennard-Jones cluster, 30": 2,
    "Tersoff cluster, 30": 5,
    "radar code, 20": 7,
    "network expansion, 7": 8,
    "antenna layout, 12": 10,
    "load dispatch, 6": 13,
    "load dispatch, 13": 14,
    "load dispatch, 15": 15,
    "Messenger trajectory, 26": 21,
    "Cassini trajectory, 22": 22,
}


class Model(Task):
    """Its `error` is the least value within the budget, since no optimum is known."""

    def __init__(self, source, effort):
        if isinstance(source, int):
            cost = minionpy.CEC2011Functions(source)
            self.bounds = cost.get_bounds()
            self.batch = lambda points: np.nan_to_num(cost(points), nan=1e300).tolist()
        else:
            cost, bounds = getattr(plans, source[0])(source[1], np.random.default_rng(101))
            self.bounds = list(map(tuple, bounds))
            self.batch = lambda points: cost(np.array(points)).tolist()
        self.optimum = 0.0
        self.budget = effort * len(self.bounds)
        self.spent = 0
        self.error = np.inf


def least_value(solver, source, effort, seed):
    model = Model(source, effort)
    if solver == "auto":
        settings = {"maxfev": model.budget, "vectorized": True, "rng": seed}
        return skmeta.minimize(model.columns, model.bounds, **settings).fun
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        while model.left > 0:
            PEERS[solver](model, int(rng.integers(1, 2**31 - 1)))
    return model.error


def compare(sources, effort, seeds):
    """Print median values and mean ranks. Six digits decide a tie."""
    jobs = [(source, effort, seed) for source in sources.values() for seed in seeds]
    values = [
        run_cached("real-world", least_value, [(peer, *job) for job in jobs])
        for peer in SOLVERS[1:]
    ]
    values.insert(0, run_all(least_value, [("auto", *job) for job in jobs]))
    medians = np.median(np.reshape(values, (len(SOLVERS), len(sources), -1)), axis=2).T
    cells = [[f"{median:.6g}" for median in row] for row in medians]
    ranks = stats.rankdata(np.array(cells, dtype=float), axis=1).mean(axis=0)
    rows = [[label, *row] for label, row in zip(sources, cells, strict=True)]
    print_table(["Model, variables", *SOLVERS], [*rows, ["mean rank", *ranks]])


def kinked():
    compare(KINKED, 200, range(101, 104))


def rugged():
    compare(RUGGED, 1000, range(101, 108))


def main(names):
    run_parts(names, kinked, rugged)
