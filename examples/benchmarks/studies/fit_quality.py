"""How far a fit can be trusted.

    benchmarks fit_quality [periods | coverage | sizes]

auto was tuned on seeds below 100.
"""

import time
import tracemalloc
import warnings

import numpy as np
from harness import print_table, run_all, run_parts
from scipy import optimize

import skmeta

FIRST_SEED = 101
PHASE = (-np.pi, np.pi)


def tones(t, offset, *terms):
    sizes, frequencies, phases = np.reshape(terms, (-1, 3)).T
    return offset + np.sin(2 * np.pi * np.outer(t, frequencies) + phases) @ sizes


def velocity(t, period, size, eccentricity, periastron, phase, offset):
    """A star with one planet. Newton's method solves Kepler's equation."""
    mean = (2 * np.pi * t / period + phase) % (2 * np.pi)
    anomaly = np.full(len(t), np.pi)
    for _ in range(8):
        slope = 1 - eccentricity * np.cos(anomaly)
        anomaly -= (anomaly - eccentricity * np.sin(anomaly) - mean) / slope
    sine = np.sqrt(1 - eccentricity**2) * np.sin(anomaly)
    angle = np.arctan2(sine, np.cos(anomaly) - eccentricity)
    return offset + size * (np.cos(angle + periastron) + eccentricity * np.cos(periastron))


def spectrum(t, background, width, *lines):
    heights, centres = np.reshape(lines, (-1, 2)).T
    return background + (1 / (1 + np.square((t[:, None] - centres) / width))) @ heights


def periodic(kind, rng):
    """Return the model, the abscissae, the truth, the ranges and the noise."""
    if kind == "one tone":
        truth = [0.5, 2, rng.uniform(2, 8), rng.uniform(-3, 3)]
        return (
            tones,
            np.linspace(0, 50, 1200),
            truth,
            [(-5, 5), (0, 10), (0.01, 10), PHASE],
            0.3,
        )
    if kind == "three tones":
        terms = [
            (size, rng.uniform(0.1, 4.5), rng.uniform(-3, 3)) for size in (3, 1.5, 0.8)
        ]
        ranges = [(0, 0), *[(0, 10), (0.01, 5), PHASE] * 3]
        return tones, np.sort(rng.uniform(0, 60, 300)), [0, *np.ravel(terms)], ranges, 0.4
    if kind == "orbit":
        truth = [
            3 * 20 ** rng.random(),
            30,
            rng.uniform(0.05, 0.5),
            *rng.uniform(-3, 3, 2),
            4,
        ]
        ranges = [(2, 2000), (0, 200), (0, 0.8), PHASE, PHASE, (-50, 50)]
        return velocity, np.sort(rng.uniform(0, 2200, 80)), truth, ranges, 4
    truth = [10, 0.8, *rng.uniform([15, 20], [100, 980], (5, 2)).ravel()]
    ranges = [(0, 100), (0.1, 20), *[(0, 500), (0, 1000)] * 5]
    return spectrum, np.linspace(0, 1000, 2000), truth, ranges, 2


PERIODIC = ("one tone", "three tones", "orbit", "five lines")


def periodic_run(kind, seed):
    """Return whether a default call fits as well as the truth does, and its points."""
    rng = np.random.default_rng(seed)
    model, t, truth, ranges, deviation = periodic(kind, rng)
    noise = rng.normal(0, deviation, len(t))
    y = model(t, *truth) + noise
    result = skmeta.least_squares(lambda p: model(t, *p) - y, ranges, rng=seed)
    return result.chisqr <= noise @ noise, result.nfev


def periods():
    rows = []
    for kind in PERIODIC:
        runs = run_all(periodic_run, [(kind, FIRST_SEED + seed) for seed in range(20)])
        solved, points = np.transpose(runs)
        rows.append([kind, solved.mean(), round(np.median(points))])
    print_table(["", "Solved", "Median points"], rows)


def decays(t, *terms):
    sizes, lifetimes = np.reshape(terms, (-1, 2)).T
    return np.exp(-t[:, None] / lifetimes) @ sizes


def covered(truth, deviation, seed):
    """Return which intervals hold the truth, which error bars do, and the points."""
    t = np.linspace(0, 6, 60)
    y = decays(t, *truth) + np.random.default_rng(seed).normal(0, deviation, len(t))
    terms = len(truth) // 2
    with warnings.catch_warnings(action="ignore"):
        result = skmeta.fit(
            decays, t, y, ([0, 0.01] * terms, 100), intervals=0.95, rng=seed
        )
    order = np.arange(len(truth)).reshape(-1, 2)[result.x[1::2].argsort()].ravel()
    low, high = result.intervals[order].T
    bars = np.abs(result.x[order] - truth) <= 2 * result.stderr[order]
    return [*((low <= truth) & (truth <= high)), *bars, result.nfev]


def coverage(fits=500):
    rows = []
    for name, truth, deviation in [
        ("One decay", (5, 1), 0.1),
        ("Two decays, 1 and 2", (3, 1, 2, 2), 0.02),
    ]:
        jobs = [(truth, deviation, FIRST_SEED + seed) for seed in range(fits)]
        runs = np.array(run_all(covered, jobs))
        parts = np.split(runs[:, :-1].mean(axis=0), 2)
        shares = [", ".join(f"{share:.3f}" for share in part) for part in parts]
        rows.append([name, *shares, round(np.median(runs[:, -1]))])
    print_table(["", "95% intervals", "Two standard errors", "Median points"], rows)


def large_fit(count):
    def lifted(t, size, lifetime, offset):
        return size * np.exp(-t / lifetime) + offset

    t = np.linspace(0, 5, count)
    y = lifted(t, 5, 0.8, 1) + np.random.default_rng(0).normal(0, 0.1, count)
    started = time.process_time()
    optimize.curve_fit(lifted, t, y)
    theirs = time.process_time() - started
    tracemalloc.start()
    started = time.process_time()
    result = skmeta.fit(lifted, t, y, (0, 1000), rng=FIRST_SEED)
    seconds = time.process_time() - started
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [count, result.nfev, seconds, seconds / theirs, round(peak / 1e6)]


def sizes():
    header = ["Observations", "Points", "Seconds", "Over SciPy's local fit", "Peak MB"]
    print_table(header, [large_fit(count) for count in (10**5, 10**6)])


def main(names):
    run_parts(names, periods, coverage, sizes)
