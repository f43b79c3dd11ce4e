"""The best epoch of a noisy search. Epochs compare by typical values, never by one."""

import numpy as np

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._core.arrays import Array
from skmeta._run.estimate import mean_and_error, repeats_for
from skmeta._run.stop import Reason, Stop
from skmeta._strategy.auto.epoch import Epoch
from skmeta._strategy.auto.noise import Level, values_at
from skmeta._strategy.auto.populations import affordable, new_gaussian
from skmeta._strategy.auto.search import Found, Verdict
from skmeta._strategy.auto.task import Task

_LAST_SHARE = 0.4  # share of the budget that is kept for refining the leader
_FLOOR_GAIN = 0.5  # standard deviations of the noise; a smaller gain is not reported
_TARGET_ERRORS = 3  # standard errors below the target; above two, as the test is repeated
_TARGET_PAUSE = 10  # after a failed test of the target, search for this many times its cost
_ESTIMATE_REPEATS = 4  # values at a new leader, enough to give its mean a standard error
# The population is kept small enough for an epoch to have this many generations.
_EPOCH_GENERATIONS = 20
_EPOCH_GENERATIONS_PER_VARIABLE = 3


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
        self._next_test = 0  # the count of points at which the target may be tested again

    def open(self, task: Task) -> Found:
        """Run the first epoch, from the best point so far."""
        self.opened = True
        # The best of N points is within about their spacing, N ** (-1 / n), of a minimum.
        step = min(2 * task.options.initial_step, task.spent ** (-1 / task.n))
        self.epoch = self.fresh(task, task.best.points[0], step, cma_population(task.n))
        if task.run.estimate is not None:
            task.run.estimate.follow(lambda: self._candidates(task))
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
        learn_shape: bool = False,
    ) -> None:
        self._running = epoch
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

    def _candidates(self, task: Task) -> list[Array]:
        """Return the rows that may be best, the most likely first."""
        epochs = [self.epoch]
        if self._running is not None:
            epochs.append(self._running)
            if self._replaces(self._running, refines=task.run.stage == "refine"):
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
    return affordable(task, max(size, task.run.budget.running))
