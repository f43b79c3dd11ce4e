"""Under noise: an epoch with wide steps, to look for a better basin."""

import numpy as np

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._core.arrays import NEGLIGIBLE
from skmeta._strategy.auto.noise import Level, values_at
from skmeta._strategy.auto.noisy import (
    Epoch,
    Leader,
    epoch_generations,
    spare_points,
    tolerated,
)
from skmeta._strategy.auto.populations import START_RADIUS
from skmeta._strategy.auto.sampling import best_of, draw
from skmeta._strategy.auto.search import NOW, Search, Turn
from skmeta._strategy.auto.searches.decades_cmaes import LOG_STEPS
from skmeta._strategy.auto.sizes import box_about
from skmeta._strategy.auto.task import NOISE_DEVIATIONS, Task

_EVIDENCE = 4.0  # restarts; an epoch averages over the box, so one suffices at SciPy's tol
_START_DRAWS = 5  # drawn by decades per point of a generation, as most are poor
# Values midway between two ends, enough to show a hill above the noise.
_MIDPOINT_REPEATS = 4


class Explore(Search):
    stage = "explore"

    def __init__(self, leader: Leader) -> None:
        self._leader = leader
        self._runs = 0

    def share(self, task: Task) -> float:
        facts = task.facts
        if task.run.estimate is not None:
            return 1.0
        # With undeclared noise, the usual searches take over once a second basin is seen.
        one_basin = facts.may_stop and not (facts.multimodal or facts.wide)
        return NOW if facts.noisy and one_basin else 0.0

    def evidence(self, effort: float) -> float:
        return _EVIDENCE

    def run(self, task: Task) -> Turn:
        leader = self._leader
        before = leader.epoch
        level = before.level
        may_stop = task.facts.may_stop
        spare = np.inf if may_stop or before.gaussian.degenerate else spare_points(task)
        enough = tolerated(task, level) if may_stop else 0.0
        epoch = self._new_epoch(task, spare)
        leader.run(epoch, spare, enough, refines=False)
        leader.challenge(task, epoch, refines=False)
        returned = may_stop and _has_returned(task, epoch, before, enough)
        yield leader.found(task, level, returned=returned)

    def _new_epoch(self, task: Task, points: float) -> Epoch:
        leader = self._leader
        self._runs += 1
        usual = cma_population(task.n)
        wanted = 2**self._runs * usual
        size = max(usual, min(wanted, min(points, task.left) / epoch_generations(task)))
        step = 2 * task.options.initial_step
        if not self._runs % 2:
            mean = task.rng.uniform(-START_RADIUS, START_RADIUS, task.n)
            return leader.fresh(task, mean, step, size)
        if not task.facts.wide:
            return leader.resumed(task, step, size)
        row = best_of(task, draw(task, _START_DRAWS * int(size))).points[0]
        view = task.within(box_about(task, row))
        return leader.fresh(
            view, view.space.encode(row[None])[0], 10 ** max(LOG_STEPS), size
        )


def _has_returned(task: Task, epoch: Epoch, leader: Epoch, enough: float) -> bool:
    """Tell whether an epoch has ended in the basin of the previous leader."""
    level = leader.level
    space = leader.task.space
    end = space.encode(epoch.row[None])[0]
    if level.value == np.inf:
        return False
    # If the noise vanishes at the minimum, the levels would differ by rounding alone.
    if np.abs(end - leader.mean).max() < NEGLIGIBLE:
        return True
    margin = max(enough, NOISE_DEVIATIONS * leader.noise)
    if level.is_below(epoch.level, margin) or epoch.level.is_below(level, margin):
        return False
    # Two basins of equal depth have a hill between them.
    row = space.decode((leader.mean + end)[None] / 2)[0]
    return not level.is_below(Level.of(values_at(task.run, row, _MIDPOINT_REPEATS)), margin)
