"""One run of CMA-ES or of a DE, which ends early once it cannot beat the incumbent."""

import math
from collections import deque
from typing import Any

import numpy as np

from skmeta._algorithms.base import Method
from skmeta._algorithms.classics.gaussian import FULL_MATRIX_VARIABLES, Gaussian
from skmeta._algorithms.local import MANY_EQUALITIES, End
from skmeta._core.arrays import (
    DEFAULT_CELLS,
    FAILED,
    SOLVER_ULPS,
    Array,
    Measurement,
    Sample,
    feasible_value,
)
from skmeta._core.order import Order, keep_better
from skmeta._run.watching import stage
from skmeta._strategy.auto.descents import FINISH_EFFORT, descend, descend_coarsely
from skmeta._strategy.auto.search import Found, Pausing
from skmeta._strategy.auto.task import NOISE_DEVIATIONS, Task

LEAST_POPULATION = 4  # the fewest that mutation and recombination need
START_RADIUS = 0.8  # for random means; one nearer to a bound wastes half of its samples
# The factor on a population's share in a fit or with many equalities, where descents are
# far more reliable.
_FALLBACK_SHARE = 0.03

# Widths of a population, in the box
_BASIN_WIDTH = 3e-3  # a wider one may still leave its basin
_RETURN_WIDTH = 0.01  # a narrower CMA-ES that covers the incumbent has returned to it
_FINAL_WIDTH = 1e-4  # a narrower one only adds digits, so judge it by two generations

_LEVEL_QUANTILE = 0.1  # a population's level; its best value is too much a matter of luck
_DE_TEST_INTERVAL = 8  # generations between tests, as a test takes as long as a generation
_RETURN_DEVIATIONS = 2  # a CMA-ES covers the points within this many standard deviations
# A narrow run gives up if it trails by this many times its values' span.
_HOPELESS_SPANS = 10
_FINAL_SPAN = 0.1  # share of the gap; a leading run ends here, as a descent adds the digits
_PRECISE_SPAN = 1e-9  # share of the value; without gradients the run must find these digits
_PROBATION_SHARE = 0.5  # of the points left; a CMA-ES that still trails after that ends

# The generations over which CMA-ES's tolerance of violations falls to zero. With fewer, it
# gets stuck on a constraint's boundary.
_EPSILON_GENERATIONS = 50
_EPSILON_GENERATIONS_PER_VARIABLE = 5
# As in Hansen's tutorial, convergence is judged over this many generations plus points per
# variable. Over fewer, the values could agree by chance.
_HISTORY_GENERATIONS = 5
_HISTORY_EFFORT = 10
# A run ends after this many generations plus points per variable without improvement.
_PATIENCE_GENERATIONS = 30
_PATIENCE_EFFORT = 15
# While violations are tolerated, the best point seldom improves. So an idle generation then
# counts only as this share of one.
_UNSETTLED_WEIGHT = 0.25

# With asynchronous workers
_SPARE_SAMPLES = 0.5  # CMA-ES starts this share of extra points, and drops the slowest
_QUORUM = 0.7  # DE waits for this share of its trials; the rest would double the time


def population_share(task: Task) -> float:
    """Return the factor on the share of any population search."""
    if task.facts.descents_suffice:
        return 0.0
    thin = task.constrained and task.run.formulation.thin_bands() >= MANY_EQUALITIES
    return _FALLBACK_SHARE if task.is_fit or thin else 1.0


def affordable(task: Task, size: float) -> int:
    """Return a population size that fits in memory."""
    return max(LEAST_POPULATION, int(min(size, DEFAULT_CELLS // task.n)))


def new_gaussian(task: Task, mean: Array, step: float, size: float) -> Gaussian:
    diagonal = task.n > FULL_MATRIX_VARIABLES
    return Gaussian(mean, step, affordable(task, size), diagonal=diagonal)


def epsilon_generations(n: int) -> int:
    """Return in how many generations CMA-ES withdraws its tolerance of violations."""
    return _EPSILON_GENERATIONS + _EPSILON_GENERATIONS_PER_VARIABLE * n


def generation(
    task: Task, gaussian: Gaussian, order: Order, progress: float
) -> tuple[Array, Measurement, Array]:
    """Advance CMA-ES once; return the points, their values and their ranking."""
    if task.uneven:
        points = gaussian.sample(task.rng, int(_SPARE_SAMPLES * gaussian.size))
        first, measurement = task.measure_first(points, gaussian.size)
        gaussian.keep(first)
        points = points[first]
    else:
        points = gaussian.sample(task.rng)
        measurement = task.measure_rows(task.rows_of(points))
    order.update(measurement.scores, min(progress, 1.0))
    ranking = order.argsort(measurement.scores)
    gaussian.update(ranking)
    return points, measurement, ranking


def run_cmaes(
    task: Task, gaussian: Gaussian, *, finishing: bool = False, coarse: bool = False
) -> Pausing[End]:
    """Run CMA-ES. A run that is `finishing` the incumbent goes on to the last digit.

    A `coarse` one leaves out the digits, and gives up as soon as the incumbent is out of
    reach at its pace.
    """
    n = task.n
    order = task.new_order()
    size = gaussian.size
    medians: deque[float] = deque(maxlen=_HISTORY_GENERATIONS + _HISTORY_EFFORT * n // size)
    patience = _PATIENCE_GENERATIONS + _PATIENCE_EFFORT * n / size
    discrete = task.levels.any()
    probation = _PROBATION_SHARE * task.left if task.end == np.inf else np.inf
    may_return = task.facts.may_stop and task.incumbent < np.inf and not finishing
    incumbent = task.best if may_return else None
    best = None
    idle = 0.0
    while True:
        progress = gaussian.generation / epsilon_generations(n)
        points, (scores, *_), ranking = generation(task, gaussian, order, progress)
        before = best
        best = keep_better(best, points, scores)
        idle = (
            0 if best is not before else idle + (1 if order.settled else _UNSETTLED_WEIGHT)
        )
        least = feasible_value(best.scores[0])
        trailing = least > task.incumbent and gaussian.generation * size > probation
        if task.left <= 0 or idle > patience or trailing or gaussian.degenerate:
            return End(best, converged=gaussian.degenerate)
        medians.append(feasible_value(scores[ranking[size // 2]]))
        width = _width(task, gaussian.deviations) if discrete else gaussian.width
        if incumbent and width < _RETURN_WIDTH and least >= task.incumbent - task.gap:
            distances = np.abs(incumbent.points - best.points)
            if (distances < _RETURN_DEVIATIONS * gaussian.deviations).all():
                return End(incumbent, converged=True)
        if len(medians) == medians.maxlen:
            value = feasible_value(scores[ranking[0]])
            span = max(medians) - value
            if width < _FINAL_WIDTH:
                span = max(medians[-2], medians[-1]) - value
            if end := _ending(task, best, value, span, width, finishing=finishing):
                return end
            trails = order.settled and least - task.incumbent > span
            if coarse and (trails or span < task.facts.pool.precision):
                return End(best, converged=False, coarse=True)
        task = yield from task.pause(_level(scores, ranking))


def run_evolution(task: Task, method: Method[Any], length: float) -> Pausing[End]:
    """Run a method whose schedule spans `length` points."""
    begin = task.spent
    left = max(task.left, 1)
    method.start()
    generations = 0
    # Under a time limit, what is left is an estimate that may shrink faster than planned.
    while (progress := max((task.spent - begin) / length, 1 - task.left / left)) < 1:
        method.advance(progress)
        generations += 1
        points, scores = method.population()
        ranking = method.order.argsort(scores)
        task = yield from task.pause(_level(scores, ranking))
        if generations % _DE_TEST_INTERVAL == 0 and method.order.settled:
            value, worst = (feasible_value(scores[ranking[at]]) for at in (0, -1))
            width = _width(task, np.ptp(points, axis=0))
            best = keep_better(None, points, scores)
            if width < SOLVER_ULPS:
                return End(best, converged=True)
            if end := _ending(task, best, value, worst - value, width):
                return end
    return End(keep_better(None, *method.population()), converged=False)


def _level(scores: Array, ranking: Array) -> float:
    return feasible_value(scores[ranking[int(_LEVEL_QUANTILE * len(ranking))]])


def _ending(
    task: Task,
    best: Sample,
    value: float,
    span: float,
    width: float,
    *,
    finishing: bool = False,
) -> End | None:
    """Return the run's end if it has converged or cannot catch up, and otherwise None.

    `span` is the range of its recent values, and `width` its extent in the box.
    """
    if value == np.inf:
        return None
    facts = task.facts
    narrow = width < _BASIN_WIDTH
    if span <= SOLVER_ULPS * abs(value) + NOISE_DEVIATIONS * facts.noise:
        return End(best, converged=narrow)  # if not narrow, it is on a plateau
    if not narrow:
        return None
    behind = value - task.incumbent
    # A run that may stop ends with a descent, which will add the last digits.
    enough = facts.may_stop and (facts.gradients or span < _PRECISE_SPAN * abs(value))
    if not finishing and span < task.gap * (1 if behind >= 0 else _FINAL_SPAN * enough):
        return End(best, converged=True)
    return End(best, converged=False) if behind > _HOPELESS_SPANS * span else None


def _width(task: Task, extents: Array) -> float:
    """Return the largest extent, ignoring discrete variables that stay on one level."""
    moving = (task.levels == 0) | (extents * task.levels > 1)
    return float(extents.max(where=moving, initial=0))


def found_by(task: Task, end: End) -> Found:
    """Report a population's end, with the projected row that was really evaluated."""
    return Found.at(task, end)._replace(row=task.rows_of(end.best.points)[0])


def finish(task: Task, end: End) -> Found:
    """Descend from a population's best point, unless that would only add digits."""
    leads = feasible_value(end.best.scores[0]) <= task.value < task.incumbent
    plain = not (task.constrained or task.levels.any())
    coarse = plain and task.facts.gradients and not end.converged
    # A run that may stop refines only its final incumbent.
    if plain and not coarse and (task.facts.may_stop or not leads):
        return found_by(task, end)
    with stage(task.run, f"{task.run.stage}+local"):
        if coarse:
            return descend_coarsely(task, end.best.points)[0]
        return descend(task, end.best.points[0], FINISH_EFFORT, nearby=True)


class Impatient:
    """A task for a DE. With asynchronous workers, the slowest trials count as failed."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.n = task.n
        self.rng = task.rng
        self.batch_size = 1
        self.populate = task.populate

    def evaluate(self, points: Array) -> Array:
        task = self._task
        if not task.uneven:
            return task.evaluate(points)
        # With few workers the last trials are never started, so shuffle them.
        order = self.rng.permutation(len(points))
        needed = math.ceil(_QUORUM * len(points))
        first, measurement = task.measure_first(points[order], needed)
        scores = np.full((len(points), *measurement.scores.shape[1:]), FAILED)
        scores[order[first]] = measurement.scores
        return scores
