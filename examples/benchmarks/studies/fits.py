"""Curve fits in three kinds of box.

    benchmarks fits [FOLDER]

FOLDER holds `.dat` files of NIST's Statistical Reference Datasets for nonlinear regression.
Without it the synthetic fits are run. auto was tuned on seeds below 100.
"""

import time
import warnings
from pathlib import Path

import numpy as np
from harness import print_table, run_all
from problems.fits import BOXES, SYNTHETIC, read_nist, synthetic
from scipy import optimize, stats

import skmeta

BUDGET = 20_000
SEEDS = range(101, 104)


def restarted_least_squares(fit, box, seed):
    """SciPy's local solver from random starts, by decades where the sign is known."""
    rng = np.random.default_rng(seed)
    low, high = box.T
    exponents = np.sort(np.log(np.abs(box))).T
    found = [optimize.OptimizeResult(x=box.mean(axis=1), cost=np.inf)]
    while fit.calls < BUDGET:
        by_decades = np.sign(high) * np.exp(rng.uniform(*exponents))
        start = np.where(low * high > 0, by_decades, rng.uniform(low, high)).clip(low, high)
        settings = {
            "x_scale": "jac",
            "max_nfev": 200,
            "ftol": 1e-12,
            "xtol": 1e-12,
            "gtol": None,
        }
        try:
            found.append(
                optimize.least_squares(fit.residuals, start, bounds=(low, high), **settings)
            )
        except (ValueError, np.linalg.LinAlgError):  # the model overflowed
            continue
    return min(found, key=lambda result: result.cost)


SOLVERS = {
    "SciPy's `differential_evolution`": lambda fit, box, seed: (
        optimize.differential_evolution(fit.squares, box, rng=seed)
    ),
    "`differential_evolution`": lambda fit, box, seed: skmeta.differential_evolution(
        fit.squares, box, rng=seed
    ),
    "`minimize`": lambda fit, box, seed: skmeta.minimize(fit.squares, box, rng=seed),
    "SciPy's `least_squares`, restarted": restarted_least_squares,
    "`least_squares`": lambda fit, box, seed: skmeta.least_squares(
        fit.residuals, box, maxfev=BUDGET, rng=seed
    ),
}


def one_run(solver, source, kind, seed):
    """Return whether the fit was solved, its points and its seconds."""
    fit = read_nist(source) if isinstance(source, Path) else synthetic(source, seed)
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        x = SOLVERS[solver](fit, fit.box(kind), seed).x
    seconds = time.perf_counter() - started
    points = fit.calls
    return fit.solved(x), points, seconds


def main(names):
    sources = sorted(Path(names[0]).glob("*.dat")) if names else list(SYNTHETIC)
    jobs = [
        (solver, source, kind, seed)
        for kind in BOXES
        for source in sources
        for seed in SEEDS
        for solver in SOLVERS
    ]
    shape = (len(BOXES), len(sources), len(SEEDS), len(SOLVERS), 3)
    runs = np.reshape(run_all(one_run, jobs), shape).transpose(3, 4, 0, 1, 2)
    rows = [
        [
            name,
            *(f"{share:.2f}" for share in (*solved.mean(axis=(1, 2)), solved.mean())),
            round(stats.gmean(points, axis=None)),
            round(seconds.sum()),
        ]
        for name, (solved, points, seconds) in zip(SOLVERS, runs, strict=True)
    ]
    print_table(["", *BOXES, "mean", "points", "seconds"], rows)
    for name, (solved, _, _) in zip(SOLVERS, runs, strict=True):
        misses = zip(sources, (1 - solved).sum(axis=(0, 2)), strict=True)
        listed = ", ".join(
            f"{Path(source).stem} {count:.0f}" for source, count in misses if count
        )
        print(f"- {name} misses: {listed or 'none'}")
