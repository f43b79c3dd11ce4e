"""Problems with names.

    benchmarks named [choices | tables | earlier | prices | record]

auto was tuned on seeds below 100.
"""

import time
import tracemalloc
import warnings
from contextlib import suppress

import numpy as np
from harness import print_table, run_all, run_parts
from problems.slow import DESIGNS, TARGETS, Design, Done
from scipy.optimize import NonlinearConstraint

import skmeta

FIRST_SEED = 101
# Density, Young's modulus and strength, in SI units.
MATERIALS = {
    "steel": (7850, 210e9, 350e6),
    "stainless": (8000, 193e9, 215e6),
    "6061": (2700, 69e9, 240e6),
    "7075": (2810, 72e9, 480e6),
    "titanium": (4430, 114e9, 880e6),
    "magnesium": (1770, 45e9, 150e6),
    "brass": (8500, 100e9, 300e6),
    "glass fibre": (1900, 25e9, 300e6),
}
# The load on a tube of 1 m, and the sag that it may have. Each favours another material.
LOADS = [(2e3, 5e-3), (2e4, 0.2), (3e4, 0.012)]


def tube(load, diameter, wall, material):
    density, modulus, strength = MATERIALS[material]
    inertia = np.pi * diameter**3 * wall / 8
    return {
        "mass": density * np.pi * diameter * wall,
        "stress": load * diameter / 2 / inertia / strength,
        "sag": load / (3 * modulus * inertia),
        "slenderness": diameter / wall * (strength / modulus) ** 0.5,
    }


def lightest_tube(load, sag):
    """At the widest diameter that each limit allows, on a fine grid."""
    diameter = np.geomspace(0.02, 0.15, 100_001)
    masses = []
    for material in MATERIALS:
        unit = tube(load, diameter, 1.0, material)
        least = [
            unit["stress"],
            unit["sag"] / sag,
            unit["slenderness"] / 3,
            0 * diameter + 5e-4,
        ]
        wall = np.max(least, axis=0)
        masses.append((unit["mass"] * wall)[wall <= 0.02].min(initial=np.inf))
    return min(masses)


def tube_run(load, sag, maxfev, coded, seed):
    """Return the share of the targets, and the points. `coded` materials are numbers."""
    order = np.random.default_rng(seed).permutation(list(MATERIALS)).tolist()
    result = skmeta.minimize(
        lambda material, **sizes: tube(
            load, material=order[material] if coded else material, **sizes
        ),
        {
            "diameter": (0.02, 0.15),
            "wall": (5e-4, 0.02),
            "material": range(len(order)) if coded else order,
        },
        objective="mass",
        limits={"stress": (None, 1), "sag": (None, sag), "slenderness": (None, 3)},
        maxfev=maxfev,
        rng=seed,
    )
    reached = result.success & (result.fun <= lightest_tube(load, sag) * (1 + TARGETS))
    return reached.mean(), result.nfev


def choices(first=FIRST_SEED):
    rows = []
    for coded in (False, True):
        rows.append(["As integers, shuffled" if coded else "As choices"])
        for maxfev in (25, 40, 80, None):
            jobs = [
                (*case, maxfev, coded, first + seed) for case in LOADS for seed in range(10)
            ]
            share, points = np.mean(run_all(tube_run, jobs), axis=0)
            rows[-1].append(share if maxfev else f"{share:.2f} in {points:.0f}")
    print_table(["Materials", "25 points", "40", "80", "No budget"], rows)


def table_rank(family, dataset, seed):
    """Return log10 of the best rank after 50 trials, as `tuning.table_ranks` does."""
    from problems.tuning import open_table

    table = open_table(family, dataset)
    rng = np.random.default_rng(seed)
    ranks = []

    def score(**params):
        ranks.append(table.log_rank(params))
        return table.score(params, rng.integers(table.n_runs))

    skmeta.minimize(score, table.space, maximize=True, maxfev=50, rng=seed)
    return min(ranks)


def search_rank(family, dataset, seed):
    from peers.tuners import Meter, search
    from problems.tuning import open_table

    table = open_table(family, dataset)
    rng = np.random.default_rng(seed)
    meter = Meter(lambda params, _: table.score(params, rng.integers(table.n_runs)), 1, 50)
    return min(map(table.log_rank, search("skmeta", table.space, meter, seed).tried))


def tables(first=1001, seeds=12):
    from studies.tuning import TABLES

    jobs = [
        (*table, first + at + run * len(TABLES))
        for at, table in enumerate(TABLES)
        for run in range(seeds)
    ]
    rows = []
    for name, rank in (("minimize", table_rank), ("MetaSearchCV", search_rank)):
        ranks = np.reshape(run_all(rank, jobs), (len(TABLES), seeds))
        rows.append(
            [name, ranks.mean(), np.sqrt(ranks.var(axis=1, ddof=1).mean() / ranks.size)]
        )
    print_table(["", "log10 rank at 50 trials", "Standard error"], rows)


def solve_design(design, efforts, seed):
    """Make one run for each effort, each given the one before."""
    result = None
    for at, effort in enumerate(efforts):
        result = skmeta.minimize(
            lambda x: design.simulate(x)[0],
            design.box,
            integrality=design.integrality,
            discrete=design.discrete,
            constraints=NonlinearConstraint(lambda x: design.simulate(x)[1:], -np.inf, 0),
            earlier=result,
            maxfev=effort * (design.n + 1),
            rng=[seed, at],
        )


def split_share(name, rough, efforts, seed):
    design = Design(name, rough, sum(efforts))
    with warnings.catch_warnings(action="ignore"), suppress(Done):
        solve_design(design, efforts, seed)
    return design.share


def tightened(name, seed):
    """Return the points to within 0.1% after each limit has moved in, warm and cold."""
    problem = skmeta.problems.get(name)
    n = len(problem.bounds)
    first = problem.minimize(maxfev=15 * (n + 1), rng=seed)
    values = np.array(
        [first.evaluations[key] for key in first.evaluations if key[0] == "c"]
    )
    (limits,) = problem.constraints
    spread = np.subtract(*np.nanpercentile(values[:, : 2 * n + 2], [75, 25], axis=1))
    tighter = NonlinearConstraint(limits.fun, -np.inf, limits.ub - 0.02 * spread)
    best = problem.minimize(constraints=tighter, maxfev=5000, rng=seed).fun
    settings = {"constraints": tighter, "maxfev": 30 * (n + 1), "target": 1.001 * best}
    return [
        problem.minimize(earlier=each, rng=seed, **settings).nfev for each in (first, None)
    ]


def earlier(seeds=range(FIRST_SEED, FIRST_SEED + 3)):
    rows = []
    for efforts in ((30,), (15, 15)):
        rows.append([" + ".join(map(str, efforts))])
        for rough in (False, True):
            jobs = [(name, rough, efforts, seed) for name in DESIGNS for seed in seeds]
            rows[-1].append(np.mean(run_all(split_share, jobs)))
    print_table(["Points for each of n + 1", "exact", "rough"], rows)
    names = (
        "three_bar_truss",
        "tubular_column",
        "speed_reducer",
        "welded_beam",
        "tension_spring",
    )
    jobs = [(name, FIRST_SEED + seed) for name in names for seed in range(5)]
    points = np.median(np.reshape(run_all(tightened, jobs), (len(names), -1, 2)), axis=1)
    print_table(
        ["", "With earlier", "Cold"],
        [[name, *own] for name, own in zip(names, points, strict=True)],
    )


def price_errors(n, method, maxfev, digits, seed):
    """Return two prices over the true ones, and which of three limits are said to bind."""
    rng = np.random.default_rng([n, seed])
    weights, loads = rng.uniform(1, 10, (2, 2, n))

    def simulate(x):
        halves = x.reshape(2, n)
        sags = (loads / halves).sum(axis=1)
        outputs = {
            "mass": np.vdot(weights, halves),
            "a": sags[0],
            "b": sags[1],
            "c": x.sum(),
        }
        return {key: float(f"{value:.{digits}g}") for key, value in outputs.items()}

    limits = {"a": (None, 2 * n), "b": (None, 3 * n), "c": (None, 15 * n)}
    result = skmeta.minimize(
        simulate,
        [(0.1, 20)] * 2 * n,
        method,
        objective="mass",
        limits=limits,
        maxfev=maxfev,
        rng=seed,
    )
    true = np.square(np.sqrt(weights * loads).sum(axis=1) / [2 * n, 3 * n])
    lines = {line.split()[0]: line for line in result.report().splitlines() if line}
    stated = [
        float(lines[key].split("about ")[1].split()[0]) if "about" in lines[key] else np.nan
        for key in "ab"
    ]
    return *(stated / true), *("binds" in lines[key] for key in "abc")


def prices():
    rows = []
    for name, *case in [
        ("auto, no budget", "auto", None, 17),
        ("auto, 20 000 points", "auto", 20_000, 17),
        ("auto, 100 points", "auto", 100, 17),
        ("auto, 30 points", "auto", 30, 17),
        ("auto, 100 points, 4 digits", "auto", 100, 4),
        ("L-SHADE, 5 000 points", "lshade", 5000, 17),
        ("L-SHADE, 500 points", "lshade", 500, 17),
    ]:
        jobs = [(n, *case, FIRST_SEED + seed) for n in (1, 2, 4) for seed in range(6)]
        runs = np.array(run_all(price_errors, jobs))
        errors = np.abs(runs[:, :2] - 1)
        largest = np.fmax.reduce(errors, axis=None)
        rows.append(
            [
                name,
                runs[:, 2:4].mean(),
                runs[:, 4].mean(),
                np.isfinite(errors).mean(),
                largest,
            ]
        )
    header = [
        "Binding, and said to",
        "Slack, but said to bind",
        "Gain stated",
        "Its largest error",
    ]
    print_table(["", *header], rows)


def cheap_run(points, **settings):
    def rastrigin(x):
        return (x * x - 10 * np.cos(2 * np.pi * (x - 0.3))).sum(axis=0)

    started = time.process_time()
    skmeta.minimize(
        rastrigin, [(-5, 5)] * 10, maxfev=points, vectorized=True, rng=0, **settings
    )
    return time.process_time() - started


def record():
    rows = []
    for points in (2000, 10_000, 100_000):
        times = [
            [cheap_run(points, record=each) for each in (None, False)] for _ in range(15)
        ]
        rows.append([points, np.divide(*np.min(times, axis=0))])
    print_table(["Points", "Time over that with record=False"], rows)
    rows = []
    for points in (10**5, 10**6, 10**7):
        tracemalloc.start()
        cheap_run(points)
        rows.append([points, tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
    print_table(["Points", "Peak memory, MB"], rows)


def main(names):
    run_parts(names, choices, tables, earlier, prices, record)
