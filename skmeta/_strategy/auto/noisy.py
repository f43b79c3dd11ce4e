"""The search on a noisy objective: epochs of CMA-ES with growing populations."""

from typing import NoReturn

import numpy as np

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._algorithms.classics.gaussian import FULL_MATRIX_VARIABLES, Gaussian
from skmeta._core.arrays import Array
from skmeta._core.order import Order
from skmeta._problem.space import Space
from skmeta._problem.variables import Variables
from skmeta._run.estimate import mean_and_error, repeats_for
from skmeta._run.stop import Reason, Stop
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.allocation import Allocation
from skmeta._strategy.auto.epoch import Epoch
from skmeta._strategy.auto.noise import Level, values_at
from skmeta._strategy.auto.policy import AutoOptions
from skmeta._strategy.auto.populations import affordable
from skmeta._strategy.auto.sampling import DecadeSampler
from skmeta._strategy.auto.signs import has_wide_bounds
from skmeta._strategy.auto.sizes import Sizes
from skmeta._strategy.auto.stopping import Resolution, votes_needed
from skmeta._strategy.auto.subproblem import RescaledProblem, WholeProblem


class NoisySearch:
    """Compares epochs by their typical values, and never by a single one.

    The *leader* is the best epoch so far. A larger population averages more noise away,
    so ``refine`` takes the leader further, while ``explore`` looks for a better basin.
    """

    def __init__(
        self, whole: WholeProblem, options: AutoOptions, resolution: Resolution
    ) -> None:
        self._problem = RescaledProblem(whole)
        self._run = whole.run
        self._resolution = resolution
        self._step = 2 * options.initial_step
        self._usual = cma_population(whole.n)
        self._explorations = 0
        # The design's best point is no further from its basin's floor than its neighbours.
        step = min(self._step, whole.spent ** (-1 / whole.n))
        self._leader = self._fresh(whole.run.space, whole.best.points[0], step, self._usual)
        self._running: Epoch | None = None
        self._next_test = 0  # of the target, in points spent
        if self._run.estimate is not None:
            self._run.estimate.follow(self._candidates)

    @property
    def noise(self) -> float:
        """The standard deviation near the leader."""
        return self._leader.noise

    def _candidates(self) -> list[Array]:
        """Return the rows that may be best, the likeliest first."""
        epochs = [self._leader]
        if self._running is not None:
            epochs.append(self._running)
            if self._replaces(self._running):
                epochs.reverse()
        return [epoch.row for epoch in epochs]

    def open(self) -> None:
        self._run.begin_stage("refine")
        self._leader.run()
        self._publish()

    def is_confirmed(self) -> bool:
        """Explore until enough epochs have returned to the leader, or one has not."""
        if self._badly_scaled:
            return False
        wanted = np.ceil(votes_needed(self._resolution.tolerance))
        return all(self._returns() for _ in range(int(wanted)))

    def converge(self) -> NoReturn:
        """Search without a budget, until epochs in a row have gained nothing."""
        votes = 0
        while votes < votes_needed(self._resolution.tolerance):
            before = self._leader.level
            returned = self._returns()
            self._refine()
            gained = self._leader.level.is_below(before, self._margin)
            # On a plateau any number of epochs agree.
            votes = 0 if gained or not self._run.record.varied else votes + returned
        raise Stop(Reason.CONVERGED)

    def spend(self) -> NoReturn:
        """Share a budget between both kinds of epoch, and give its end to the leader."""
        problem = self._problem
        allocation = Allocation(policy.NOISY_LADDER, 0)
        while True:
            spare = problem.left - policy.LAST_EPOCH_SHARE * (problem.spent + problem.left)
            if spare < self._generations * self._usual:
                self._finish()
                continue
            stage = allocation.next_stage()
            before = self._leader.level
            spent = problem.spent
            if stage == "refine":
                self._refine()
            else:
                self._explore(spare)
            improved = self._leader.level.is_below(before, self._margin)
            allocation.charge(stage, problem.spent - spent, improved=improved)

    def _finish(self) -> None:
        """Give all that is left to the leader, or to one successor if it has settled."""
        self._run.begin_stage("refine")
        if self._leader.settled:
            self._running = self._successor(policy.LAST_WIDENING)
        epoch = self._running or self._leader
        while not epoch.gaussian.degenerate:
            epoch.run()
        # The noise has vanished at the minimum, and only another basin can be better.
        self._compete(epoch)
        self._explore()

    @property
    def _margin(self) -> float:
        """A gain below this is within the noise floor."""
        # In a box that is far too wide, the gap alone would hide every gain.
        gap = min(self._resolution.gap(self._leader.level.value), self._tolerated)
        return max(policy.FLOOR_GAIN * self.noise, gap)

    @property
    def _tolerated(self) -> float:
        """A spread of values that SciPy's test would call converged, at the leader."""
        tolerance = self._resolution.tolerance
        size = min(abs(self._leader.level.value), self._resolution.spread)
        return tolerance.absolute + tolerance.relative * size

    @property
    def _generations(self) -> float:
        """About as many as an epoch needs."""
        return (
            policy.EPOCH_GENERATIONS
            + policy.EPOCH_GENERATIONS_PER_VARIABLE * self._problem.n
        )

    @property
    def _badly_scaled(self) -> bool:
        space = self._run.space
        return isinstance(space, Variables) and has_wide_bounds(space)

    def _returns(self) -> bool:
        """Explore once, and tell whether that has ended in the leader's basin."""
        leader = self._leader
        level = leader.level
        enough = self._tolerated
        epoch = self._explore(enough=enough)
        end = leader.space.encode(epoch.row[None])[0]
        # Where the noise vanishes with the value, two levels differ by rounding alone.
        if level.value < np.inf and np.abs(end - leader.mean).max() < policy.SAME_PLACE:
            return True
        margin = max(enough, policy.FLOOR_SPREAD * leader.noise)
        if level.is_below(epoch.level, margin) or epoch.level.is_below(level, margin):
            return False
        # Two basins of equal depth have a hill between them.
        row = leader.space.decode((leader.mean + end)[None] / 2)[0]
        hill = Level.of(values_at(self._run, row, policy.NOISE_REPEATS))
        return level.value < np.inf and not level.is_below(hill, margin)

    def _successor(self, widening: float) -> Epoch:
        """Return the leader with wider steps and, if that fits, twice the population."""
        gaussian = self._leader.gaussian
        size = min(2 * gaussian.size, self._problem.left / self._generations)
        width = min(widening * gaussian.width, self._step)
        return self._resumed(width, max(size, gaussian.size))

    def _refine(self) -> None:
        self._run.begin_stage("refine")
        self._running = epoch = self._successor(policy.REFINE_WIDENING)
        epoch.learn_shape()
        self._compete(epoch)

    def _explore(self, points: float = np.inf, enough: float = 0.0) -> Epoch:
        problem = self._problem
        space = self._run.space
        self._explorations += 1
        growth = 2 ** min(self._explorations, policy.MOST_DOUBLINGS)
        size = max(self._usual, min(growth * self._usual, points / self._generations))
        self._run.begin_stage("explore")
        odd = self._explorations % 2
        if odd and isinstance(space, Variables) and self._badly_scaled:
            epoch = self._by_decades(space, size)
        elif odd:
            epoch = self._resumed(self._step, size)
        else:
            mean = problem.rng.uniform(-policy.START_RADIUS, policy.START_RADIUS, problem.n)
            epoch = self._fresh(space, mean, self._step, size)
        self._compete(epoch, points, enough)
        return epoch

    def _compete(self, epoch: Epoch, points: float = np.inf, enough: float = 0.0) -> None:
        self._running = epoch
        epoch.run(points, enough)
        self._running = None
        if self._replaces(epoch):
            epoch.noise = epoch.noise or self.noise
            self._leader = epoch
            self._publish()

    def _replaces(self, epoch: Epoch) -> bool:
        """A larger population knows more, so it need only be no worse than the leader."""
        leader = self._leader.level
        if self._run.stage == "refine":
            return not leader.is_below(epoch.level, self.noise)
        if epoch.settled and epoch.gaussian.size > self._leader.gaussian.size:
            return not leader.is_below(epoch.level)
        return epoch.level.is_below(leader)

    def _publish(self) -> None:
        """Give callbacks, and a run that is cut off, an estimate at the leader."""
        run = self._run
        if run.estimate is not None:
            row = self._leader.row
            run.estimate.begin(row, run.stage)
            values_at(run, row, policy.NOISE_REPEATS)

    def _test_target(self, epoch: Epoch) -> None:
        """Stop if fresh values show that the mean at an epoch's row is on target."""
        run = self._run
        target = run.budget.limits.target
        if run.estimate is None or target is None or run.budget.nfev < self._next_test:
            return
        if epoch.level.value > target:
            return
        count = repeats_for(run.budget.nfev)
        self._next_test = run.budget.nfev + policy.TARGET_PAUSE * count
        row = epoch.row
        values = values_at(run, row, count)
        if 2 * len(values) > count:
            mean, error = mean_and_error(values)
            if mean + policy.TARGET_ERRORS * error <= target:
                run.estimate.follow(lambda: [row])
                raise Stop(Reason.TARGET)

    def _population(self, size: float) -> int:
        """Nothing but a larger population lets more workers average the noise away."""
        return affordable(self._problem, max(size, self._run.budget.running))

    def _fresh(self, space: Space, mean: Array, step: float, size: float) -> Epoch:
        problem = self._problem
        diagonal = problem.n > FULL_MATRIX_VARIABLES
        gaussian = Gaussian(mean, step, self._population(size), diagonal=diagonal)
        return Epoch(problem, space, gaussian, self._test_target)

    def _resumed(self, width: float, size: float) -> Epoch:
        """Return an epoch that starts from the leader, with the shape that it learnt."""
        leader = self._leader
        gaussian = leader.gaussian.restarted(leader.mean, width, self._population(size))
        return Epoch(self._problem, leader.space, gaussian, self._test_target)

    def _by_decades(self, variables: Variables, size: float) -> Epoch:
        """Return an epoch in a box of some decades about the best of a sample."""
        problem = self._problem
        rows = DecadeSampler(variables, problem.rng).draw(policy.SAMPLE_EFFORT * int(size))
        row = rows[Order().best(problem.measure_rows(rows).scores)]
        box = Sizes(problem, variables).box_about(row, min(policy.LINEAR_ZONES))
        step = 10 ** max(policy.DECADE_LOG_STEPS)
        return self._fresh(box, box.encode(row[None])[0], step, size)
