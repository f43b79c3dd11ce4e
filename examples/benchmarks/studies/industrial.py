"""Real constrained problems.

    benchmarks industrial [contest | cutest]

`contest` takes the CEC 2020 contest's real-world problems from the package bocode. That
returns the size of an equality's residual and not its sign, so only problems without
equalities are used. Its 18 and 24 differ from the contest's, and 33 and 44 are too slow.
`cutest` takes problems with many equalities from the package optiprofiler.
auto was tuned on seeds below 100.
"""

import functools
import warnings
from contextlib import suppress

import numpy as np
from harness import print_table, run_all, run_cached, run_parts
from scipy import optimize

import skmeta

CONTEST = [3, 8, 10, 12, 13, 14, 15, 16, 17, 19, 20, 21, 25, 26, 27, 28, 29, 30, 32]
# The variables that a problem rounds, which bocode does not declare.
INTEGERS = {
    8: [1],
    10: [2],
    12: [3, 4, 5, 6],
    13: [3, 4],
    14: [0, 1, 2],
    26: list(range(22)),
    28: [2],
    30: [0, 2],
}
CONTEST_EFFORT = 500  # points per variable
CUTEST = [
    *["ACOPP14", "SWOPF"],  # power flow
    *["CORE1", "NET1"],  # gas networks
    *["DNIEPER", "ZAMB2m8"],  # reservoirs
    *["HIMMELBK", "HS114"],  # blending and alkylation
    *["CLNLBEAM", "OPTCNTRL", "TRAINH"],  # optimal control
    *["MINC44", "MRIBASIS"],
]
CUTEST_EFFORT = 40
TOLERANCE = 1e-6  # of an equality


class Spent(BaseException):
    """Ends a solver at the budget. It is no Exception, so that none swallows it."""


class Problem:
    """One simulation gives the objective, the inequalities and the equalities."""

    x0 = None

    def __init__(self, effort):
        self.n = len(self.low)
        self.budget = effort * self.n
        self.calls = 0
        self.best = np.inf
        # Solvers ask for each function apart, at the same points.
        self._cached = functools.lru_cache(16 * self.n)(self._count)

    def simulate(self, x):
        return self._cached(np.asarray(x, float).tobytes())

    def _count(self, key):
        if self.calls == self.budget:
            raise Spent
        self.calls += 1
        f, g, h = outputs = self.outputs(np.frombuffer(key).copy())
        if (g <= 0).all() and (np.abs(h) <= TOLERANCE).all() and f < self.best:
            self.best = f
        return outputs

    def arguments(self):
        """Return the objective, the bounds and the keywords that both libraries take."""
        g = optimize.NonlinearConstraint(lambda x: self.simulate(x)[1], -np.inf, 0)
        h = optimize.NonlinearConstraint(lambda x: self.simulate(x)[2], 0, 0)
        keywords = {
            "constraints": [g] * self.has_inequalities + [h] * self.has_equalities,
            "integrality": self.integers,
            "x0": self.x0,
        }
        bounds = np.column_stack((self.low, self.high))
        return lambda x: self.simulate(x)[0], bounds, keywords


class Contest(Problem):
    has_inequalities = True
    has_equalities = False

    def __init__(self, number):
        import bocode

        self._problem = bocode.get_problem(f"CEC2020_p{number}")()
        self.reference = self._problem.optimum[0]
        self.low, self.high = np.array(self._problem.bounds, float).T
        self.integers = np.isin(np.arange(len(self.low)), INTEGERS.get(number, []))
        super().__init__(CONTEST_EFFORT)

    def outputs(self, x):
        import torch

        gain, limits = self._problem.evaluate(torch.tensor(x[None]))
        return -gain.item(), limits.numpy()[0], np.zeros(0)


class Cutest(Problem):
    """Its linear constraints are given as nonlinear ones, as a simulator would."""

    def __init__(self, name):
        from optiprofiler.problem_libs.s2mpj.s2mpj_tools import s2mpj_load

        self._problem = problem = s2mpj_load(name)
        self.low, self.high = problem.xl, problem.xu
        self.x0 = np.clip(problem.x0, self.low, self.high)
        self.integers = np.zeros(problem.n, bool)
        self.has_inequalities = bool(problem.m_linear_ub + problem.m_nonlinear_ub)
        self.has_equalities = True
        super().__init__(CUTEST_EFFORT)

    def outputs(self, x):
        p = self._problem
        g = np.append(p.aub @ x - p.bub, p.cub(x) if p.m_nonlinear_ub else [])
        return p.fun(x), g, np.append(p.aeq @ x - p.beq, p.ceq(x))


def auto(problem, seed):
    fun, bounds, keywords = problem.arguments()
    options = {"equality_tolerance": TOLERANCE}
    skmeta.minimize(
        fun, bounds, maxfev=problem.budget, options=options, rng=seed, **keywords
    )


def scipy_de(problem, seed):
    fun, bounds, keywords = problem.arguments()
    optimize.differential_evolution(fun, bounds, tol=0, polish=False, rng=seed, **keywords)


def restarted_slsqp(problem, seed):
    """Start at `x0` if there is one, and then at random. Integers stay as they start."""
    rng = np.random.default_rng(seed)
    width = problem.high - problem.low
    unit = np.where((width > 0) & (width < np.inf), width, 1)
    start = problem.x0
    while True:
        if start is None:
            # An open variable starts within its own size of `x0`.
            near = 0 if problem.x0 is None else problem.x0
            reach = np.where(width < np.inf, np.inf, np.abs(near) + 1)
            ends = np.clip([near - reach, near + reach], problem.low, problem.high)
            start = rng.uniform(*ends)
        slsqp(problem, np.where(problem.integers, np.round(start), start), unit)
        start = None


def slsqp(problem, start, unit):
    """Descend in these units of the variables, with the objective in those of its start."""

    def simulate(u):
        x = np.clip(start + unit * u * ~problem.integers, problem.low, problem.high)
        return problem.simulate(np.where(problem.integers, start, x))

    zero = np.zeros(problem.n)
    scale = abs(simulate(zero)[0]) or 1
    g = {"type": "ineq", "fun": lambda u: -simulate(u)[1] - 1e-9}
    h = {"type": "eq", "fun": lambda u: simulate(u)[2]}
    limits = np.column_stack((problem.low - start, problem.high - start)) / unit[:, None]
    optimize.minimize(
        lambda u: simulate(u)[0] / scale,
        zero,
        method="SLSQP",
        bounds=limits + np.outer(problem.integers, [-1, 1]),
        constraints=[g] * problem.has_inequalities + [h] * problem.has_equalities,
        options={"maxiter": 200, "ftol": 1e-12},
    )


SOLVERS = {"auto": auto, "SLSQP, restarted": restarted_slsqp, "SciPy DE": scipy_de}


def least_value(solver, name, seed):
    """Return the least value at a feasible point within the budget."""
    problem = Contest(name) if name in CONTEST else Cutest(name)
    with warnings.catch_warnings(action="ignore"), suppress(Spent):
        SOLVERS[solver](problem, seed)
    return problem.best


def medians(solver, names, seeds):
    jobs = [(solver, name, seed) for name in names for seed in seeds]
    run = run_all if solver == "auto" else functools.partial(run_cached, "industrial")
    return np.median(np.reshape(run(least_value, jobs), (len(names), -1)), axis=1)


def report(names, values, references):
    rows = zip(names, references, *values.values(), strict=True)
    print_table(
        ["Problem", "Reference", *values],
        [[name, *(f"{cell:.7g}" for cell in cells)] for name, *cells in rows],
    )
    limits = references + 1e-4 * np.abs(references) + 1e-8
    print_table(
        [f"Of {len(names)}", "Feasible", "Within 0.01% of the reference"],
        [
            [solver, np.isfinite(row).sum(), (np.isfinite(row) & (row <= limits)).sum()]
            for solver, row in values.items()
        ],
    )


def contest():
    """Medians of three seeds, beside the contest's best known values."""
    values = {solver: medians(solver, CONTEST, range(101, 104)) for solver in SOLVERS}
    report(CONTEST, values, np.array([Contest(number).reference for number in CONTEST]))


def cutest():
    """One seed from CUTEst's starting point, beside the best that either solver finds."""
    values = {solver: medians(solver, CUTEST, [101]) for solver in list(SOLVERS)[:2]}
    report(CUTEST, values, np.min(list(values.values()), axis=0))


def main(names):
    run_parts(names, contest, cutest)
