"""One default call of each `differential_evolution` on BBOB.

    benchmarks drop_in [OPTIMUM ...]

SciPy's `tol` is relative to the objective, so its effort depends on the optimum's value.
"""

import time

import ioh
import numpy as np
from harness import print_table, run_all
from problems.suites import share_of_targets
from scipy import optimize, stats

import skmeta

LIBRARIES = {"SciPy": optimize, "skmeta": skmeta}
DIMENSIONS = (2, 3, 5, 10)
OPTIMA = (1, 100, 0)


def one_call(library, optimum, function, dimension, instance):
    problem = ioh.get_problem(function, instance, dimension)
    offset = problem.optimum.y - optimum
    started = time.process_time()
    result = LIBRARIES[library].differential_evolution(
        lambda x: problem(x) - offset, [(-5, 5)] * dimension, rng=[function, instance]
    )
    return result.fun - optimum, result.nfev, time.process_time() - started


def summary(errors, points, seconds):
    return share_of_targets(errors), round(stats.gmean(points)), seconds.sum()


def row(optimum, dimension):
    jobs = [
        (library, optimum, function, dimension, instance)
        for function in range(1, 25)
        for instance in range(101, 104)
        for library in LIBRARIES
    ]
    peer, ours = np.reshape(run_all(one_call, jobs), (-1, 2, 3)).transpose(1, 2, 0)
    return [f"{optimum:g}", f"{dimension}-D", *summary(*peer), *summary(*ours)]


def main(names):
    columns = ["targets", "points", "seconds"]
    header = [f"{library} {column}" for library in LIBRARIES for column in columns]
    for optimum in map(float, names or OPTIMA):
        print_table(["Optimum", "", *header], [row(optimum, n) for n in DIMENSIONS])
