"""When the runs of CMA-ES and DE are cut short. Their populations are scripted."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from auto_helpers import tune
from local_helpers import Task, near, point

from skmeta._algorithms.classics.gaussian import FULL_MATRIX_VARIABLES
from skmeta._core.arrays import DEFAULT_CELLS, Sample
from skmeta._core.order import Order
from skmeta._strategy.auto import policy, populations
from skmeta._strategy.auto.populations import (
    Cutoff,
    affordable,
    run_cmaes,
    run_evolution,
)

N = 3
SIZE = 7
NARROW = policy.BASIN_WIDTH / 2
WINDOW = policy.SPAN_GENERATIONS + policy.SPAN_EFFORT * N // SIZE


class LoggedOrder(Order):
    def __init__(self):
        self.progress = []

    def update(self, scores, progress):
        self.progress.append(progress)


class Problem(Task):
    def __init__(self, objective=sum, budget=10_000, levels=(0,) * N, **settings):
        super().__init__(objective, levels=levels, **settings)
        self.budget = budget
        self.order = LoggedOrder()

    @property
    def left(self):
        return self.budget - self.spent

    def new_order(self):
        return self.order


class LoggedCutoff:
    """Keeps what it is asked, and applies from a given question on."""

    def __init__(self, applies_at=math.inf, incumbent=math.inf):
        self.incumbent = incumbent
        self.asked = []
        self.applies_at = applies_at

    def applies(self, *question):
        self.asked.append(question)
        return len(self.asked) >= self.applies_at

    def is_return(self, best, gaussian):
        return False


@pytest.mark.parametrize(
    ("size", "n", "workers", "expected"),
    [
        (50.9, 3, 1, 50),
        (0, 3, 1, policy.LEAST_POPULATION),
        (50, 3, 8, 56),
        (48, 3, 8, 48),
        (np.inf, 3000, 1, DEFAULT_CELLS // 3000),
    ],
)
def test_population_fits_in_memory_and_fills_whole_batches(size, n, workers, expected):
    assert affordable(SimpleNamespace(n=n, batch_size=workers), size) == expected


@pytest.mark.parametrize("value", [8, -8, 0])
def test_run_has_converged_when_its_span_is_rounding(value):
    span = policy.CONVERGED_SPAN * abs(value)
    assert Cutoff().applies(value, span, 1)
    assert not Cutoff().applies(value, 1.01 * span + 1e-300, 0)


def test_infeasible_run_is_never_cut():
    assert not Cutoff(0, 1).applies(np.inf, 0, 0)


def test_narrow_run_is_cut_many_spans_behind_the_incumbent():
    value = 3 + 2 * policy.HOPELESS_SPANS
    assert Cutoff(3).applies(value + 0.01, 2, 0.99 * policy.BASIN_WIDTH)
    assert not Cutoff(3).applies(value + 0.01, 2, policy.BASIN_WIDTH)
    assert not Cutoff(3).applies(value, 2, 0)


def test_narrow_run_is_cut_if_it_is_not_ahead_and_varies_by_less_than_the_gap():
    cutoff = Cutoff(3, 0.5)
    assert cutoff.applies(3, 0.49, NARROW)
    assert not cutoff.applies(3, 0.5, NARROW)
    assert not cutoff.applies(2.99, 0.49, NARROW)
    assert not cutoff.applies(3, 0.49, policy.BASIN_WIDTH)
    assert not Cutoff(3).applies(3, 0.49, NARROW)


def test_run_has_converged_when_its_span_is_noise():
    assert Cutoff(noise=2).applies(0, 2 * policy.NOISE_SPAN, 1)
    assert not Cutoff(noise=2).applies(0, 2.01 * policy.NOISE_SPAN, 1)


def test_narrow_run_leaves_the_last_digits_to_a_descent_even_if_it_is_ahead():
    span = 0.05
    voting = Cutoff(3, 0.5, enough=span)
    assert voting.applies(1, 0.99 * span, NARROW)
    assert not voting.applies(1, span, NARROW)
    assert not voting.applies(1, 0.99 * span, policy.BASIN_WIDTH)
    assert not Cutoff(3, 0.5).applies(1, 0.99 * span, NARROW)


def test_run_without_a_last_descent_finds_the_digits_itself():
    alone = Cutoff(3, 0.5, enough=0.05, polished=False)
    assert alone.applies(-2, 1.99 * policy.UNPOLISHED_SPAN, NARROW)
    assert not alone.applies(-2, 2.01 * policy.UNPOLISHED_SPAN, NARROW)


@pytest.mark.parametrize(
    ("value", "width", "distance", "returned"),
    [(2.5, 0.99, 0.99, True), (2.49, 0.99, 0, False), (3, 1, 0, False), (3, 0.5, 1, False)],
)
def test_narrow_run_that_covers_the_incumbent_and_is_not_ahead_has_returned(
    value, width, distance, returned
):
    deviations = point(1, 0.25, 1) / 256
    gaussian = SimpleNamespace(width=width * policy.RETURN_WIDTH, deviations=deviations)
    place = point(0, -distance, 0) * policy.RETURN_DEVIATIONS * deviations
    best = Sample(place[None], point(value))
    assert Cutoff(3, 0.5, point=np.zeros(N)).is_return(best, gaussian) == returned
    assert not Cutoff(3, 0.5).is_return(best, gaussian)


# CMA-ES


def test_cmaes_that_returns_to_the_incumbent_ends_early_with_it():
    spent = []
    for incumbent in (None, np.full(N, 0.3)):
        problem = Problem(lambda x: 1 + (x - 0.3) @ (x - 0.3))
        problem.evaluate(np.full((1, N), 0.3))
        best = run_cmaes(problem, np.zeros(N), 0.3, SIZE, Cutoff(1, point=incumbent))
        spent.append(problem.spent)
    assert best is problem.best
    assert spent[1] < spent[0] / 2


def test_cmaes_converges_on_a_bowl():
    problem = Problem(lambda x: 1 + (x - 0.3) @ (x - 0.3))
    best = run_cmaes(problem, np.zeros(N), 0.3, SIZE, Cutoff())
    assert best.points[0] == near([0.3] * N, 1e-5)
    assert best.scores == problem.best.scores
    assert problem.left > 0


@pytest.fixture
def gaussian(monkeypatch):
    """Generation ``g`` has the values ``least(g)`` plus 0 to 6, for a problem of sums."""
    gaussian = SimpleNamespace(generation=0, degenerate=False, width=1.0, rankings=[])
    gaussian.least = lambda generation: -generation

    def make(*arguments, diagonal):
        gaussian.arguments = arguments
        gaussian.n = len(arguments[0])
        gaussian.diagonal = diagonal
        return gaussian

    def sample(rng):
        points = np.zeros((SIZE, len(gaussian.arguments[0])))
        points[:, 0] = gaussian.least(gaussian.generation) + point(5, 0, 6, 2, 1, 4, 3)
        return points / 1024

    def update(ranking):
        gaussian.generation += 1
        gaussian.rankings.append(ranking.tolist())

    def run(cutoff=None, generations=1000, settled=True, **settings):
        problem = Problem(lambda x: 1024 * x[0], SIZE * generations, **settings)
        problem.order.settled = settled
        gaussian.order = problem.order
        mean = np.zeros(problem.n)
        return run_cmaes(problem, mean, 0.2, SIZE + 0.5, cutoff or LoggedCutoff())

    vars(gaussian).update(sample=sample, update=update, run=run)
    monkeypatch.setattr(populations, "Gaussian", make)
    return gaussian


@pytest.mark.parametrize("extra", [0, 1])
def test_many_variables_get_a_diagonal_matrix(gaussian, extra):
    gaussian.run(generations=1, levels=[0] * (FULL_MATRIX_VARIABLES + extra))
    assert (gaussian.arguments[1:], gaussian.diagonal) == ((0.2, SIZE), extra)


@pytest.mark.parametrize(("budget", "generations"), [(3, 3), (3.1, 4)])
def test_cmaes_ends_with_the_budget_and_returns_its_best_point(
    gaussian, budget, generations
):
    gaussian.least = [5, 2, 9, 9].__getitem__
    assert gaussian.run(generations=budget).scores == [2]
    assert gaussian.rankings == [[1, 4, 3, 6, 5, 0, 2]] * generations


@pytest.mark.parametrize(
    ("incumbent", "budget", "generations"),
    [(-100.5, 200, 101), (-100, 200, 200), (-1000, 80, 51), (-1000, 40, 40)],
)
def test_cmaes_that_trails_ends_at_half_of_the_points_left_or_of_a_turn(
    gaussian, monkeypatch, incumbent, budget, generations
):
    # A turn is 100 generations, and the 101st reaches a value of -100.
    tune(monkeypatch, TRAILING_SHARE=0.5, TURN_EFFORT=100.5 * SIZE / N)
    best = gaussian.run(LoggedCutoff(incumbent=incumbent), budget)
    assert gaussian.generation == generations
    assert best.scores == [1 - generations]


def test_degenerate_distribution_ends_the_run(gaussian):
    gaussian.degenerate = True
    gaussian.run()
    assert gaussian.generation == 1


def test_epsilon_level_follows_its_schedule(gaussian):
    length = policy.EPSILON_GENERATIONS + N * policy.EPSILON_GENERATIONS_PER_VARIABLE
    gaussian.run(generations=length + 3)
    assert gaussian.order.progress == near([*np.linspace(0, 1, length + 1), 1, 1])


@pytest.mark.parametrize("n", [N, SIZE])
@pytest.mark.parametrize(
    ("settled", "factor"), [(True, 1), (False, policy.UNSETTLED_PATIENCE)]
)
def test_cmaes_ends_when_its_patience_is_exceeded(gaussian, n, settled, factor):
    gaussian.least = lambda generation: -min(generation, 4)
    gaussian.run(settled=settled, levels=[0] * n)
    patience = policy.PATIENCE_GENERATIONS + policy.PATIENCE_EFFORT * n / SIZE
    assert gaussian.generation == 5 + math.floor(factor * patience) + 1


@pytest.mark.parametrize(
    ("width", "window"), [(policy.FINAL_WIDTH, WINDOW), (0.99 * policy.FINAL_WIDTH, 2)]
)
def test_span_reaches_from_the_best_value_to_the_highest_recent_median(
    gaussian, width, window
):
    gaussian.width = width
    cutoff = LoggedCutoff(applies_at=2)
    assert gaussian.run(cutoff).scores == [-WINDOW]
    span = 3 + window - 1
    assert cutoff.asked == [(1 - WINDOW, span, width), (-WINDOW, span, width)]


def test_span_of_a_narrow_run_includes_its_latest_median(gaussian):
    gaussian.width = 0
    gaussian.least = lambda generation: generation
    cutoff = LoggedCutoff(applies_at=1)
    assert gaussian.run(cutoff).scores == [0]
    assert cutoff.asked == [(WINDOW - 1, 3, 0)]


@pytest.mark.parametrize(
    ("levels", "deviations", "width"),
    [
        ((0, 4, 0), (0.01, 0.25, 0.02), 0.02),
        ((0, 4, 0), (0.01, 0.26, 0.02), 0.26),
        ((2, 4, 8), (0.1, 0.1, 0.1), 0),
    ],
)
def test_width_leaves_out_variables_that_keep_to_one_level(
    gaussian, levels, deviations, width
):
    gaussian.deviations = point(*deviations)
    cutoff = LoggedCutoff(applies_at=1)
    gaussian.run(cutoff, levels=levels)
    assert cutoff.asked[0][2] == width


# Differential evolution


class Evolution:
    """Spends ten points per generation, and keeps three members `width` apart."""

    def __init__(self, problem, width=0.5, cost=0):
        self.problem = problem
        self.order = Order()
        self.points = np.outer([0, 1, 0.5], [width / 2, width, 0]) + point(0, 0, 1)
        self.cost = cost  # of a generation, to what is left, beyond its points
        self.progress = []

    def start(self):
        self.problem.spent += 10

    def advance(self, progress):
        self.progress.append(progress)
        self.problem.spent += 10
        self.problem.budget -= self.cost
        assert len(self.progress) < 1000, "the run does not end"

    def population(self):
        return Sample(self.points, point(9, 2, 4))


@pytest.mark.parametrize(
    ("length", "left", "cost", "progress"),
    [
        (40, 1000, 0, [0.25, 0.5, 0.75]),
        (40, math.inf, 0, [0.25, 0.5, 0.75]),
        (1000, 40, 0, [0.25, 0.5, 0.75]),
        (100, 100, 20, [0.1, 0.4, 0.7]),
        (100, 0, 0, []),
    ],
)
def test_schedule_ends_with_its_length_or_with_what_is_left(length, left, cost, progress):
    problem = Problem(budget=500 + left)
    problem.spent = 500
    method = Evolution(problem, cost=cost)
    best = run_evolution(problem, method, length, Cutoff())
    assert method.progress == near(progress)
    assert (best.points.tolist(), best.scores) == ([[0.25, 0.5, 1]], [2])


def intervals(cutoff, width=0.5, settled=True):
    """Return how many intervals between tests a run lasts, of three at most."""
    method = Evolution(Problem(), width)
    method.order.settled = settled
    run_evolution(method.problem, method, 30 * policy.DE_TEST_INTERVAL + 10, cutoff)
    return len(method.progress) / policy.DE_TEST_INTERVAL


def test_population_is_judged_at_intervals_by_its_range():
    cutoff = LoggedCutoff(applies_at=2)
    assert intervals(cutoff) == 2
    assert cutoff.asked == [(2, 7, 0.5)] * 2


def test_collapsed_population_ends_the_run_once_the_order_has_settled():
    assert intervals(LoggedCutoff(), 0.99 * policy.COLLAPSED_WIDTH) == 1
    assert intervals(LoggedCutoff(), policy.COLLAPSED_WIDTH) == 3
    assert intervals(LoggedCutoff(applies_at=1), 0, settled=False) == 3
