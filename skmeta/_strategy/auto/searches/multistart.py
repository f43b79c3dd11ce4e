"""A descent from a random point."""

from skmeta._strategy.auto.descents import CANDIDATES, descend_from_best
from skmeta._strategy.auto.search import Found, Search
from skmeta._strategy.auto.task import Task

# Without constraints the share is this over n. Basins multiply with the variables, and a
# descent sees just one.
_SHARE = 3.0


class Multistart(Search):
    stage = "multistart"

    def share(self, task: Task) -> float:
        if not (task.facts.gradients or task.levels.any()):
            return 0.0
        return 1.0 if task.constrained else _SHARE / task.n

    def evidence(self, effort: float) -> float:
        return 1.0

    def run(self, task: Task) -> Found:
        starts = task.populate(task.rng.uniform(-1, 1, (CANDIDATES, task.n)))
        return descend_from_best(task, starts)
