"""The scoreboard's kinds of work. Each runs one case with one seed, and returns figures."""

import warnings
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from problems import networks
from problems.fits import BOXES, SYNTHETIC, synthetic
from problems.gavana import collection
from problems.slow import DESIGNS, SIMULATORS
from problems.suites import CEC_FUNCTIONS, Task, own_error, share_of_targets
from scipy.optimize import NonlinearConstraint
from studies import (
    classics,
    clock,
    constrained,
    fit_quality,
    fronts,
    large,
    named,
    noisy,
    overhead,
    real_world,
    slow,
    small_calls,
)

import skmeta

BBOB = range(1, 25)
ONE_MINIMUM = (1, 2, 5, 10, 11, 14)  # the smooth ones among BBOB's functions
REAL_DESIGNS = ("three_bar_truss", "tubular_column", "g10", "welded_beam", "tension_spring")


class Figure(NamedTuple):
    name: str
    higher_is_better: bool = False
    geometric: bool = False


class Trial(NamedTuple):
    """Each figure is a mean of ``run(*case, seed)`` over the cases and so many seeds."""

    name: str
    run: Callable
    cases: Sequence[tuple]
    seeds: int
    figures: Sequence[Figure]


TARGETS = Figure("targets", higher_is_better=True)
SOLVED = Figure("solved", higher_is_better=True)
POINTS = Figure("points", geometric=True)
ERROR = Figure("error", geometric=True)
COST = Figure("cost", geometric=True)
CALL = Figure("time ÷ SciPy's", geometric=True)
TIME = Figure("own time ÷ SciPy's", geometric=True)


def bbob(function, n, effort, batch_size, seed):
    error = own_error("auto", "bbob", function, n, seed, n * effort, None, batch_size)
    return [share_of_targets(error)]


def cec(suite, function, n, budget, seed):
    """Errors end at 0.01, or the last digits of easy functions would decide the mean."""
    return [max(own_error("auto", suite, function, n, seed, budget), 0.01)]


def unbudgeted(entry, function, n, seed):
    task = Task("bbob", function, n, seed)
    result = getattr(skmeta, entry)(
        lambda x: task(x) - task.optimum + 1, task.bounds, rng=[function, seed]
    )
    return share_of_targets(result.fun - 1), result.nfev


def fit(entry, name, box, seed):
    problem = synthetic(name, seed)
    fun = problem.residuals if entry == "least_squares" else problem.squares
    with warnings.catch_warnings(action="ignore"):
        result = getattr(skmeta, entry)(fun, problem.box(box), rng=seed)
    return problem.solved(result.x), result.nfev


def design(name, rounding, seed):
    budget, aim = (25_000, 5e-3) if rounding else (10_000, 1e-6)
    error, points = constrained.solve_design(
        name, "auto", seed, budget, "auto", rounding, aim
    )
    return error <= 2 * aim, points


def short_design(name, effort, seed):
    """Return the share of five targets, from 10% to 0.001%, that a small budget reaches."""
    problem = skmeta.problems.get(name)
    error, _ = constrained.solve_design(
        name, "auto", seed, effort * (len(problem.bounds) + 1), stop_at=1e-5
    )
    return [np.mean(error <= np.logspace(-1, -5, 5))]


def sizing(n, thinnest, effort, seed):
    """The lightest members within a limit on deflection: the weight, over the least."""
    weights, loads = np.random.default_rng([n, seed]).uniform(1, 10, (2, n))
    least = np.sqrt(weights * loads).sum() ** 2 / (2 * n)
    result = skmeta.minimize(
        lambda x: weights @ x,
        [(thinnest, 20)] * n,
        constraints=NonlinearConstraint(lambda x: np.sum(loads / x), -np.inf, 2 * n),
        maxfev=effort * (n + 1),
        target=1.0001 * least,
        rng=seed,
    )
    return [result.fun / least if result.success else 10]


def unbudgeted_design(entry, name, seed):
    problem = skmeta.problems.get(name)
    if entry == "minimize":
        result = problem.minimize(rng=seed)
    else:
        settings = {"constraints": problem.constraints, "rng": seed}
        result = skmeta.differential_evolution(problem.fun, problem.bounds, **settings)
    return result.success and result.fun <= problem.best_known * (1 + 1e-6), result.nfev


def cec2006(number, seed):
    error, points = constrained.solve_cec2006(number, "auto", seed, 20_000)
    return error <= 1e-6, points


def network(name, size, seed):
    """Return whether the run ends feasible, and when it came within 1e-6 of its end."""
    fun, bounds, equalities = getattr(networks, name)(size, np.random.default_rng(size))
    result = skmeta.minimize(
        fun, bounds, constraints=equalities, maxfev=100 * len(bounds), rng=seed
    )
    history = result.history
    near = (history["maxcv"] == 0) & (history["fun"] <= result.fun * (1 + 1e-6))
    return result.success, history["nfev"][near].min(initial=result.nfev), result.fun


def mixed_integer(function, n, integers, seed):
    """Some of BBOB's variables take only 21 values, one of which is the best."""
    task = Task("bbob", function, n, seed)
    best = task.batch.optimum.x
    discrete = {at: best[at] % 0.5 + np.arange(-5, 5.5, 0.5) for at in range(integers)}
    result = skmeta.minimize(
        task.columns,
        task.bounds,
        discrete=discrete,
        maxfev=300 * n,
        target=task.optimum + 5e-9,
        vectorized=True,
        rng=[function, seed],
    )
    return [share_of_targets(result.fun - task.optimum)]


def real_model(source, effort, seed):
    """A cost below zero counts by its reciprocal, so that less is better for all."""
    value = real_world.least_value("auto", source, effort, seed)
    return [max(value, 1) if value >= 0 else -1 / value]


def declared_noise(noise, function, n, effort, seed):
    return [max(noisy.one_run("noisy=True", noise, function, n, n * effort, seed)[0], 1e-8)]


def hidden_noise(name, n, seed):
    points, error = noisy.default_call("skmeta", name, n, 1, seed)
    return error, points


def unbudgeted_noise(name, n, seed):
    rng = np.random.default_rng([seed, n])
    true, bounds = noisy.shape(name, n, rng)
    result = skmeta.minimize(
        lambda x: true(x) + 0.01 * rng.normal(), bounds, noisy=True, rng=seed
    )
    return true(result.x), result.nfev


def tube(load, sag, seed):
    return named.tube_run(load, sag, 25, False, seed)[:1]


def front(name, budget, seed):
    return [fronts.uncovered("pareto", name, budget, seed) + 0.01]


def slow_design(name, rough, effort, seed):
    return [slow.design_share("auto", name, rough, effort, seed)]


def slow_bbob(function, n, rough, effort, seed):
    return [slow.bbob_share("auto", function, n, rough, effort, seed)]


def slow_trial(name, problems, rough, effort):
    cases = list(product(problems, [rough], [effort]))
    return Trial(name, slow_design, cases, 1, [TARGETS])


def uneven_workers(function, n, length, seed):
    return [share_of_targets(clock.least_error("auto", function, n, seed, 16, length))]


def own_time(seed):
    ours = overhead.microseconds("auto", 10, 100_000, seed)
    return [ours / overhead.microseconds("SciPy DE", 10, 30_000, seed)]


def small_fit(name, seed):
    ours, missed, theirs, _ = small_calls.fit_run(name, seed)
    return ours / theirs, 1 - missed / small_calls.CURVES


def small_search(n, seed):
    ours, _, _, theirs, *_ = small_calls.drop_in_run(n, seed)
    return [ours / theirs]


def bbob_trial(n, effort, seeds, batch_size=None):
    name = f"{n}-D, {effort} n" + (f", batches of {batch_size}" if batch_size else "")
    return Trial(name, bbob, [(f, n, effort, batch_size) for f in BBOB], seeds, [TARGETS])


def cec_trial(suite, n, budget, seeds):
    cases = [(suite, function, n, budget) for function in CEC_FUNCTIONS[suite]]
    return Trial(f"{suite}, {n}-D", cec, cases, seeds, [ERROR])


def unbudgeted_trial(name, entry, functions, dimensions, seeds):
    cases = list(product([entry], functions, dimensions))
    return Trial(name, unbudgeted, cases, seeds, [TARGETS, POINTS])


def classics_trial(entry, seeds):
    cases = list(product([entry], collection()))
    return Trial(entry, classics.one_call, cases, seeds, [SOLVED, POINTS])


def kinds():
    """Return each kind's trials."""
    drop_in = "differential_evolution"
    designs = constrained.DESIGNS
    both = [SOLVED, POINTS]
    shapes = list(product(noisy.SHAPES, (2, 5)))
    sizes = [("grid", 12), ("grid", 30), ("chain", 6), ("chain", 16), ("portfolio", 40)]
    plans = [source for source in real_world.KINKED.values() if not isinstance(source, int)]
    kinked = [source for source in real_world.KINKED.values() if isinstance(source, int)]
    noises = product(noisy.NOISES, noisy.FUNCTIONS, [5], (200, 2000))
    feasible = Figure("feasible", higher_is_better=True)
    return {
        "bbob": [
            bbob_trial(5, 100, 20),
            bbob_trial(20, 100, 10),
            bbob_trial(5, 1000, 12),
            bbob_trial(20, 1000, 6),
            bbob_trial(10, 10_000, 4),
        ],
        "cec": [cec_trial("cec2022", 10, 200_000, 4), cec_trial("cec2017", 30, 300_000, 2)],
        "fits": [
            Trial(entry, fit, list(product([entry], SYNTHETIC, BOXES)), 4, both)
            for entry in (drop_in, "minimize", "least_squares")
        ],
        "periods": [
            Trial(
                "default call",
                fit_quality.periodic_run,
                list(product(fit_quality.PERIODIC)),
                2,
                both,
            )
        ],
        "choices": [
            Trial("tubes, 25 points", tube, named.LOADS, 4, [TARGETS]),
        ],
        "fronts": [
            Trial(
                "designs", front, list(product(fronts.DESIGNS, (100, 10_000))), 1, [ERROR]
            ),
        ],
        "large": [
            Trial("proved optima", large.proved_run, list(product(large.PROVED)), 4, both),
        ],
        "designs": [
            Trial("exact", design, list(product(designs, [None])), 20, both),
            Trial(
                "4 digits",
                design,
                list(product(designs, [(4, True), (4, False)])),
                10,
                both,
            ),
            Trial("short", short_design, list(product(designs, (10, 30))), 20, [TARGETS]),
            Trial(
                "sizing", sizing, list(product((5, 10), (0.1, 0.3), (12, 20))), 20, [COST]
            ),
            Trial(
                "no budget",
                unbudgeted_design,
                list(product(["minimize"], designs)),
                5,
                both,
            ),
            Trial(
                "drop-in",
                unbudgeted_design,
                list(product([drop_in], REAL_DESIGNS)),
                8,
                both,
            ),
            Trial("cec2006", cec2006, list(product(constrained.CEC2006)), 8, both),
            Trial(
                "catalogues", mixed_integer, list(product(BBOB, [6], (3, 6))), 6, [TARGETS]
            ),
        ],
        "slow": [
            slow_trial("designs, exact 30", DESIGNS, False, 30),
            slow_trial("designs, rough 10", DESIGNS, True, 10),
            slow_trial("simulators, rough 10", SIMULATORS, True, 10),
            Trial(
                "BBOB, 10",
                slow_bbob,
                list(product(BBOB, (3, 8), (False, True), [10])),
                1,
                [TARGETS],
            ),
        ],
        "equalities": [Trial("networks", network, sizes, 8, [feasible, POINTS, COST])],
        "plans": [
            Trial("folded", real_model, list(product(plans, [200])), 4, [COST]),
            Trial("kinked", real_model, list(product(kinked, [200])), 3, [COST]),
            Trial(
                "rugged",
                real_model,
                list(product(real_world.RUGGED.values(), [1000])),
                4,
                [COST],
            ),
        ],
        "noise": [
            Trial("noisy=True", declared_noise, list(noises), 3, [ERROR]),
            Trial("no budget", unbudgeted_noise, shapes, 10, [ERROR, POINTS]),
            Trial("undeclared", hidden_noise, shapes, 20, [ERROR, POINTS]),
        ],
        "drop-in": [
            unbudgeted_trial("one minimum", drop_in, ONE_MINIMUM, (2, 5, 10), 4),
            unbudgeted_trial("BBOB, 2-D", drop_in, BBOB, [2], 10),
            unbudgeted_trial("BBOB, 5-D", drop_in, BBOB, [5], 6),
            unbudgeted_trial("BBOB, 10-D", drop_in, BBOB, [10], 4),
            unbudgeted_trial("minimize, 5-D", "minimize", BBOB, [5], 4),
        ],
        "classics": [classics_trial(drop_in, 4), classics_trial("minimize", 2)],
        "workers": [
            Trial(
                "16 uneven", uneven_workers, list(product(BBOB, [5], [100])), 6, [TARGETS]
            ),
            bbob_trial(10, 1000, 6, batch_size=32),
        ],
        "small-calls": [
            Trial(
                "curve_fit", small_fit, list(product(small_calls.FITS)), 3, [CALL, SOLVED]
            ),
            Trial("drop-in, 2-D and 3-D", small_search, [(2,), (3,)], 3, [CALL]),
        ],
        "overhead": [Trial("Rastrigin, 10-D", own_time, [()], 10, [TIME])],
    }
