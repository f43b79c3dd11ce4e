"""A descent from a random point."""

from skmeta._strategy.auto.descents import CANDIDATES, descend_from_best
from skmeta._strategy.auto.search import Search, Turn
from skmeta._strategy.auto.searches.decades import decades_share
from skmeta._strategy.auto.task import Task

# Without constraints the share is this over n. Basins multiply with the variables, and a
# descent sees just one.
_SHARE = 3.0


class Multistart(Search):
    stage = "multistart"
    parallel = stacked = True

    def share(self, task: Task) -> float:
        if not (task.facts.gradients or task.levels.any()):
            return 0.0
        if task.is_fit and decades_share(task) and task.facts.restarts_suffice:
            return 0.0  # starts by decades reach a fit more often
        return 1.0 if task.constrained else _SHARE / task.n

    def evidence(self, effort: float) -> float:
        return 1.0

    def run(self, task: Task) -> Turn:
        points = task.rng.uniform(-1, 1, (task.restarts * CANDIDATES, task.n))
        yield from descend_from_best(task, task.populate(points))
