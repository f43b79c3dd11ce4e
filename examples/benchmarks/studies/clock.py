"""Many workers on a simulated clock.

    benchmarks clock [speedup | settings | equal_times | peers]

Evaluation times are lognormal with mean 1 and sigma 1, or else all 1. An optimizer's own
time counts as none, so the figures repeat, except that NGOpt varies in spite of its seed.
auto was tuned on instances below 100. nevergrad 1.0 needs a NumPy older than 2.4.
"""

import heapq
import itertools
import warnings

import numpy as np
from harness import print_table, run_all, run_cached, run_parts
from peers.optimizers import new_ngopt
from problems.suites import Task, share_of_targets

import skmeta

WORKERS = (1, 4, 16, 64, 256)
USUAL_CLOCKS = ((5, 100), (10, 200))  # variables, and mean evaluation times
SHORT_CLOCK = (5, 10)
ALL_FUNCTIONS = range(1, 25)
# A peer's time for one point grows with the points before it, so they get fewer runs.
PEER_FUNCTIONS = range(2, 25, 3)
MOST_PEER_POINTS = 2560


class Auto:
    """Is asked for a point whenever a worker is free, as with asynchronous=True."""

    def __init__(self, task, workers, seed):
        self._optimizer = skmeta.Optimizer(task.bounds, maxfev=task.budget, rng=seed)

    def ask(self, free, running):
        done = self._optimizer.done
        return [] if done else [(x, x) for x in self._optimizer.ask(free)]

    def tell(self, x, value):
        self._optimizer.tell(value, points=x)


class Batches(Auto):
    """Waits for each batch, as `minimize` does by default."""

    def __init__(self, task, workers, seed, sized=False):
        size = workers if sized else None
        self._optimizer = skmeta.Optimizer(
            task.bounds, maxfev=task.budget, batch_size=size, rng=seed
        )
        self._waiting = []

    def ask(self, free, running):
        if not (running or self._waiting or self._optimizer.done):
            self._waiting = list(self._optimizer.ask())
        points, self._waiting = self._waiting[:free], self._waiting[free:]
        return [(x, x) for x in points]


class NgOpt:
    def __init__(self, task, workers, seed):
        self._optimizer = new_ngopt(task, seed, workers)
        self.tell = self._optimizer.tell

    def ask(self, free, running):
        return [
            (point, point.value) for point in (self._optimizer.ask() for _ in range(free))
        ]


class Tpe:
    """With the constant liar, which Optuna advises for parallel trials."""

    def __init__(self, task, workers, seed):
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.TPESampler(seed=seed, constant_liar=True)
        self._study = optuna.create_study(sampler=sampler)
        self._space = {
            f"x{index}": optuna.distributions.FloatDistribution(*pair)
            for index, pair in enumerate(task.bounds)
        }
        self.tell = self._study.tell

    def ask(self, free, running):
        trials = (self._study.ask(self._space) for _ in range(free))
        return [(t, np.array([t.params[name] for name in self._space])) for t in trials]


SOLVERS = {
    "auto": Auto,
    "default": Batches,
    "batch_size": lambda *arguments: Batches(*arguments, sized=True),
    "NGOpt": NgOpt,
    "TPE": Tpe,
}


def least_error(name, function, n, instance, workers, clock, sigma=1):
    """Return the least error among the evaluations that have finished by `clock`."""
    task = Task("bbob", function, n, instance, workers * clock)
    times = np.random.default_rng([function, instance])
    tickets = itertools.count()
    running = []
    now = 0.0
    with warnings.catch_warnings(action="ignore"):
        solver = SOLVERS[name](task, workers, 1000 * instance + function)
        while task.error > 1e-8 and task.left > 0:
            free = min(workers, task.left) - len(running)
            for handle, x in solver.ask(free, len(running)):
                end = now + times.lognormal(-(sigma**2) / 2, sigma)
                heapq.heappush(running, (end, next(tickets), handle, x))
            now, _, handle, x = heapq.heappop(running)
            if now > clock:
                break
            solver.tell(handle, task(x))
    return task.error


def share(name, n, workers, clock, functions=ALL_FUNCTIONS, instances=1):
    jobs = [
        (name, function, n, instance, workers, clock)
        for function in functions
        for instance in range(101, 101 + instances)
    ]
    if name not in ("NGOpt", "TPE"):
        return f"{share_of_targets(run_all(least_error, jobs)):.2f}"
    if workers * clock > MOST_PEER_POINTS:
        return "not run"
    return f"{share_of_targets(run_cached(f'clock-{name}', least_error, jobs)):.2f}"


def speedup():
    """16 workers, beside one worker that has more time."""
    factors = (1, 4, 6, 8)
    rows = [
        [
            f"{n}-D, clock {clock}",
            share("auto", n, 16, clock, instances=5),
            *(share("default", n, 1, k * clock, instances=5) for k in factors),
        ]
        for n, clock in USUAL_CLOCKS
    ]
    print_table(["", "16 workers", *(f"One, {k} times as long" for k in factors)], rows)


def table(names, clocks, functions):
    rows = [
        [f"{n}-D, clock {clock}", name]
        + [share(name, n, workers, clock, functions) for workers in WORKERS]
        for n, clock in clocks
        for name in names
    ]
    print_table(["", "Workers", *WORKERS], rows)


def settings():
    """asynchronous=True, beside the two ways to wait for batches."""
    table(["auto", "default", "batch_size"], USUAL_CLOCKS, ALL_FUNCTIONS)


def equal_times():
    """batch_size beside asynchronous=True, in 60 rounds of 5-D points."""
    rows = [[name] for name in ("auto", "batch_size")]
    for row, workers in itertools.product(rows, WORKERS[1:]):
        cases = itertools.product(ALL_FUNCTIONS, (101, 102))
        jobs = [(row[0], f, 5, instance, workers, 60, 0) for f, instance in cases]
        row.append(f"{share_of_targets(run_all(least_error, jobs)):.2f}")
    print_table(["Workers", *WORKERS[1:]], rows)


def peers():
    table(["auto", "NGOpt", "TPE"], [SHORT_CLOCK, *USUAL_CLOCKS], PEER_FUNCTIONS)


def main(names):
    run_parts(names, speedup, settings, equal_times, peers)
