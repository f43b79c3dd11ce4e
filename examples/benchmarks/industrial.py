"""Real designs from the CEC 2020 contest: industrial.py FOLDER [SOLVER ...] [NUMBER ...]

These are Kumar et al.'s real-world constrained problems, at a tenth of their budgets.
FOLDER holds two files:

- `problems.cpp`, V. Stanovov's C++ version of the suite (GPL-3.0), which must export
  `get_bounds` and `cec20_func` as ``extern "C"``. It is built with g++ and the Eigen
  headers of the cmeel-eigen package.
- `problems.csv`, with the columns problem, variables, inequalities, equalities, integers
  (indices, separated by spaces), budget, winner_median and podium_median. The last two come
  from the contest's own runs at the full budget: the median of its winner, SASS, and the
  best median among its top three.

The solvers are auto, restarted-slsqp and scipy-de. auto was tuned on seeds below 100.
"""

import csv
import ctypes
import functools
import subprocess
import sys
import sysconfig
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from harness import print_table, run_all
from scipy import optimize

import skmeta

SEEDS = range(101, 104)
BAND = 1e-4  # the contest's results use this tolerance, so equalities are written as bands
MOST_CONSTRAINTS = 200  # of one kind, in any problem of the suite


def build(source, folder):
    """Compile the suite into `folder`, and return the library's path."""
    eigen = Path(sysconfig.get_path("purelib")) / "cmeel.prefix/include/eigen3"
    library = Path(folder) / "problems.so"
    flags = ["-std=c++14", "-O2", "-w", "-fPIC", "-shared", f"-I{eigen}"]
    subprocess.run(["g++", *flags, source, "-o", library], check=True)
    return str(library)


class Problem:
    """One row of the table. One simulation serves the objective and the constraints."""

    def __init__(self, row, path):
        self._library = ctypes.CDLL(path)
        self._number = int(row["problem"])
        self.n = int(row["variables"])
        self.inequalities = int(row["inequalities"])
        self.equalities = int(row["equalities"])
        self.budget = int(row["budget"]) // 10
        self.integers = np.isin(np.arange(self.n), list(map(int, row["integers"].split())))
        self.low = np.zeros(self.n)
        self.high = np.zeros(self.n)
        self._library.get_bounds(self._number, self.low.ctypes, self.high.ctypes)
        self.calls = 0
        self._latest = None

    def simulate(self, x):
        x = np.array(x, float)
        if self._latest != x.tobytes():
            self._latest = x.tobytes()
            self.calls += 1
            f, g, h = np.zeros((3, MOST_CONSTRAINTS))
            self._library.cec20_func(x.ctypes, self._number, f.ctypes, g.ctypes, h.ctypes)
            self._outputs = f[0], g[: self.inequalities], h[: self.equalities]
        return self._outputs

    def arguments(self):
        """Return the objective, the bounds and the keywords that both libraries take."""
        g = optimize.NonlinearConstraint(lambda x: self.simulate(x)[1], -np.inf, 0)
        h = optimize.NonlinearConstraint(lambda x: self.simulate(x)[2], -BAND, BAND)
        constraints = [g] * (self.inequalities > 0) + [h] * (self.equalities > 0)
        keywords = {"constraints": constraints, "integrality": self.integers}
        bounds = np.column_stack((self.low, self.high))
        return lambda x: self.simulate(x)[0], bounds, keywords

    def value(self, x):
        """Return the objective, or infinity where `x` is infeasible."""
        f, g, h = self.simulate(x)
        feasible = (g <= 0).all() and (np.abs(h) <= BAND).all()
        return f if feasible and np.isfinite(f) else np.inf


def auto(problem, seed):
    fun, bounds, keywords = problem.arguments()
    result = skmeta.minimize(fun, bounds, maxfev=problem.budget, rng=seed, **keywords)
    return problem.value(result.x)


def scipy_de(problem, seed):
    fun, bounds, keywords = problem.arguments()
    maxiter = problem.budget // (15 * problem.n)
    result = optimize.differential_evolution(
        fun, bounds, maxiter=maxiter, tol=0, polish=False, rng=seed, **keywords
    )
    return problem.value(result.x)


def restarted_slsqp(problem, seed):
    """SLSQP in the unit box from random starts. The last run may exceed the budget."""
    rng = np.random.default_rng(seed)
    best = np.inf
    while problem.calls < problem.budget:
        best = min(best, slsqp(problem, rng.random(problem.n)))
    return best


def slsqp(problem, start):
    """Descend from a point of the unit box. The integers keep their first values."""

    def decode(u):
        u = np.where(problem.integers, start, np.clip(u, 0, 1))
        x = problem.low + (problem.high - problem.low) * u
        return np.where(problem.integers, np.round(x), x)

    # SLSQP takes the differences of each function apart, at the same points.
    simulate = functools.cache(lambda key: problem.simulate(decode(np.frombuffer(key))))
    scale = max(abs(simulate(start.tobytes())[0]), 1e-9)
    g = {"type": "ineq", "fun": lambda u: -simulate(u.tobytes())[1] - 1e-9}
    h = {"type": "eq", "fun": lambda u: simulate(u.tobytes())[2]}
    result = optimize.minimize(
        lambda u: simulate(u.tobytes())[0] / scale,
        start,
        method="SLSQP",
        bounds=[(0, 1)] * problem.n,
        constraints=[g] * (problem.inequalities > 0) + [h] * (problem.equalities > 0),
        options={"maxiter": 200, "ftol": 1e-12},
    )
    return problem.value(decode(result.x))


SOLVERS = {"auto": auto, "restarted-slsqp": restarted_slsqp, "scipy-de": scipy_de}


def solve(solver, row, library, seed):
    """Return a run's value and its seconds of processor time."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        value = SOLVERS[solver](Problem(row, library), seed)
    return value, time.process_time() - start


def count_as_good(values, references):
    slack = 1e-4 * np.abs(references) + 1e-8
    return np.count_nonzero(np.isfinite(values) & (values <= references + slack))


def report(folder, choices):
    with open(folder / "problems.csv") as file:
        rows = list(csv.DictReader(file))
    rows = [row for row in rows if row["problem"] in choices] or rows
    solvers = [name for name in SOLVERS if name in choices] or list(SOLVERS)
    with tempfile.TemporaryDirectory() as scratch:
        library = build(folder / "problems.cpp", scratch)
        jobs = [(s, row, library, seed) for s in solvers for row in rows for seed in SEEDS]
        runs = np.reshape(run_all(solve, jobs), (len(solvers), len(rows), len(SEEDS), 2))
    medians = np.median(runs[..., 0], axis=2)
    references = np.array(
        [[float(row[key]) for row in rows] for key in ("winner_median", "podium_median")]
    )
    print_table(
        ["Problem", "Variables", "Winner", "Podium", *solvers],
        [
            [f"RC{row['problem']:0>2}", row["variables"], *(f"{v:.7g}" for v in values)]
            for row, values in zip(rows, np.vstack((references, medians)).T, strict=True)
        ],
    )
    print_table(
        [f"Of {len(rows)}", "Feasible", "As the winner", "As the podium", "Longest run, s"],
        [
            [
                solver,
                np.isfinite(values).sum(),
                *(count_as_good(values, reference) for reference in references),
                seconds.max(),
            ]
            for solver, values, seconds in zip(solvers, medians, runs[..., 1], strict=True)
        ],
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    report(Path(sys.argv[1]), sys.argv[2:])
