"""One default call of each `differential_evolution` on BBOB, with optima moved to 1."""

import time

import ioh
import numpy as np
from harness import print_table, run_all
from scipy import optimize, stats
from suites import share_of_targets

import skmeta

LIBRARIES = {"SciPy": optimize, "skmeta": skmeta}
DIMENSIONS = (2, 5, 10)


def one_call(library, function, dimension, instance):
    problem = ioh.get_problem(function, instance, dimension)
    offset = problem.optimum.y - 1
    started = time.perf_counter()
    result = LIBRARIES[library].differential_evolution(
        lambda x: problem(x) - offset, [(-5, 5)] * dimension, rng=[function, instance]
    )
    return result.fun - 1, result.nfev, time.perf_counter() - started


def summary(errors, points, seconds):
    return share_of_targets(errors), round(stats.gmean(points.ravel())), seconds.sum()


if __name__ == "__main__":
    jobs = [
        (library, function, dimension, instance)
        for dimension in DIMENSIONS
        for function in range(1, 25)
        for instance in range(101, 104)
        for library in LIBRARIES
    ]
    runs = np.reshape(run_all(one_call, jobs), (len(DIMENSIONS), -1, 2, 3)).transpose(
        2, 3, 0, 1
    )
    rows = [
        [f"{d}-D", *summary(*runs[0, :, at]), *summary(*runs[1, :, at])]
        for at, d in enumerate(DIMENSIONS)
    ]
    rows.append(["all", *summary(*runs[0]), *summary(*runs[1])])
    columns = ["targets", "points", "seconds"]
    print_table(
        ["", *(f"{library} {column}" for library in LIBRARIES for column in columns)], rows
    )
    print(f"Time ratio: {runs[1, 2].sum() / runs[0, 2].sum():.2f} in total,", end=" ")
    print(
        f"{stats.gmean((runs[1, 2] / runs[0, 2]).ravel()):.2f} as a geometric mean per call"
    )
