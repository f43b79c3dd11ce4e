"""A slow simulator's budgets.

    benchmarks slow [designs | optuna_gp | bbob | own_time | long_run]

auto was tuned on seeds and instances below 100.
"""

import functools
import time
import tracemalloc
import warnings
from contextlib import suppress

import ioh
import numpy as np
from harness import print_table, run_all, run_cached, run_parts
from problems.slow import DESIGNS, SIMULATORS, Design, Done, roughened
from scipy import optimize

import skmeta

# Whether the outputs are rough, and the points for each of n + 1.
CELLS = [(False, 10), (False, 30), (True, 10), (True, 30)]
HEADER = [f"{'rough' if rough else 'exact'} {effort}" for rough, effort in CELLS]
SEEDS = range(101, 104)
BBOB_TARGETS = np.logspace(2, -2, 21)


def auto(design, seed, batch_size=None):
    skmeta.minimize(
        lambda x: design.simulate(x)[0],
        design.box,
        integrality=design.integrality,
        discrete=design.discrete,
        constraints=optimize.NonlinearConstraint(
            lambda x: design.simulate(x)[1:], -np.inf, 0
        ),
        maxfev=design.budget,
        batch_size=batch_size,
        rng=seed,
    )


def restarted(descend, design, seed):
    """Descend in the unit box, from the centre and then from random points."""
    rng = np.random.default_rng(seed)
    low, high = design.box.T

    def outputs(u):
        values = design.simulate(low + u * (high - low))
        return np.nan_to_num(values, nan=1e20, posinf=1e20, neginf=-1e20)

    start = np.full(design.n, 0.5)
    # These solvers approach a limit from outside, so they aim just inside it.
    margin = 1e-4 * np.abs(outputs(start)[1:])
    while design.calls < design.budget and design.share < 1:
        left = design.budget - design.calls
        descend(lambda u: outputs(u)[0], lambda u: outputs(u)[1:] + margin, start, left)
        start = rng.random(design.n)


def cobyla(cost, limits, start, points):
    import nlopt

    solver = nlopt.opt(nlopt.LN_COBYLA, len(start))
    solver.set_min_objective(lambda u, _: float(cost(u)))
    tolerances = np.zeros(len(limits(start)))
    solver.add_inequality_mconstraint(
        lambda into, u, _: np.copyto(into, limits(u)), tolerances
    )
    run_nlopt(solver, (0, 1), 0.25, 1e-6, points - 1, start)


def run_nlopt(solver, bounds, step, precision, points, start):
    import nlopt

    solver.set_lower_bounds(bounds[0])
    solver.set_upper_bounds(bounds[1])
    solver.set_initial_step(step)
    solver.set_xtol_abs(precision)
    solver.set_maxeval(max(points, 1))
    with suppress(nlopt.RoundoffLimited, nlopt.runtime_error):
        solver.optimize(start)


def cobyqa(cost, limits, start, points):
    optimize.minimize(
        cost,
        start,
        method="COBYQA",
        bounds=[(0, 1)] * len(start),
        constraints=optimize.NonlinearConstraint(limits, -np.inf, 0),
        options={"initial_tr_radius": 0.25, "maxfev": points},
    )


def gp_sampler(design, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def objective(trial):
        x = [
            (trial.suggest_int if whole else trial.suggest_float)(f"x{index}", *bounds)
            for index, (whole, bounds) in enumerate(
                zip(design.integrality, design.box.tolist(), strict=True)
            )
        ]
        outputs = design.simulate(np.array(x, float))
        cost, *limits = np.nan_to_num(outputs, nan=1e20, posinf=1e20, neginf=-1e20)
        trial.set_user_attr("limits", limits)
        return cost

    sampler = optuna.samplers.GPSampler(
        seed=seed,
        deterministic_objective=True,
        constraints_func=lambda trial: trial.user_attrs["limits"],
    )
    optuna.create_study(sampler=sampler).optimize(objective, design.budget)


SOLVERS = {
    "auto": auto,
    "auto, batch_size=4": functools.partial(auto, batch_size=4),
    "COBYLA": functools.partial(restarted, cobyla),
    "COBYQA": functools.partial(restarted, cobyqa),
    "Optuna GP": gp_sampler,
}


def design_share(solver, name, rough, effort, seed):
    design = Design(name, rough, effort)
    with warnings.catch_warnings(action="ignore"), suppress(Done):
        SOLVERS[solver](design, seed)
    return design.share


def shares(solver, names, cells, seeds):
    """Return the shares of the targets, as an array of problems by cells."""
    jobs = [
        (solver, name, *cell, seed) for name in names for cell in cells for seed in seeds
    ]
    run = run_all if "auto" in solver else functools.partial(run_cached, "slow")
    return np.reshape(run(design_share, jobs), (len(names), len(cells), -1)).mean(axis=2)


def designs():
    """COBYQA is slow, and starts from the centre whatever the seed, so it gets one."""
    for names in (DESIGNS, SIMULATORS):
        rows = []
        for solver in list(SOLVERS)[:4]:
            table = shares(solver, names, CELLS, SEEDS[: 1 if solver == "COBYQA" else None])
            missed = [name for name, row in zip(names, table, strict=True) if row[1] < 0.7]
            rows.append([solver, *table.mean(axis=0).round(2), ", ".join(missed)])
        print_table([f"{len(names)} problems", *HEADER, "Under 0.7 at exact 30"], rows)


def optuna_gp():
    """The first cell with one seed, on the small designs: it takes seconds a point."""
    names = [name for name in DESIGNS if Design(name, *CELLS[0]).n <= 5]
    rows = [
        [solver, shares(solver, names, CELLS[:1], SEEDS[:1]).mean()] for solver in SOLVERS
    ]
    print_table([f"{len(names)} problems", HEADER[0]], rows)


def bobyqa(fun, n, budget, seed):
    import nlopt

    rng = np.random.default_rng(seed)
    start = np.zeros(n)
    while budget > 0:
        solver = nlopt.opt(nlopt.LN_BOBYQA, n)
        solver.set_min_objective(lambda x, _: fun(x))
        run_nlopt(solver, (-5, 5), 2, 1e-4, budget, start)
        budget -= solver.get_numevals()
        start = rng.uniform(-4, 4, n)


def bbob_share(solver, function, n, rough, effort, instance):
    """Return the share of the targets that is truly reached where the value looked best."""
    problem = ioh.get_problem(function, instance, n)
    budget = effort * (n + 1)
    seen = []

    def fun(x):
        seen.append((problem(roughened(x) if rough else x), problem(x)))
        return seen[-1][0]

    if solver == "auto":
        # An exact run that has reached the last target cannot lose it.
        target = None if rough else problem.optimum.y + BBOB_TARGETS[-1] / 2
        skmeta.minimize(fun, [(-5, 5)] * n, maxfev=budget, target=target, rng=instance)
    else:
        bobyqa(fun, n, budget, instance)
    return np.mean(min(seen[:budget])[1] - problem.optimum.y <= BBOB_TARGETS)


def bbob():
    rows = []
    for n in (3, 8):
        for solver in ("auto", "BOBYQA"):
            jobs = [
                (solver, function, n, *cell, instance)
                for cell in CELLS
                for function in range(1, 25)
                for instance in SEEDS
            ]
            table = np.reshape(run_all(bbob_share, jobs), (len(CELLS), -1))
            rows.append([f"{n}-D", solver, *table.mean(axis=1)])
    print_table(["", "", *HEADER], rows)


def milliseconds(solver, n, points):
    """Return the time for each point after the first 2 n, under ten curved constraints."""
    rng = np.random.default_rng(n)
    centres = 0.3 * rng.normal(size=(10, n))
    goal, weights = 2 * rng.normal(size=n), rng.uniform(1, 5, n)
    times = []

    def cost(x):
        times.append(time.process_time())
        return weights @ (x - goal) ** 2 + np.sin(x).sum()

    limits = optimize.NonlinearConstraint(
        lambda x: np.square(x - centres).sum(axis=1) + np.sin(3 * centres @ x) / 10,
        -np.inf,
        0.7 * n,
    )
    problem = {"bounds": [(-3, 3)] * n, "constraints": limits}
    if solver == "auto":
        skmeta.minimize(cost, maxfev=points, rng=101, **problem)
    else:
        options = {"maxfev": points}
        optimize.minimize(cost, np.zeros(n), method=solver, options=options, **problem)
    return 1e3 * np.diff(times[2 * n :]).mean()


def long_run():
    """The time for each point and the memory held, as the models' archive grows."""
    marks = []

    def rastrigin(x):
        marks.append((time.process_time(), tracemalloc.get_traced_memory()[0]))
        return np.sum(x * x - 10 * np.cos(2 * np.pi * x + 1))

    tracemalloc.start()
    result = skmeta.minimize(
        rastrigin,
        [(-5, 5)] * 3,
        maxfev=8000,
        options={"models": True},
        record=True,
        rng=101,
    )
    tracemalloc.stop()
    seconds, memory = np.transpose(marks)
    modelled = result.evaluations["stage"] == "models"
    rows = []
    for part in np.array_split(np.flatnonzero(modelled)[1:], 4):
        taken = 1e3 * np.mean(seconds[part] - seconds[part - 1])
        rows.append([part[-1], len(part), taken, memory[part[-1]] / 1e6])
    print_table(["Up to point", "Chosen by models", "ms each", "MB"], rows)


def own_time():
    rows = []
    for n, points in ((10, 110), (10, 330), (50, 150)):
        ours, theirs = run_all(
            milliseconds, [(each, n, points) for each in ("auto", "COBYQA")]
        )
        rows.append([n, points, ours, theirs, ours / theirs])
    print_table(["Variables", "Points", "auto, ms", "COBYQA, ms", "Ratio"], rows)


def main(names):
    run_parts(names, designs, optuna_gp, bbob, own_time, long_run)
