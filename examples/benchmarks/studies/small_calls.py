"""Default calls on cheap functions, as made in a loop over pixels, wells or patients.

    benchmarks small_calls [fits | drop_in]

Run it alone on an idle machine. Times are of the processor, beside SciPy's in the same run.
"""

import time
import warnings
from typing import Any, NamedTuple

import numpy as np
from harness import print_table, run_parts
from problems.suites import Task, share_of_targets
from scipy import optimize
from threadpoolctl import threadpool_limits

import skmeta

FIRST_SEED = 101
CURVES = 40  # for each model and seed
MISS = 1.001  # a fit is missed if its cost is this many times the other's


class Case(NamedTuple):
    model: Any
    x: Any
    bounds: Any
    guess: Any
    truths: Any  # the ranges from which the parameters are drawn, by decades if positive
    noise: float


def decay(t, size, rate, offset):
    return size * np.exp(-rate * t) + offset


def diffusion(b, signal, share, fast, slow):
    return signal * (share * np.exp(-b * fast) + (1 - share) * np.exp(-b * slow))


def dose_response(dose, low, high, half, steepness):
    return low + (high - low) / (1 + (half / dose) ** steepness)


FITS = {
    "A decay, 30 values": Case(
        decay,
        np.linspace(0, 4, 30),
        ([0, 0, -5], [20, 10, 5]),
        [4, 1, 0],
        [(5, 5), (1, 2), (0.5, 0.5)],
        0.1,
    ),
    "Diffusion in tissue, 11 values": Case(
        diffusion,
        np.array([0, 10, 20, 30, 50, 80, 100, 200, 400, 600, 800.0]),
        ([0, 0, 0.005, 0], [2, 0.7, 0.3, 0.004]),
        [1, 0.1, 0.03, 0.001],
        [(1, 1), (0.05, 0.3), (0.015, 0.1), (5e-4, 2e-3)],
        1 / 30,
    ),
    "A dose response, 8 values": Case(
        dose_response,
        10.0 ** np.arange(-10, -2),
        ([-50, 50, 1e-12, 0.2], [50, 200, 0.1, 5]),
        [0, 100, 1e-6, 1],
        [(1, 1), (100, 100), (1e-9, 1e-4), (0.6, 2)],
        5,
    ),
}


def timed(job):
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        return np.array(job()), time.process_time() - started


def fit_run(name, seed):
    """Return the milliseconds of a fit and the misses: skmeta's, and then SciPy's."""
    model, x, bounds, guess, truths, noise = FITS[name]
    rng = np.random.default_rng(seed)
    drawn = np.exp(rng.uniform(*np.log(truths).T, (CURVES, len(guess))))
    curves = [model(x, *truth) + rng.normal(0, noise, len(x)) for truth in drawn]

    def costs(curve_fit, **settings):
        def cost(y):
            best, _ = curve_fit(model, x, y, p0=guess, bounds=bounds, **settings)
            return np.square(model(x, *best) - y).sum()

        return timed(lambda: [cost(y) for y in curves])

    costs(optimize.curve_fit, max_nfev=2000)  # to warm the caches
    ours, our_time = costs(skmeta.curve_fit, rng=rng)
    theirs, their_time = costs(optimize.curve_fit, max_nfev=2000)
    return (
        1e3 * our_time / CURVES,
        np.sum(ours > MISS * theirs),
        1e3 * their_time / CURVES,
        np.sum(theirs > MISS * ours),
    )


def drop_in_run(n, seed):
    """Return the milliseconds, points and targets of a call: skmeta's, then SciPy's."""

    def solve(solver):
        def one(task):
            shift = 1 - task.optimum
            result = solver(lambda x: task.batch(x) + shift, task.bounds, rng=seed)
            return result.fun - 1, result.nfev

        tasks = [Task("bbob", function, n, seed) for function in range(1, 25)]
        found, seconds = timed(lambda: [one(task) for task in tasks])
        return 1e3 * seconds / 24, found[:, 1].mean(), share_of_targets(found[:, 0])

    return (*solve(skmeta.differential_evolution), *solve(optimize.differential_evolution))


def fits():
    """`curve_fit` with a good guess and bounds, on 200 curves of each model."""
    rows = []
    for name in FITS:
        runs = np.array([fit_run(name, FIRST_SEED + seed) for seed in range(5)])
        ours, our_misses, theirs, their_misses = runs.sum(axis=0)
        times = ours / len(runs), theirs / len(runs), ours / theirs
        rows.append([name, *times, int(our_misses), int(their_misses)])
    print_table(["Model", "ms", "SciPy's ms", "Ratio", "Missed", "By SciPy"], rows)


def drop_in():
    """BBOB with its least value at 1, on four instances."""
    rows = []
    for n in (2, 3, 5, 10):
        runs = [drop_in_run(n, FIRST_SEED + seed) for seed in range(4 if n < 10 else 1)]
        ms, points, targets, their_ms, their_points, their_targets = np.mean(runs, axis=0)
        each = ms / points / (their_ms / their_points)
        rows.append([n, ms, ms / their_ms, each, targets, their_targets])
    header = ["Variables", "ms", "Over SciPy's", "For each point", "Targets", "SciPy's"]
    print_table(header, rows)


def main(names):
    with threadpool_limits(1):
        run_parts(names, fits, drop_in)
