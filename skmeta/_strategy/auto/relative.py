"""Descents whose steps, differences and stopping follow each variable's own size."""

import numpy as np

from skmeta._algorithms.local import Descent
from skmeta._core.arrays import Array, Sample, clip, feasible_value
from skmeta._core.order import beats, keep_better
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.sizes import Sizes
from skmeta._strategy.auto.subproblem import RescaledProblem


class RelativeDescent:
    """Descends in rounds, so that a long crawl can be put aside and taken up again.

    Each round has a box of its own, scaled to the point where it starts. `best` holds a
    row, in the user's variables. It ends only after so many `trials`, which are rounds from
    a disturbed point, have gained nothing either. In a curved valley, where a round
    stalls by chance, it takes `valley_trials`.
    """

    def __init__(
        self,
        problem: RescaledProblem,
        sizes: Sizes,
        start: Sample,
        least: Array | float = 0.0,
        *,
        trials: int = 0,
        valley_trials: int = 0,
    ) -> None:
        self._problem = problem
        self._sizes = sizes
        self._least = least
        self._zone = problem.rng.choice(policy.LINEAR_ZONES)
        # The row before, while it crawls along a valley.
        self._previous: Array | None = None
        self._trials = trials
        self._valley_trials = valley_trials
        self._failed_trials = 0
        self._disturbed = False
        self._resting = False  # whether the last round came to rest
        self._rounds = 0
        self._first = start
        self.best = start
        self.finished = False
        self.returned = False  # whether a round from a disturbed point found the same value

    @property
    def value(self) -> float:
        return feasible_value(self.best.scores[0])

    @property
    def outgrown(self) -> bool:
        """Whether the descent has gone so far that the measured sizes no longer hold.

        Beside a far larger term a variable seems to have no effect, and one that has shrunk
        to nothing shows no size.
        """
        first = self._first.points[0]
        halved = feasible_value(self._first.scores[0]) - self.value > abs(self.value)
        move = self._sizes.move(self.best.points[0], first, 0.0)
        resized = move > 1 - 1 / policy.SIZE_PRECISION
        return halved and (resized or self._sizes.raises(first, self._least))

    def advance(self, incumbent: float) -> None:
        """Run one round. Give up if the `incumbent` value is out of reach."""
        before = self.best
        value = self.value
        jumped = self._previous is not None
        found, crawling = self._round(self._start(), np.inf if self._rounds else incumbent)
        self._rounds += 1
        self._resting = not crawling
        self._previous = None
        if crawling:
            self._trials = self._valley_trials
        if self._disturbed:
            distance = abs(feasible_value(found.scores[0]) - value)
            self.returned = distance <= policy.RETURN_PRECISION * abs(value) < np.inf
        if not beats(found.scores, before.scores):
            # After a jump too far, go on without one, and perhaps on the other scale.
            self._zone = self._problem.rng.choice(policy.LINEAR_ZONES)
            self._end_round(again=jumped)
            return
        self.best = found
        if self.value == np.inf:
            # The violation has fallen, which matters only while nothing is feasible.
            self._end_round(again=crawling and incumbent == np.inf)
            return
        gain = value - self.value
        # The first round also falls to the valley's floor, so its move shows no direction.
        if crawling and self._rounds > 1:
            self._previous = before.points[0]
        if self.value > incumbent:
            self._end_round(
                again=crawling and self.value - incumbent <= policy.HOPELESS_ROUNDS * gain
            )
            return
        self._try_zeros(before.points[0])
        move = self._sizes.move(self.best.points[0], before.points[0], self._least)
        halved = gain > abs(self.value) and move > policy.LEAST_MOVE
        under_way = crawling or halved or move > policy.ROUND_MOVE
        self._end_round(again=under_way and gain > policy.ROUND_GAIN * abs(self.value))

    def _end_round(self, *, again: bool) -> None:
        if self._disturbed:
            self._failed_trials = 0 if again else self._failed_trials + 1
        untried = self._failed_trials < self._trials and not self.returned
        self._disturbed = untried and not again
        self.finished = not (again or self._disturbed)

    def _start(self) -> Array:
        """Return the best row, or a point beside it or further along its valley."""
        row: Array = self.best.points[0]
        box = self._sizes.box_about(row, self._zone, self._least)
        if self._disturbed:
            # On a valley's floor BFGS stalls at once. On its way back it learns the valley.
            noise = self._problem.rng.standard_normal(box.n) * (box.levels == 0)
            row = box.decode(clip(box.encode(row[None]) + policy.DISTURBANCE * noise))[0]
        elif self._previous is not None:
            # Gelfand and Tsetlin's ravine step.
            here, before = box.encode(np.array([row, self._previous]))
            row = box.decode(clip(here + policy.RAVINE_STEP * (here - before))[None])[0]
        return row

    def _round(self, row: Array, incumbent: float) -> tuple[Sample, bool]:
        """Return a round's best row, and whether the round used all of its points."""
        problem = self._problem
        box = self._sizes.box_about(row, self._zone, self._least)
        problem.use(box)
        effort = (
            policy.FIT_ROUND_EFFORT if problem.run.formulation.fit else policy.ROUND_EFFORT
        )
        # Under constraints a fit's round has two solvers to pay for.
        if self._disturbed or (problem.constrained and problem.run.formulation.fit):
            effort = policy.OPENING_EFFORT
        allowance = problem.allowance(effort)
        nearby = self._disturbed or self._resting
        begin = problem.spent
        found = problem.refine(
            box.encode(row[None])[0], Descent(allowance, incumbent, nearby, relative=True)
        )
        return Sample(
            box.decode(found.points), found.scores
        ), problem.spent - begin >= allowance

    def _try_zeros(self, before: Array) -> None:
        """A variable that shrinks round after round may be heading for zero itself."""
        row = self._sizes.zeroed(self.best.points[0], before)
        if row is not None:
            self.best = keep_better(
                self.best, row[None], self._problem.measure_rows(row[None]).scores
            )
