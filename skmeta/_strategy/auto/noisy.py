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

_LAST_SHARE = 0.4  # of a budget is kept for refining the leader
_FLOOR_GAIN = 0.5  # of a deviation: a smaller gain does not show in single values
_TARGET_ERRORS = 3  # standard errors below the target; more than two, as tests recur
_TARGET_PAUSE = 10  # points of search for each that a failed test of the target has cost
_ESTIMATE_REPEATS = 4  # values at a new leader: a few give its mean a standard error
# A population is kept small enough to leave an epoch so many generations.
_EPOCH_GENERATIONS = 20
_EPOCH_GENERATIONS_PER_VARIABLE = 3


def epoch_generations(task: Task) -> int:
    """Return about as many generations as an epoch needs."""
    return _EPOCH_GENERATIONS + _EPOCH_GENERATIONS_PER_VARIABLE * task.n


def spare_points(task: Task) -> float:
    """Return the points of a budget that are not kept for the leader's last epoch."""
    return task.meter.left - _LAST_SHARE * (task.spent + task.meter.left)


def tolerated(task: Task, level: Level) -> float:
    """Return a spread of values that SciPy's test would call converged, at this level."""
    facts = task.facts
    size = min(abs(level.value), facts.spread)
    return facts.tolerance.absolute + facts.tolerance.relative * size


class Leader:
    """Starts and runs epochs, and keeps the best as the run's estimate."""

    epoch: Epoch

    def __init__(self) -> None:
        self.opened = False
        self.refined = False  # whether the latest epoch went on from the leader
        self._running: Epoch | None = None
        self._next_test = 0  # of the target, in points spent

    def open(self, task: Task) -> Found:
        """Run the first epoch, from the best point so far."""
        self.opened = True
        # That is no further from its basin's floor than from its neighbours.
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
        """Return an epoch that starts from the leader, with the shape that it learnt."""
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
        """Let an epoch that has run take the lead, if it is better."""
        self.refined = refines
        if self._replaces(epoch, refines=refines):
            epoch.noise = epoch.noise or self.epoch.noise
            self.epoch = epoch
            self._publish(task)

    def found(self, task: Task, before: Level, *, returned: bool) -> Found:
        """Describe the leader, whose level was `before` when the turn began."""
        epoch = self.epoch
        # In a box that is far too wide, the gap alone would hide every gain.
        gap = min(task.facts.gap(epoch.level.value), tolerated(task, epoch.level))
        verdict = Verdict.SAME if returned else Verdict.WORSE
        # Undeclared noise is only followed down to its floor, and not through it.
        matters = task.run.estimate is not None or not returned
        if matters and epoch.level.is_below(before, max(_FLOOR_GAIN * epoch.noise, gap)):
            verdict = Verdict.BETTER
        return Found(epoch.row, epoch.level.value, verdict=verdict)

    def _replaces(self, epoch: Epoch, *, refines: bool) -> bool:
        """A larger population knows more, so it need only be no worse than the leader."""
        leader = self.epoch
        if refines:
            return not leader.level.is_below(epoch.level, leader.noise)
        if epoch.settled and epoch.gaussian.size > leader.gaussian.size:
            return not leader.level.is_below(epoch.level)
        return epoch.level.is_below(leader.level)

    def _candidates(self, task: Task) -> list[Array]:
        """Return the rows that may be best, the likeliest first."""
        epochs = [self.epoch]
        if self._running is not None:
            epochs.append(self._running)
            if self._replaces(self._running, refines=task.run.stage == "refine"):
                epochs.reverse()
        return [epoch.row for epoch in epochs]

    def _publish(self, task: Task) -> None:
        """Give callbacks, and a run that is cut off, an estimate at the leader."""
        run = task.run
        if run.estimate is not None:
            row = self.epoch.row
            run.estimate.begin(row, run.stage)
            values_at(run, row, _ESTIMATE_REPEATS)

    def _test_target(self, epoch: Epoch) -> None:
        """Stop if fresh values show that the mean at an epoch's row is on target."""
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
    """Nothing but a larger population lets more workers average the noise away."""
    return affordable(task, max(size, task.run.budget.running))
