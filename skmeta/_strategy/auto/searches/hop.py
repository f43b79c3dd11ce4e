"""A descent from a point beside the incumbent (basin hopping; Wales and Doye 1997)."""

from skmeta._core.arrays import Sample, clip
from skmeta._strategy.auto.descents import CANDIDATES, descend_from_best
from skmeta._strategy.auto.search import Search, Turn
from skmeta._strategy.auto.task import Task

_SHARE = 2.0  # divided by n, as in `Multistart`
# log10 of the step: from the next local minimum to a quarter of the box.
_LOG_STEPS = (-2.0, -0.3)


class Hop(Search):
    stage = "hop"
    parallel = stacked = True

    def share(self, task: Task) -> float:
        facts = task.facts
        # In a wide box `Redraw` does this, at the variables' own sizes.
        useful = facts.multimodal and facts.gradients and not facts.wide
        return useful * _SHARE / task.n

    def run(self, task: Task) -> Turn:
        steps = 10 ** task.rng.uniform(*_LOG_STEPS, (task.restarts, 1, 1))
        moves = steps * task.rng.standard_normal((task.restarts, CANDIDATES, task.n))
        points = clip(task.best.points + moves.reshape(-1, task.n))
        yield from descend_from_best(task, Sample(points, task.evaluate(points)))
