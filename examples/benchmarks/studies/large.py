"""Large and mixed-integer problems.

benchmarks large [proved | nonlinear | cutest | scale]
"""

import time
import tracemalloc
import warnings
from contextlib import suppress

import numpy as np
from harness import print_table, run_all, run_cached, run_parts
from problems import large as problems
from scipy import optimize, sparse

import skmeta

FIRST_SEED = 101
PROVED = ["beam", "transport", "blend", "depots", "staffing", "quadratic_knapsack"]
NONLINEAR = ["beam", "control", "portfolio", "membrane", "chain"]
CUTEST = {
    "CATENARY": 166,
    "DTOC5": 500,
    "GILBERT": 500,
    "OPTMASS": 100,
    "ORTHREGC": 250,
    "READING1": 500,
    "SVANBERG": 500,
    "TRAINH": 201,
}
TOLERANCE = 1e-6  # of a constraint, for every solver
SECONDS = 30


def proved_run(name, seed):
    """Return whether it comes within 1e-5 of the optimum, and its points."""
    call, best = getattr(problems, name)(np.random.default_rng(seed))
    target = best * (1 + 1e-5)
    result = skmeta.minimize(**call, maxfev=5000, target=target, rng=seed)
    return result.success and result.fun <= target, result.nfev


def proved():
    rows = []
    for name in PROVED:
        runs = run_all(proved_run, [(name, FIRST_SEED + seed) for seed in range(10)])
        solved, points = np.transpose(runs)
        rows.append(
            [name, round(solved.sum()), round(np.median(points)), round(points.max())]
        )
    print_table(["", "Runs of 10", "Median points", "Most"], rows)


class Spent(BaseException):
    """Ends a solver at the time limit."""


def descend(solver, call):
    low, high = np.transpose(call["bounds"]).astype(float)
    if solver == "auto":
        options = {"equality_tolerance": TOLERANCE}
        skmeta.minimize(**call, options=options, maxtime=SECONDS, rng=FIRST_SEED)
        return
    constraints = call["constraints"]
    if solver == "SLSQP":
        constraints = list(map(densely, constraints))
    optimize.minimize(
        call["fun"],
        call["x0"] if "x0" in call else (low + high) / 2,
        jac=call["jac"],
        method=solver,
        bounds=optimize.Bounds(low, high),
        constraints=constraints,
        options={"maxiter": 10**4} | ({"ftol": 1e-10} if solver == "SLSQP" else {}),
    )


def densely(item):
    def dense(matrix):
        return matrix.toarray() if sparse.issparse(matrix) else matrix

    if isinstance(item, optimize.LinearConstraint):
        return optimize.LinearConstraint(dense(item.A), item.lb, item.ub)
    return optimize.NonlinearConstraint(
        item.fun, item.lb, item.ub, jac=lambda x: dense(item.jac(x))
    )


def improvements(solver, name):
    """Return the points, the seconds and the value at each better feasible point."""
    if name in CUTEST:
        call, _ = problems.cutest(name, CUTEST[name])
    else:
        call, _ = getattr(problems, name)(np.random.default_rng(FIRST_SEED))
    fun, bounds = call["fun"], optimize.Bounds(*np.transpose(call["bounds"]))
    found = [(0, 0.0, np.inf)]
    points = 0
    started = time.process_time()

    def violation(x):
        sides = [(x, bounds)] + [
            (item.A @ x if hasattr(item, "A") else item.fun(x), item)
            for item in call["constraints"]
        ]
        return max(np.max([own.lb - values, values - own.ub]) for values, own in sides)

    def watched(x):
        nonlocal points
        if (seconds := time.process_time() - started) > SECONDS:
            raise Spent
        points += 1
        if (value := float(fun(x))) < found[-1][2] and violation(x) <= TOLERANCE:
            found.append((points, seconds, value))
        return value

    with warnings.catch_warnings(action="ignore"), suppress(Spent):
        descend(solver, call | {"fun": watched})
    return [(len(bounds.lb), 0, np.inf), *found]


def compare(names):
    """A cell is the points and seconds to within 1e-4 of the best value, or the gap."""
    peers = [(solver, name) for solver in ("trust-constr", "SLSQP") for name in names]
    runs = run_all(improvements, [("auto", name) for name in names])
    runs += run_cached("large", improvements, peers)
    rows = []
    for at, name in enumerate(names):
        own = runs[at :: len(names)]
        best = min(run[-1][2] for run in own)
        rows.append([name, own[0][0][0]])
        for run in own:
            near = [each for each in run if each[2] <= best + 1e-4 * abs(best) < np.inf]
            gap = f"{(run[-1][2] - best) / abs(best):.1%} above"
            missed = gap if run[-1][2] < np.inf else "infeasible"
            rows[-1].append(f"{near[0][0]} in {near[0][1]:.1f} s" if near else missed)
    print_table(["", "Variables", "auto", "trust-constr", "SLSQP"], rows)


def nonlinear():
    compare(NONLINEAR)


def cutest():
    compare(list(CUTEST))


def scale():
    rows = []
    for n in (1000, 10_000):
        call, best = problems.beam(np.random.default_rng(FIRST_SEED), n)
        tracemalloc.start()
        started = time.process_time()
        result = skmeta.minimize(**call, maxfev=5000, rng=FIRST_SEED)
        seconds = time.process_time() - started
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append([n, result.fun / best - 1, seconds, round(peak / 1e6)])
    print_table(["Variables", "Gap", "Seconds", "Peak MB"], rows)


def main(names):
    run_parts(names, proved, nonlinear, cutest, scale)
