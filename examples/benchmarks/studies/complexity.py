"""CEC 2017's measure of a method's own cost.

    benchmarks complexity [METHOD ...]

As in section 5.9 of the PSA paper, T0 is the time of a fixed loop, T1 that of 200 000
points of F18, and T2 the mean time of five runs with that budget. All are CPU seconds.
"""

import math
import time

import numpy as np
from harness import print_table
from problems.suites import Task, own_error

METHODS = ["psa", "dsa", "zde", "eedspso", "dpso"]
PROBLEM = ("cec2017", 18, 50)
POINTS = 200_000
SEEDS = range(101, 106)
# T1 evaluates as many points at once as PSA does.
BATCH = 50


def seconds(function, *args):
    start = time.process_time()
    function(*args)
    return time.process_time() - start


def arithmetic():
    """Eq. 14. Each pass starts afresh, or x would fall to 0, which has no logarithm."""
    for _ in range(1_000_000):
        x = 0.55
        x = x + x
        x = x / 2
        x = x * x
        x = math.sqrt(x)
        x = math.log(x)
        x = math.exp(x)
        x = x / (x + 2)


def evaluations():
    task = Task(*PROBLEM)
    points = np.random.default_rng(0).uniform(*task.bounds[0], (len(task.bounds), BATCH))
    for _ in range(POINTS // BATCH):
        task.columns(points)


def main(names):
    t0, t1 = seconds(arithmetic), seconds(evaluations)
    rows = []
    for method in names or METHODS:
        t2 = np.mean([seconds(own_error, method, *PROBLEM, seed, POINTS) for seed in SEEDS])
        rows.append([method, t0, t1, t2, (t2 - t1) / t0])
    print_table(["Method", "T0", "T1", "T2", "(T2 - T1) / T0"], rows)
