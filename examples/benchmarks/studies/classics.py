"""Small functions with many minima.

    benchmarks classics [SOLVER ...]

auto was tuned on seeds below 100.
"""

import warnings

import numpy as np
from harness import print_table, run_all
from problems.gavana import collection, is_solved
from scipy import optimize, stats

import skmeta

SEEDS = range(101, 104)
SOLVERS = {
    "SciPy": optimize.differential_evolution,
    "differential_evolution": skmeta.differential_evolution,
    "minimize": skmeta.minimize,
}


def one_call(solver, name, seed):
    """Return whether a default call has found the minimum, and its points."""
    function = collection()[name]()
    rng = np.random.default_rng([seed, *name.encode()])
    box = np.array(function.bounds, float)
    # Many minima lie at the centre, so one side of each range moves towards the minimum.
    for bounds, best in zip(box, function.global_optimum[0], strict=True):
        side = rng.integers(2)
        bounds[side] += rng.uniform(0.1, 0.5) * (np.clip(best, *bounds) - bounds[side])
    with warnings.catch_warnings(action="ignore"):
        result = SOLVERS[solver](lambda x: float(function.fun(x)), box, rng=seed)
    return is_solved(result.fun, function), function.nfev


def row(solver):
    names = list(collection())
    jobs = [(solver, name, seed) for name in names for seed in SEEDS]
    solved, points = np.reshape(run_all(one_call, jobs), (len(names), -1, 2)).T
    hard = [name for name, runs in zip(names, solved.T, strict=True) if runs.mean() < 0.5]
    return solver, solved.mean(), round(stats.gmean(points, axis=None)), ", ".join(hard)


def main(names):
    header = [f"{len(collection())} functions", "Solved", "Points", "Mostly missed"]
    print_table(header, map(row, names or SOLVERS))
