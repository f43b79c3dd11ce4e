"""Turns that pause, restarts in lock step, and strands that fill batches."""

import itertools
import threading

import numpy as np
import pytest
from helpers import BOX, bowl
from plants import whole_problem
from scipy.optimize import rosen

import skmeta
from skmeta._strategy.auto.search import Search
from skmeta._strategy.auto.searches.cmaes import Cmaes
from skmeta._strategy.auto.turns import Turns


def rotated_ripples(x):
    z = np.cumsum(x - 1, axis=0)
    return (z * z - 10 * np.cos(2 * np.pi * z)).sum(axis=0)


def batches_of(fun, solve):
    sizes = []

    def counted(x):
        sizes.append(x.shape[1])
        return fun(x)

    return solve(counted), sizes


class Endless(Search):
    """Evaluates ten points at a time, each batch a little worse than the last."""

    def __init__(self, stage, share):
        self.stage, self.claim, self.turns = stage, share, 0

    def share(self, task):
        return self.claim

    def run(self, task):
        self.turns += 1
        while True:
            task.evaluate(np.full((10, 3), 0.9 + 1e-6 * task.run.budget.nfev))
            task = yield from task.pause(np.inf)


def test_endless_turns_pause_and_resume_by_their_shares():
    task = whole_problem(bowl, BOX, maxfev=4000, vectorized=True)
    task.evaluate(np.zeros((1, 3)))
    major, minor = searches = Endless("major", 2), Endless("minor", 1)
    turns = Turns(task, searches)
    taken = [turns.take() for _ in range(9)]
    assert taken.count(major) > taken.count(minor) > 0
    assert (major.turns, minor.turns, task.run.budget.nfev) == (1, 1, 1 + 9 * 150)
    assert turns.owed is None


@pytest.mark.parametrize(("fall", "owed"), [(0.9, True), (0.9999, False)])
def test_a_trailing_population_is_waited_for_only_while_it_closes_in(fall, owed):
    class Trailing(Endless):
        def run(self, task):
            for generation in itertools.count():
                task.evaluate(np.full((10, 3), 0.9))
                task = yield from task.pause(task.value + fall**generation)

    task = whole_problem(bowl, BOX, maxfev=4000, vectorized=True)
    task.evaluate(np.zeros((1, 3)))
    turns = Turns(task, [Trailing("trailing", 1)])
    for _ in range(5):
        turns.take()
    assert (turns.owed is not None) == owed


def test_cmaes_pauses_for_other_searches_and_goes_on(monkeypatch):
    runs = []
    begin = Cmaes.run
    monkeypatch.setattr(Cmaes, "run", lambda *both: runs.append(1) or begin(*both))
    result = skmeta.minimize(
        rotated_ripples, [(-5, 5)] * 6, maxfev=3000, vectorized=True, rng=0
    )
    stages = [name for name, _ in itertools.groupby(result.evaluations["stage"])]
    assert stages.count("cmaes") > len(runs)


def test_restarts_share_their_batches_but_the_first_descent_runs_alone():
    result, sizes = batches_of(
        bowl, lambda fun: skmeta.minimize(fun, BOX, vectorized=True, rng=0)
    )
    stages = result.evaluations["stage"][np.cumsum(sizes) - 1]
    local, restarts = (np.array(sizes)[stages == name] for name in ("local", "multistart"))
    assert result.minima[0].hits >= 8
    assert local.max() <= 6
    assert restarts.mean() > 10


def test_easy_fit_takes_few_points_even_with_few_observations():
    dose = 10.0 ** np.arange(-10, -2)

    def model(dose, low, high, half, steepness):
        return low + (high - low) / (1 + (half / dose) ** steepness)

    y = model(dose, 0, 100, 3e-7, 1) + np.random.default_rng(0).normal(0, 5, 8)
    bounds = [-50, 50, 1e-12, 0.2], [50, 200, 0.1, 5]
    fits = [
        skmeta.fit(model, dose, y, bounds, p0=[0, 100, 1e-6, 1], rng=seed)
        for seed in range(5)
    ]
    assert np.ptp([fit.cost for fit in fits]) < 1e-6
    assert np.median([fit.nfev for fit in fits]) < 600


def test_side_strands_need_no_threads():
    seen = set()

    def fun(x):
        seen.update(threading.enumerate())
        return rotated_ripples(x)

    before = set(threading.enumerate())
    result = skmeta.minimize(fun, BOX, maxfev=600, rng=0, batch_size=24)
    assert "cmaes" in result.evaluations["stage"][:200]
    assert seen <= before


def test_batches_are_filled_by_searches_and_not_by_random_points():
    result, sizes = batches_of(
        rotated_ripples,
        lambda fun: skmeta.minimize(
            fun, BOX, maxfev=3200, batch_size=32, vectorized=True, rng=0
        ),
    )
    stages = result.evaluations["stage"].reshape(-1, 32)
    assert not np.remainder(sizes, 32).any()
    assert "filler" not in stages[1:]
    assert np.mean([len(set(batch)) > 1 for batch in stages]) > 0.5


def test_many_workers_solve_a_tilted_bowl_in_a_few_rounds():
    optimizer = skmeta.Optimizer([(-5, 5)] * 5, maxfev=6400, batch_size=64, rng=0)
    for _ in range(9):
        optimizer.tell(np.square(np.cumsum(optimizer.ask() - 1, axis=1)).sum(axis=1))
    assert optimizer.result().fun < 1e-6


@pytest.mark.parametrize("n", [2, 4])
def test_variable_that_is_never_read_does_not_prolong_the_run(n):
    result = skmeta.differential_evolution(
        lambda x: 1 + np.square(x[1:] - 0.7).sum(), [(-5, 5)] * n, rng=0
    )
    assert result.fun == pytest.approx(1, abs=1e-12)
    assert result.nfev < 210 * n


def test_large_constant_hardly_prolongs_the_run():
    def points(offset):
        runs = (
            skmeta.differential_evolution(
                lambda x: rosen(x) + offset, [(0, 2)] * 3, rng=seed
            )
            for seed in range(4)
        )
        return sum(run.nfev for run in runs)

    assert points(1e6) < 1.5 * points(0)


@pytest.mark.parametrize("maxiter", [7, 1000])
def test_callback_changes_neither_the_points_nor_the_iterations(maxiter):
    plain, watched = (
        skmeta.differential_evolution(
            rotated_ripples, [(-5, 5)] * 2, maxiter=maxiter, rng=0, callback=callback
        )
        for callback in (None, lambda intermediate_result: None)
    )
    assert (plain.nit, plain.nfev, plain.fun) == (watched.nit, watched.nfev, watched.fun)


def test_variable_that_acts_in_a_fiftieth_of_its_range_is_not_taken_as_unused():
    def well(x):
        return (x[0] - 1) ** 2 + min(1, ((x[1] - 3) / 0.1) ** 2)

    runs = [
        skmeta.differential_evolution(well, [(-5, 5)] * 2, rng=seed) for seed in range(4)
    ]
    assert max(run.fun for run in runs) < 1e-6
