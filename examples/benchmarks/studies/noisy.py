"""Noisy objectives.

    benchmarks noisy [drop_in | budget]

auto was tuned on instances and seeds below 100.
"""

import warnings

import ioh
import numpy as np
from harness import print_table, run_all, run_cached, run_parts
from scipy import optimize, stats

import skmeta

SEEDS = range(101, 110)
SHAPES = ["bowl", "tilted valley", "curved valley"]
DIMENSIONS = [2, 3, 5, 10]
# The functions under COCO's noisy suite.
FUNCTIONS = [1, 7, 8, 10, 14, 17, 19, 21]
NOISES = ["adds 0.01", "adds 1", "times exp(0.01 N)", "times exp(N)", "uniform", "Cauchy"]
CELLS = [(2, 1000), (5, 200), (5, 2000), (10, 1000)]  # n, points per variable


def shape(name, n, rng):
    """Return a function whose least value is 0, and its bounds."""
    if name == "curved valley":
        return optimize.rosen, [(-2, 2.5)] * n
    centre = rng.uniform(-2, 2, n)
    weights = np.logspace(0, 2 * (name != "bowl"), n)
    turn = stats.ortho_group.rvs(n, random_state=rng)
    return lambda x: weights @ (turn @ (x - centre)) ** 2, [(-5, 5)] * n


def default_call(library, name, n, offset, seed):
    rng = np.random.default_rng([seed, n])
    true, bounds = shape(name, n, rng)
    solver = (skmeta if library == "skmeta" else optimize).differential_evolution
    result = solver(lambda x: true(x) + offset + 0.01 * rng.normal(), bounds, rng=seed)
    return result.nfev, float(true(result.x))


def drop_in():
    """Median points, and in brackets true error, as ratios to SciPy's."""
    rows = []
    for name in SHAPES:
        for offset in (1, 100):
            rows.append([name, offset])
            for n in DIMENSIONS:
                jobs = [(name, n, offset, seed) for seed in SEEDS]
                ours = run_all(default_call, [("skmeta", *job) for job in jobs])
                peer = run_cached("noisy-de", default_call, [("SciPy", *j) for j in jobs])
                points, error = np.median(ours, axis=0) / np.median(peer, axis=0)
                rows[-1].append(f"{points:.2f} ({error:.2f})")
    print_table(["", "offset", *(f"{n}-D" for n in DIMENSIONS)], rows)


def disturbed(error, noise, n, rng):
    """Add noise to an error. The last four are COCO's models (Hansen et al. 2009)."""
    if noise.startswith("adds"):
        return error + float(noise.split()[1]) * rng.normal()
    if noise.startswith("times"):
        return error * np.exp((0.01 if "0.01" in noise else 1) * rng.normal())
    if noise == "uniform":
        power = (0.49 + 1 / n) * rng.random()
        return error * rng.random() * max(1, (1e9 / (error + 1e-99)) ** power)
    return error + max(0, 1000 + (rng.random() < 0.2) * rng.standard_cauchy())


def pycma_mean(fun, n, budget, seed, handler):
    """Return the final mean of one run, with or without its noise handler."""
    import cma

    options = {"bounds": [-5, 5], "maxfevals": budget, "seed": seed, "verbose": -9}
    options |= {"verb_log": 0, "tolfun": 0, "tolfunhist": 0, "tolstagnation": 0}
    start = np.random.default_rng(seed).uniform(-4, 4, n)
    handler = cma.NoiseHandler(n, maxevals=[1, 1, 30]) if handler else None
    with warnings.catch_warnings(action="ignore"):
        return cma.fmin2(fun, start, 2, options, noise_handler=handler)[1].result.xfavorite


def one_run(solver, noise, function, n, budget, instance):
    """Return the true error, and how many standard errors the estimate is off by."""
    problem = ioh.get_problem(function, instance, n)
    rng = np.random.default_rng([function, instance])

    def true(x):
        return max(problem(x) - problem.optimum.y, 0.0)

    def fun(x):
        return disturbed(true(x), noise, n, rng)

    if solver.startswith("pycma"):
        return true(pycma_mean(fun, n, budget, instance, "handler" in solver)), np.nan
    result = skmeta.minimize(
        fun, [(-5, 5)] * n, noisy=solver == "noisy=True", maxfev=budget, rng=instance
    )
    if not noise.startswith("adds") or solver != "noisy=True":
        return true(result.x), np.nan
    return true(result.x), (result.fun - true(result.x)) / result.fun_error


def budget(instances=range(101, 104)):
    """Mean log10 of the true error, which is cut off at 1e-8."""
    shape = (len(NOISES), len(CELLS), len(FUNCTIONS), len(instances), 2)
    jobs = [
        (noise, function, n, n * effort, instance)
        for noise in NOISES
        for n, effort in CELLS
        for function in FUNCTIONS
        for instance in instances
    ]
    runs = [
        run_cached("noisy-cma", one_run, [(peer, *job) for job in jobs])
        for peer in ("pycma", "pycma, handler")
    ]
    runs.append(run_all(one_run, [("noisy=True", *job) for job in jobs]))
    runs = np.reshape(runs, (3, *shape))
    plain, handled, ours = np.log10(np.maximum(runs[..., 0], 1e-8)).mean(axis=-1)
    better = np.minimum(plain, handled)
    rows = [
        [noise, *(f"{a:.1f} ({b:.1f})" for a, b in zip(*pair, strict=True))]
        for noise, *pair in zip(NOISES, ours.mean(-1), better.mean(-1), strict=True)
    ]
    print_table(["Noise", *(f"{n}-D, {effort} n" for n, effort in CELLS)], rows)
    lead = better - ours
    print(
        f"Of {lead.size} cases, {(lead > 0.3).sum()} are twice as near as pycma's", end=" "
    )
    print(f"and {(lead < -0.3).sum()} twice as far.")
    off = runs[2, :2, ..., 1].ravel()
    print(f"fun is off by {off.mean():.2f} standard errors on average,", end=" ")
    print(f"and by under two in {np.mean(np.abs(off) < 2):.0%} of {off.size} runs.")
    return lead


def main(names):
    run_parts(names, drop_in, budget)
