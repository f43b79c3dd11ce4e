"""Several objectives, beside pymoo.

    benchmarks fronts [designs | suites | own_time]

pareto was tuned on seeds below 100.
"""

import functools
import time
import warnings

import moocore
import numpy as np
from harness import print_table, run_all, run_cached, run_parts
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.optimize import NonlinearConstraint

import skmeta

SEEDS = range(101, 104)
BUDGETS = (100, 1000, 10_000)
# Tanabe and Ishibuchi's designs: the ideal point, the nadir, and the hypervolume up to 1.1
# of the union of long runs of NSGA-II and SMS-EMOA.
DESIGNS = {
    "RE21": ([1237.84, 0.00276142], [2886.37, 0.04], 0.889052),
    "RE32": ([0.0102055, 0.00043904, 0.0], [35.9223, 17561.6, 425063000.0], 1.330635),
    "RE34": ([1661.71, 6.1428, 0.0424862], [1692.02, 10.561, 0.264], 1.050367),
    "CRE21": ([0.00400082, 1712.73], [0.0999865, 99994.0], 1.153393),
    "CRE23": ([1.27405, 1.13907], [5.3067, 3.02805], 1.012474),
    "CRE31": ([23.5879, 3.58525, 10.6107], [42.7659, 4.0, 12.5034], 0.866763),
}
SUITES = {
    "ZDT": [(f"zdt{number}", None, None) for number in (1, 2, 3, 4, 6)],
    "DTLZ": [(f"dtlz{number}", 7 if number == 1 else 12, 3) for number in range(1, 8)],
    "WFG, 2": [(f"wfg{number}", 12, 2) for number in range(1, 10)],
    "WFG, 3": [(f"wfg{number}", 12, 3) for number in range(1, 10)],
}


class Recorded(Problem):
    """Lists the objectives of each feasible point. `outputs` takes and returns rows."""

    def __init__(self, outputs, low, high, objectives, constraints=0):
        settings = {"n_obj": objectives, "n_ieq_constr": constraints}
        super().__init__(n_var=len(low), xl=low, xu=high, **settings)
        self._outputs = outputs
        self.seen = []
        self.seconds = 0.0

    def simulate(self, rows):
        started = time.process_time()
        values, self.limits = self._outputs(np.array(rows))
        feasible = (self.limits <= 0).all(axis=1) & np.isfinite(values).all(axis=1)
        self.seen.append(np.where(feasible[:, None], values, np.nan))
        self.seconds += time.process_time() - started
        return values

    def _evaluate(self, rows, out):
        out["F"] = self.simulate(rows)
        if self.n_ieq_constr:
            out["G"] = self.limits

    def front(self, budget):
        values = np.concatenate(self.seen)[:budget]
        return moocore.filter_dominated(values[~np.isnan(values[:, 0])])


def ours(problem, budget, seed):
    limits = NonlinearConstraint(lambda _: problem.limits.T, -np.inf, 0)
    skmeta.pareto(
        lambda columns: problem.simulate(columns.T).T,
        np.column_stack(problem.bounds()),
        constraints=limits if problem.n_ieq_constr else (),
        vectorized=True,
        maxfev=budget,
        rng=seed,
    )


def in_pymoo(algorithm, problem, budget, seed):
    size = min(100, 2 * int(budget**0.5))
    minimize(problem, algorithm(pop_size=size), ("n_eval", budget), seed=seed)


SOLVERS = {
    "pareto": ours,
    "NSGA-II": functools.partial(in_pymoo, NSGA2),
    "SMS-EMOA": functools.partial(in_pymoo, SMSEMOA),
}


def solved(solver, problem, budget, seed):
    with warnings.catch_warnings(action="ignore"):
        SOLVERS[solver](problem, budget, seed)
    return problem.front(budget)


def measure(function, solver, jobs):
    run = run_all if solver == "pareto" else functools.partial(run_cached, "fronts")
    return np.array(run(function, [(solver, *job) for job in jobs]))


def uncovered(solver, name, budget, seed):
    """Return the percentage of the best known hypervolume that is left."""
    import bocode
    import torch

    design = bocode.get_problem(name)()

    def outputs(rows):
        gains, limits = design.evaluate(torch.tensor(rows))
        return -gains.numpy(), limits.numpy()[:, : design.num_constraints]

    low, high = np.array(design.bounds, float).T
    problem = Recorded(outputs, low, high, design.num_objectives, design.num_constraints)
    ideal, nadir, volume = DESIGNS[name]
    scaled = (solved(solver, problem, budget, seed) - ideal) / np.subtract(nadir, ideal)
    covered = moocore.hypervolume(scaled, ref=[1.1] * len(ideal)) if len(scaled) else 0
    return max(100 * (1 - covered / volume), 0)


def designs(solvers=SOLVERS, budgets=BUDGETS, seeds=SEEDS):
    rows = []
    for budget in budgets:
        for solver in solvers:
            jobs = [(name, budget, seed) for name in DESIGNS for seed in seeds]
            left = np.median(
                measure(uncovered, solver, jobs).reshape(-1, len(seeds)), axis=1
            )
            mean = np.exp(np.log(left + 0.01).mean())
            rows.append([budget, solver, *(f"{each:.2f}" for each in (*left, mean))])
    print_table(["Points", "", *DESIGNS, "Mean"], rows)


def suite_problem(name, n, m):
    own = get_problem(name, **({} if n is None else {"n_var": n, "n_obj": m}))
    problem = Recorded(
        lambda rows: (own.evaluate(rows), rows[:, :0]), *own.bounds(), own.n_obj
    )
    nadirs = {"zdt3": [0.852, 1], "dtlz1": [0.5] * 3, "dtlz7": [0.86, 0.86, 6]}
    scale = 2 * np.arange(1, m + 1) if name.startswith("wfg") else np.ones(own.n_obj)
    return problem, np.array(nadirs.get(name, scale))


def volume(solver, name, n, m, seed):
    """Return the hypervolume up to 1.1 times the nadir, and the time for each point."""
    problem, nadir = suite_problem(name, n, m)
    started = time.process_time()
    front = solved(solver, problem, BUDGETS[-1], seed)
    seconds = time.process_time() - started - problem.seconds
    return moocore.hypervolume(front / nadir, ref=[1.1] * len(nadir)), seconds


def suites(seeds=SEEDS, suites=SUITES):
    rows = []
    for suite, problems in suites.items():
        jobs = [(*problem, seed) for problem in problems for seed in seeds]
        own, theirs = (
            np.median(measure(volume, solver, jobs).reshape(-1, len(seeds), 2), axis=1)[
                :, 0
            ]
            for solver in ("pareto", "NSGA-II")
        )
        lost = [
            f"{name} ({mine:.3f}; {other:.3f})"
            for (name, *_), mine, other in zip(problems, own, theirs, strict=True)
            if mine < 0.998 * other or not mine
        ]
        rows.append([suite, own.mean(), theirs.mean(), ", ".join(lost) or "None"])
    print_table(["", "pareto", "NSGA-II", "Behind, or both at zero"], rows)


def own_time():
    rows = []
    for name, n, m in (("zdt1", None, None), ("dtlz2", 12, 3), ("dtlz2", 14, 5)):
        rows.append([f"{name}, {m or 2} objectives"])
        for solver, budget in (("NSGA-II", 10**4), ("pareto", 10**4), ("pareto", 10**5)):
            problem, _ = suite_problem(name, n, m)
            started = time.process_time()
            SOLVERS[solver](problem, budget, SEEDS[0])
            seconds = time.process_time() - started - problem.seconds
            rows[-1].append(round(1e6 * seconds / budget))
    print_table(["µs a point", "NSGA-II", "pareto, 10 000 points", "100 000"], rows)


def main(names):
    run_parts(names, designs, suites, own_time)
