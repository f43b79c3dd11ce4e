"""Under noise: continuing from the best epoch, with a larger population to average more."""

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._strategy.auto.noisy import Epoch, Leader, epoch_generations, spare_points
from skmeta._strategy.auto.search import NOW, Search, Turn
from skmeta._strategy.auto.task import Task

# Noise shrinks the steps until they no longer detect the gradient, so each epoch widens
# them again. The last one widens less, as it has no time to narrow again.
_WIDENING = 3
_LAST_WIDENING = 2


class Refine(Search):
    stage = "refine"

    def __init__(self, leader: Leader) -> None:
        self._leader = leader

    def share(self, task: Task) -> float:
        leader = self._leader
        if not leader.opened:
            return NOW if task.facts.noisy else 0.0
        if task.run.estimate is None:
            return 0.0
        if not _is_last(task):
            return 1.0
        # If the noise has vanished at the minimum, only another basin can be better.
        return 0.0 if leader.epoch.gaussian.degenerate else NOW

    def is_owed(self, task: Task) -> bool:
        return task.run.estimate is not None and not self._leader.refined

    def run(self, task: Task) -> Turn:
        leader = self._leader
        if not leader.opened:
            yield leader.open(task)
            return
        level = leader.epoch.level
        if _is_last(task):
            epoch = leader.epoch
            if epoch.settled:
                epoch = self._successor(task, _LAST_WIDENING)
            while not epoch.gaussian.degenerate:
                leader.run(epoch, refines=True)
        else:
            epoch = self._successor(task, _WIDENING)
            leader.run(epoch, refines=True, learn_shape=True)
        leader.challenge(task, epoch, refines=True)
        yield leader.found(task, level, returned=True)

    def _successor(self, task: Task, widening: float) -> Epoch:
        """Return an epoch from the leader, with wider steps and up to twice the points."""
        gaussian = self._leader.epoch.gaussian
        size = min(2 * gaussian.size, task.left / epoch_generations(task))
        width = min(widening * gaussian.width, 2 * task.options.initial_step)
        return self._leader.resumed(task, width, max(size, gaussian.size))


def _is_last(task: Task) -> bool:
    """Tell whether the rest of the budget should go to the leader."""
    least = epoch_generations(task) * cma_population(task.n)
    return not task.facts.may_stop and spare_points(task) < least
