"""Time and memory outside the objective: overhead.py [small | large | memory]

Run it alone on an idle machine. Times are ratios to SciPy's DE in the same run.
"""

import re
import time
from pathlib import Path

import numpy as np
from harness import main, print_table
from joblib.externals.loky import ProcessPoolExecutor
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

import skmeta


class TimedRastrigin:
    """A shifted, scalar objective that keeps every stage busy, and times itself."""

    def __init__(self, n):
        rng = np.random.default_rng(0)
        self.shift, self.bounds = rng.uniform(-3, 3, n), [(-5, 5)] * n
        self.calls, self.seconds = 0, 0.0

    def __call__(self, x):
        started = time.perf_counter()
        z = np.cumsum(x - self.shift)
        value = z @ z - 10 * np.cos(2 * np.pi * z).sum()
        self.calls += 1
        self.seconds += time.perf_counter() - started
        return value

    def fitness(self, x):
        return [self(x)]

    def get_bounds(self):
        return np.transpose(self.bounds).tolist()


def microseconds(method, n, points):
    """Return the time per point that is not spent in the objective."""
    fun = TimedRastrigin(n)
    if method == "pygmo sade":
        import pygmo
    started = time.perf_counter()
    if method == "SciPy DE":
        while fun.calls < points - 15 * n:
            iterations = (points - fun.calls) // (15 * n) - 1
            differential_evolution(
                fun, fun.bounds, maxiter=iterations, tol=0, polish=False, rng=0
            )
    elif method == "pygmo sade":
        algorithm = pygmo.algorithm(pygmo.sade(points // 50, ftol=0, xtol=0, seed=0))
        population = algorithm.evolve(pygmo.population(fun, 50, seed=0))
        fun = population.problem.extract(TimedRastrigin)
    else:
        skmeta.minimize(fun, fun.bounds, method, maxfev=points, rng=0)
    return 1e6 * (time.perf_counter() - started - fun.seconds) / fun.calls


def small():
    """10 variables, 100 000 points; the least of three runs."""
    names = ["SciPy DE", "pygmo sade", *skmeta.methods()]
    times = np.min(
        [[microseconds(name, 10, 100_000) for name in names] for _ in range(3)], axis=0
    )
    print_table(
        ["Method", "µs per point", "Ratio"],
        zip(names, times, times / times[0], strict=True),
    )


def _measure(method, n, points):
    with threadpool_limits(1):
        cost = microseconds(method, n, points)
    # getrusage would report the parent's peak too. This needs Linux.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return cost, round(int(peak) / 1024)


def in_new_process(*job):
    """Return the time per point, and the peak memory in MB of the whole process."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(_measure, *job).result()


def large():
    """100 and 1 000 variables, 100 000 points."""
    rows = []
    for name in ["SciPy DE", *skmeta.methods()]:
        (hundred, _), (thousand, peak) = (
            in_new_process(name, n, 100_000) for n in (100, 1000)
        )
        rows.append([name, hundred, thousand, thousand / hundred, peak])
    print_table(["Method", "µs, 100", "µs, 1 000", "Growth", "MB, 1 000"], rows)


def memory():
    """Peak MB after 100 000 and 1 000 000 points in 10 variables."""
    rows = [
        [name, *(in_new_process(name, 10, points)[1] for points in (100_000, 1_000_000))]
        for name in skmeta.methods()[:6]
    ]
    print_table(["Method", "MB, 100 000", "MB, 1 000 000"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(small, large, memory)
