"""The search of a noisy objective, by *epochs* of CMA-ES.

An epoch is one run of CMA-ES, which ends when noise stops its progress. The best epoch so
far is the *leader*. `searches/refine.py` and `searches/explore.py` decide what runs next.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._algorithms.classics.gaussian import Gaussian, fold
from skmeta._core.arrays import Array
from skmeta._run.estimate import mean_and_error, repeats_for
from skmeta._run.stop import Reason, Stop
from skmeta._strategy.auto.noise import (
    REPEATS,
    SIGNIFICANT_ERRORS,
    Level,
    fall_of,
    noise_between,
    usable_values,
    values_at,
)
from skmeta._strategy.auto.populations import (
    affordable,
    epsilon_generations,
    generation,
    new_gaussian,
)
from skmeta._strategy.auto.search import Found, Verdict
from skmeta._strategy.auto.task import NOISE_DEVIATIONS, Task

# The test for a trend compares two windows, each of this many generations plus this many
# points per variable. Longer windows detect a slower fall, but take longer to see it end.
_TREND_GENERATIONS = 2
_TREND_EFFORT = 8
_TREND_DEVIATIONS = 1  # a fall that counts as a trend; low, so as not to stop too soon
_TESTS_PER_WINDOW = 2  # more would mostly test the same values again
_MOST_STALLS = 20  # this many tests in a row without a trend end an epoch in any case
_EPSILON_STRETCH = 3  # times the usual generations, to give time to move along an equality
# The mean is averaged over the latest generations only, as the first ones still move.
_AVERAGED_SHARE = 0.75  # of all generations, at most
_KEPT_SHARE = 2 / 3  # of those, repeatedly, while their values still show a fall

# The leader
_LAST_SHARE = 0.4  # share of the budget that is kept for refining the leader
_FLOOR_GAIN = 0.5  # standard deviations of the noise; a smaller gain is not reported
_TARGET_ERRORS = 3  # standard errors below the target; above two, as the test is repeated
_TARGET_PAUSE = 10  # after a failed test of the target, search for this many times its cost
_ESTIMATE_REPEATS = 4  # values at a new leader, enough to give its mean a standard error
# The population is kept small enough for an epoch to have this many generations.
_EPOCH_GENERATIONS = 20
_EPOCH_GENERATIONS_PER_VARIABLE = 3


def _epsilon_generations(task: Task, size: int) -> float:
    """Return the generations over which the tolerance of violations falls to zero.

    A population that is forced onto an equality too soon stops moving, and no descent
    follows an epoch. So equalities get more generations, if the budget allows.
    """
    usual = epsilon_generations(task.n)
    if not task.bands.exact.any():
        return usual
    return max(usual, min(_EPSILON_STRETCH * usual, task.left / size))


class Epoch:
    """Runs until its values stop falling, and noise explains their spread.

    Its answer is the distribution's mean, since the best value seen is mostly due to noise.
    """

    def __init__(
        self,
        task: Task,
        gaussian: Gaussian,
        watch: Callable[["Epoch"], None],
    ) -> None:
        self._watch = watch  # called after each generation
        self.task = task
        self.gaussian = gaussian
        self._order = task.new_order()
        self._schedule = _epsilon_generations(task, gaussian.size)
        self.noise = 0.0  # its standard deviation, as last measured
        self._window = _TREND_GENERATIONS + round(_TREND_EFFORT * task.n / gaussian.size)
        self._scores: deque[Array] = deque(maxlen=2 * self._window)
        self._means = [gaussian.mean]
        self._medians: list[float] = []  # of each generation's values
        self.settled = False  # whether its values have stopped falling

    @property
    def mean(self) -> Array:
        """The distribution's mean, averaged over the generations that show no trend."""
        count = int(_AVERAGED_SHARE * len(self._medians))
        while count >= self._window:
            # Use ranks: a fall over many decades would inflate the values' variance.
            if fall_of(np.array(self._medians[-count:])) <= SIGNIFICANT_ERRORS:
                return fold(np.mean(self._means[-count:], axis=0))
            count = int(_KEPT_SHARE * count)
        return fold(np.mean(self._means[-(self._window if self.settled else 1) :], axis=0))

    @property
    def row(self) -> Array:
        row: Array = self.task.rows_of(self.mean[None])[0]
        return row

    @property
    def level(self) -> Level:
        """The typical value of the latest feasible points."""
        if not self._scores:
            return Level(np.inf, 0.0)
        latest = self._window if self.settled else 1
        return Level.of(usable_values(np.concatenate(list(self._scores)[-latest:])))

    def run(self, points: float = np.inf, enough: float = 0.0) -> None:
        """Spend up to `points`. Stop early if a generation's range is below `enough`."""
        end = self.task.spent + points
        stalls = 0
        while self.task.spent < end and not self.gaussian.degenerate:
            sample, values = self._advance()
            if enough and np.ptp(values) < enough:
                return
            if self._test_is_due:
                self.settled = not self._shows_trend()
                stalls = stalls + 1 if self.settled else 0
                if stalls > _MOST_STALLS or (stalls and self._is_all_noise(sample, values)):
                    return

    def learn_shape(self) -> None:
        """Run at a fixed volume for as long as the values fall.

        Noise shrinks the steps before CMA-ES has learnt a valley's direction. At a fixed
        volume they can only get shorter across the valley by getting longer along it.
        """
        gaussian = self.gaussian
        width = gaussian.mean_width
        while not (gaussian.degenerate or (self._test_is_due and not self._shows_trend())):
            self._advance()
            gaussian.widen_to(width)
        self._scores.clear()

    def _advance(self) -> tuple[Array, Array]:
        """Run one generation, and return its points and their objective values."""
        gaussian = self.gaussian
        progress = gaussian.generation / self._schedule
        sample, (scores, values, *_), ranking = generation(
            self.task, gaussian, self._order, progress
        )
        self._scores.append(scores)
        self._means.append(gaussian.mean)
        self._medians.append(values.item(ranking[len(ranking) // 2]))
        self._watch(self)
        return sample, values

    @property
    def _test_is_due(self) -> bool:
        interval = math.ceil(self._window / _TESTS_PER_WINDOW)
        return self.gaussian.generation % interval == 0 and self._order.settled

    def _shows_trend(self) -> bool:
        """Tell whether the latest window is better than the one before."""
        if len(self._scores) < 2 * self._window:
            return True
        return fall_of(np.concatenate(self._scores)) > _TREND_DEVIATIONS

    def _is_all_noise(self, sample: Array, values: Array) -> bool:
        """Tell whether noise explains a generation's spread, by repeating some points."""
        count = min(len(sample), REPEATS)
        again = self.task.measure(sample[:count]).objective
        self.noise = noise_between(values[:count], again)
        spread = noise_between(values, np.roll(values, 1))
        return spread <= NOISE_DEVIATIONS * self.noise


def epoch_generations(task: Task) -> int:
    """Return roughly how many generations an epoch needs."""
    return _EPOCH_GENERATIONS + _EPOCH_GENERATIONS_PER_VARIABLE * task.n


def spare_points(task: Task) -> float:
    """Return the points left, less those kept for the leader's last epoch."""
    return task.meter.left - _LAST_SHARE * (task.spent + task.meter.left)


def tolerated(task: Task, level: Level) -> float:
    """Return the spread of values that SciPy's test would accept at this level."""
    facts = task.facts
    size = min(abs(level.value), facts.spread)
    return facts.tolerance.absolute + facts.tolerance.relative * size


class Leader:
    """Runs epochs, and keeps the best one, the *leader*, as the run's estimate.

    Epochs are compared by the `Level` of their values, never by a single value.
    """

    epoch: Epoch

    def __init__(self) -> None:
        self.opened = False
        self.refined = False  # whether the latest epoch continued from the leader
        self._running: Epoch | None = None
        self._refining = False  # whether that epoch continues from the leader
        self._next_test = 0  # the count of points at which the target may be tested again

    def open(self, task: Task) -> Found:
        """Run the first epoch, from the best point so far."""
        self.opened = True
        # The best of N points is within about their spacing, N ** (-1 / n), of a minimum.
        step = min(2 * task.options.initial_step, task.spent ** (-1 / task.n))
        self.epoch = self.fresh(task, task.best.points[0], step, cma_population(task.n))
        if task.run.estimate is not None:
            task.run.estimate.follow(self._candidates)
        self.epoch.run()
        self._publish(task)
        return Found(self.epoch.row, self.epoch.level.value, verdict=Verdict.BETTER)

    def fresh(self, task: Task, mean: Array, step: float, size: float) -> Epoch:
        gaussian = new_gaussian(task, mean, step, _population(task, size))
        return Epoch(task, gaussian, self._test_target)

    def resumed(self, task: Task, width: float, size: float) -> Epoch:
        """Return an epoch that starts from the leader's mean and covariance shape."""
        leader = self.epoch
        gaussian = leader.gaussian.restarted(leader.mean, width, _population(task, size))
        return Epoch(task.within(leader.task.space), gaussian, self._test_target)

    def run(
        self,
        epoch: Epoch,
        points: float = np.inf,
        enough: float = 0.0,
        *,
        refines: bool,
        learn_shape: bool = False,
    ) -> None:
        self._running, self._refining = epoch, refines
        if learn_shape:
            epoch.learn_shape()
        epoch.run(points, enough)
        self._running = None

    def challenge(self, task: Task, epoch: Epoch, *, refines: bool) -> None:
        """Make a finished epoch the leader, if it is better."""
        self.refined = refines
        if self._replaces(epoch, refines=refines):
            epoch.noise = epoch.noise or self.epoch.noise
            self.epoch = epoch
            self._publish(task)

    def found(self, task: Task, before: Level, *, returned: bool) -> Found:
        """Report the leader as a turn's result. `before` is its level at the start."""
        epoch = self.epoch
        # In a wide box the gap is huge, and alone would hide every gain.
        gap = min(task.facts.gap(epoch.level.value), tolerated(task, epoch.level))
        verdict = Verdict.SAME if returned else Verdict.WORSE
        # Without ``noisy=True``, a gain within the same basin does not prolong the run.
        matters = task.run.estimate is not None or not returned
        if matters and epoch.level.is_below(before, max(_FLOOR_GAIN * epoch.noise, gap)):
            verdict = Verdict.BETTER
        return Found(epoch.row, epoch.level.value, verdict=verdict)

    def _replaces(self, epoch: Epoch, *, refines: bool) -> bool:
        """Tell whether an epoch should take the lead.

        One that refines the leader, or has a larger population, is better informed. So it
        need only be no worse.
        """
        leader = self.epoch
        if refines:
            return not leader.level.is_below(epoch.level, leader.noise)
        if epoch.settled and epoch.gaussian.size > leader.gaussian.size:
            return not leader.level.is_below(epoch.level)
        return epoch.level.is_below(leader.level)

    def _candidates(self) -> list[Array]:
        """Return the rows that may be best, the most likely first."""
        epochs = [self.epoch]
        if self._running is not None:
            epochs.append(self._running)
            if self._replaces(self._running, refines=self._refining):
                epochs.reverse()
        return [epoch.row for epoch in epochs]

    def _publish(self, task: Task) -> None:
        """Start an estimate at the leader, for callbacks and in case the run is cut off."""
        run = task.run
        if run.estimate is not None:
            row = self.epoch.row
            run.estimate.begin(row, run.stage)
            values_at(run, row, _ESTIMATE_REPEATS)

    def _test_target(self, epoch: Epoch) -> None:
        """Stop the run if fresh values show that the epoch's mean meets the target."""
        run = epoch.task.run
        target = run.budget.limits.target
        if run.estimate is None or target is None or run.budget.nfev < self._next_test:
            return
        if epoch.level.value > target:
            return
        count = repeats_for(run.budget.nfev)
        self._next_test = run.budget.nfev + _TARGET_PAUSE * count
        row = epoch.row
        values = values_at(run, row, count)
        if 2 * len(values) > count:
            mean, error = mean_and_error(values)
            if mean + _TARGET_ERRORS * error <= target:
                run.estimate.follow(lambda: [row])
                raise Stop(Reason.TARGET)


def _population(task: Task, size: float) -> int:
    """Return a population that keeps all workers busy, so that they average the noise."""
    return affordable(task, max(size, task.run.workers))
