"""Time and memory outside the objective.

    benchmarks overhead [small | classic | large | memory]

Run it alone on an idle machine. Times are ratios to SciPy's DE in the same run.
"""

import re
import time
from pathlib import Path

import numpy as np
from harness import print_table, run_parts
from joblib.externals.loky import ProcessPoolExecutor
from scipy.optimize import LinearConstraint, NonlinearConstraint, differential_evolution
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


def microseconds(method, n, points, seed=0):
    """Return the time per point that is not spent in the objective."""
    fun = TimedRastrigin(n)
    if method == "pygmo sade":
        import pygmo
    started = time.perf_counter()
    if method == "SciPy DE":
        while fun.calls < points - 15 * n:
            iterations = (points - fun.calls) // (15 * n) - 1
            differential_evolution(
                fun, fun.bounds, maxiter=iterations, tol=0, polish=False, rng=seed
            )
    elif method == "pygmo sade":
        algorithm = pygmo.algorithm(pygmo.sade(points // 50, ftol=0, xtol=0, seed=0))
        population = algorithm.evolve(pygmo.population(fun, 50, seed=0))
        fun = population.problem.extract(TimedRastrigin)
    else:
        skmeta.minimize(fun, fun.bounds, method, maxfev=points, rng=seed)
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


def _classic_cases():
    """Yield a name, the variables, the members per variable, and the constraints."""
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 30)
    several = [
        NonlinearConstraint(lambda x: [x[0] * x[1], x[2] - x[3] ** 2], -2, 2),
        NonlinearConstraint(lambda x: x @ x, 1, 60),
        LinearConstraint(np.ones(10), -3, 3),
    ]
    yield "None", 2, 15, ()
    yield "None", 10, 15, ()
    yield "Linear", 2, 15, LinearConstraint([1, 1], ub=-2)
    yield "Linear", 2, 5, LinearConstraint([1, 1], ub=-2)
    yield "Nonlinear", 5, 15, ball
    yield "Three", 10, 15, several
    yield "20 linear", 30, 5, LinearConstraint(np.tri(20, 30), -8, 8)


def _classic_seconds(solver, n, popsize, **settings):
    """Return the time of 25 generations from each of two seeds."""
    shift = np.random.default_rng(0).uniform(-3, 3, n)
    settings |= {"popsize": popsize, "maxiter": 25, "tol": 0, "polish": False}
    started = time.process_time()
    for seed in range(2):
        solver(lambda x: (x - shift) @ (x - shift), [(-5, 5)] * n, rng=seed, **settings)
    return time.process_time() - started


def classic():
    """The drop-in's classic DE on a bowl, whole calls; the least of three runs."""
    modes = [
        {"updating": "immediate", "mutation": (0.5, 0.9)},
        {"updating": "immediate", "strategy": "rand1bin"},
        {"updating": "deferred", "mutation": (0.5, 0.9)},
    ]
    solvers = (skmeta.differential_evolution, differential_evolution)

    def ratio(*size, **settings):
        times = [
            [_classic_seconds(solver, *size, **settings) for solver in solvers]
            for _ in range(3)
        ]
        return np.divide(*np.min(times, axis=0))

    rows = [
        [name, n, n * popsize, *(ratio(n, popsize, constraints=c, **m) for m in modes)]
        for name, n, popsize, c in _classic_cases()
    ]
    header = ["Immediate, best1bin", "Immediate, rand1bin", "Deferred, best1bin"]
    print_table(["Constraints", "Variables", "Members", *header], rows)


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


def main(names):
    with threadpool_limits(1):
        run_parts(names, small, classic, large, memory)
