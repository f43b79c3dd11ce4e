"""Constrained problems.

benchmarks constrained [papers | handling | designs | rounded | cec2006]
"""

import dataclasses
import itertools

import numpy as np
from harness import print_table, run_all, run_parts
from scipy.optimize import NonlinearConstraint

import skmeta

DESIGNS = skmeta.problems.names()[:6]
SEEDS = range(101, 131)
PSA_PAPER = [263.89589, 2994.4245, 26.48636, 23.036, 6360.8, 8287.1]  # means of 30 runs


def significant(values, digits):
    """Round as a simulator that prints so many digits does."""
    with np.errstate(all="ignore"):
        unit = 10.0 ** (np.floor(np.log10(np.abs(values))) + 1 - digits)
        return np.where(unit > 0, np.round(values / unit) * unit, values)


def with_rounding(problem, digits, floating):
    """Round the objective to `digits` significant digits. Round the constraints likewise if
    `floating`; else to that share of their typical size, which is coarser near zero."""
    exact, (low, high) = problem.constraints[0].fun, np.transpose(problem.bounds)
    sizes = np.abs(exact(np.random.default_rng(0).uniform(low, high, (200, len(low))).T))
    unit = 10.0 ** (
        np.floor(np.log10(np.median(sizes, axis=1, keepdims=True))) + 1 - digits
    )

    def limits(x):
        return (
            significant(exact(x), digits) if floating else np.round(exact(x) / unit) * unit
        )

    return dataclasses.replace(
        problem,
        fun=lambda x: significant(problem.fun(x), digits),
        constraints=NonlinearConstraint(limits, -np.inf, 0),
    )


def solve_design(name, method, seed, budget, handling="auto", rounding=None, stop_at=None):
    """Return the relative error (infinite if infeasible) and the points spent."""
    exact = skmeta.problems.get(name)
    result = (exact if rounding is None else with_rounding(exact, *rounding)).minimize(
        method,
        maxfev=budget,
        rng=seed,
        constraint_handling=handling,
        target=None if stop_at is None else exact.best_known * (1 + stop_at),
    )
    error = exact.fun(result.x) / exact.best_known - 1 if result.success else np.inf
    return error, result.nfev


def over_designs(seeds, method, *settings):
    jobs = [(name, method, seed, *settings) for name in DESIGNS for seed in seeds]
    return np.reshape(run_all(solve_design, jobs), (len(DESIGNS), -1, 2)).transpose(2, 0, 1)


def papers():
    """The five papers' methods at 25 000 points: mean, best error, feasible runs."""
    optima = [skmeta.problems.get(name).best_known for name in DESIGNS]
    rows = [["optimum", *(f"{v:.7g}" for v in optima)], ["PSA paper", *map(str, PSA_PAPER)]]
    for method in skmeta.methods()[1:6]:
        errors, _ = over_designs(SEEDS, method, 25_000)
        rows.append([method])
        for optimum, runs in zip(optima, errors, strict=True):
            feasible = runs[np.isfinite(runs)]
            lost = f", {len(feasible)} feasible" if len(feasible) < len(runs) else ""
            best = f"{100 * max(feasible.min(), 0):.3f}%"
            rows[-1].append(f"{optimum * (1 + feasible.mean()):.7g} ({best}{lost})")
    print_table(["", *DESIGNS], rows)


def handling():
    """Share of runs within 0.1% of the optimum, on the designs and on CEC 2006."""
    rows, methods = [], skmeta.methods()[1:6]
    for choice in ["feasibility", "penalty", "epsilon"]:
        designs = np.array([over_designs(range(5), m, 25_000, choice)[0] for m in methods])
        jobs = [(g, m, 0, 25_000, choice) for g in CEC2006 for m in methods]
        suite = np.array(run_all(solve_cec2006, jobs))[:, 0]
        rows.append(
            [
                choice,
                *(
                    np.mean(f(e))
                    for e in (designs, suite)
                    for f in (np.isfinite, lambda e: e < 1e-3)
                ),
            ]
        )
    print_table(
        ["", "designs feasible", "within 0.1%", "CEC 2006 feasible", "within 0.1%"], rows
    )


def designs():
    """auto at 10 000 points: runs within 1e-6, and the median points that took."""
    errors, spent = over_designs(SEEDS, "auto", 10_000, "auto", None, 1e-6)
    rows = [["runs of 30", *(errors <= 1e-6).sum(axis=1)]]
    print_table(
        ["", *DESIGNS], [*rows, ["median points", *np.median(spent, axis=1).astype(int)]]
    )


def rounded():
    """auto at 25 000 points on rounded outputs: runs of 30 within 1%."""
    rows = []
    for digits, floating in itertools.product((6, 4, 3), (True, False)):
        errors, _ = over_designs(SEEDS, "auto", 25_000, "auto", (digits, floating), 0.005)
        label = f"{digits} digits, {'floating' if floating else 'fixed'} point"
        rows.append([label, *(errors <= 0.01).sum(axis=1)])
    print_table(["", *DESIGNS], rows)


CEC2006 = [g for g in range(1, 25) if g not in (20, 22)]  # those two have no known way in


def solve_cec2006(number, method, seed, budget, handling="auto"):
    import pygmo

    suite = pygmo.cec2006(number)
    problem = pygmo.problem(suite)
    optimum, latest = problem.fitness(suite.best_known())[0], []
    # The suite's best values use its tolerance, so its equalities are written as bands.
    lower = [-1e-4] * problem.get_nec() + [-np.inf] * problem.get_nic()
    upper = [1e-4] * problem.get_nec() + [0.0] * problem.get_nic()

    def fun(x):
        latest[:] = [problem.fitness(x)]
        return latest[0][0]

    result = skmeta.minimize(
        fun,
        np.transpose(problem.get_bounds()),
        method,
        constraints=NonlinearConstraint(lambda x: latest[0][1:], lower, upper),
        constraint_handling=handling,
        maxfev=budget,
        target=optimum + 1e-6 * abs(optimum),
        rng=seed,
    )
    return (result.fun - optimum) / abs(optimum) if result.success else np.inf, result.nfev


def cec2006():
    """auto at 50 000 points: runs of 5 within 1e-6 (relative)."""
    jobs = [(number, "auto", seed, 50_000) for number in CEC2006 for seed in SEEDS[:5]]
    errors, spent = np.reshape(run_all(solve_cec2006, jobs), (-1, 5, 2)).transpose(2, 0, 1)
    solved = (errors <= 1e-6).sum(axis=1)
    print(f"{np.sum(solved == 5)} of {len(CEC2006)} solved in every run\n")
    columns = (
        [f"g{g:02}" for g in CEC2006],
        solved,
        np.median(spent, axis=1).astype(int),
        errors.max(axis=1),
    )
    print_table(
        ["Problem", "Solved", "Median points", "Worst error"], zip(*columns, strict=True)
    )


def main(names):
    run_parts(names, papers, handling, designs, rounded, cec2006)
