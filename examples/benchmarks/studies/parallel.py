"""Workers and checkpoints.

    benchmarks parallel [occupancy | batch_cost | speedup | checkpoint]

Run it alone on an idle machine.
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from harness import print_table, run_all, run_parts
from problems.suites import own_error, share_of_targets

import skmeta

RASTRIGIN = skmeta.problems.get("rastrigin", 10)


def seconds(fun, problem=RASTRIGIN, **settings):
    started = time.perf_counter()
    problem.minimize(fun=fun, vectorized=False, rng=0, **settings)
    return time.perf_counter() - started


def busy_for(duration):
    """Return an objective that keeps a core busy for so many seconds."""

    def fun(x, value=RASTRIGIN.fun):
        end = time.process_time() + duration
        while time.process_time() < end:
            pass
        return value(x)

    return fun


def busy_share(problem, sigma, points, **settings):
    """Return the share of the time that 16 threads spend in evaluations."""
    sleeps = np.random.default_rng(0).lognormal(-(sigma**2) / 2, sigma, points) * 0.05
    waiting = list(sleeps)

    def fun(x):
        time.sleep(waiting.pop())
        return problem.fun(x)

    with ThreadPoolExecutor(16) as pool:
        spent = seconds(fun, problem, maxfev=points, workers=pool, **settings)
    return f"{sleeps.sum() / 16 / spent:.0%}"


def occupancy():
    """Points that sleep 50 ms: all alike, or for lognormal times with sigma 1."""
    rows = []
    for name in ("rosenbrock", "rastrigin", "pressure_vessel"):
        problem = skmeta.problems.get(name)
        rows.append([name])
        for sigma in (0, 1):
            rows[-1].append(busy_share(problem, sigma, 3200, asynchronous=True))
            rows[-1].append(busy_share(problem, sigma, 1600, batch_size=16))
    columns = [
        f"{times}, {setting}"
        for times in ("Equal", "Uneven")
        for setting in ("asynchronous", "batch_size=16")
    ]
    print_table(["Problem", *columns], rows)


def batch_cost():
    """Share of COCO's targets on BBOB in 10-D, by batch size."""
    rows = []
    for budget in (1000, 10_000):
        rows.append([budget])
        for size in (None, 4, 32):
            jobs = [
                ("auto", "bbob", function, 10, instance, budget, None, size)
                for function in range(1, 25)
                for instance in range(101, 106)
            ]
            rows[-1].append(share_of_targets(run_all(own_error, jobs)))
    print_table(["Points", "default", "batch_size=4", "batch_size=32"], rows)


def speedup():
    """1 200 points of a 20 ms CPU-bound objective; starting the workers is included."""
    serial = seconds(busy_for(0.02), maxfev=1200)
    rows = [
        [size, serial / seconds(busy_for(0.02), maxfev=1200, workers=2, batch_size=size)]
        for size in (None, 2)
    ]
    print_table(["batch_size", "Speed-up on two workers"], rows)


def checkpoint():
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.sqlite"), Path(folder, "long.sqlite")
        plain, saved = (
            seconds(busy_for(0.001), maxfev=6000, checkpoint=p) for p in (None, short)
        )
        _, resumed = (seconds(np.ptp, maxfev=100_000, checkpoint=long) for _ in range(2))
        print(f"A checkpoint adds {saved / plain - 1:.1%} to a 1 ms objective.")
        print(
            f"Resuming 100 000 points takes {resumed:.1f} s; "
            f"{long.stat().st_size / 1e6:.0f} MB.\n"
        )


def main(names):
    run_parts(names, occupancy, batch_cost, speedup, checkpoint)
