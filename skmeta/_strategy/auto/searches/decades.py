"""A descent at the variables' own sizes, from the best of some points drawn by decades."""

from skmeta._strategy.auto.rounds import descend_all_in_rounds
from skmeta._strategy.auto.sampling import fresh_starts
from skmeta._strategy.auto.search import Search, Turn
from skmeta._strategy.auto.task import Task

# The more descents have failed, the narrower the best basin must be, and larger samples
# find a narrow one more cheaply. So the sample grows by the usual size after this many
# descents.
_DESCENTS_PER_SAMPLE = 10
_FIRST_BREADTH = 0.5  # of the usual size, as most problems are easy


def decades_share(task: Task) -> float:
    """Return the factor on the share of any descent by decades."""
    return float(task.facts.wide and task.facts.gradients)


class Decades(Search):
    stage = "decades"
    parallel = stacked = True

    def __init__(self) -> None:
        self._descents = 0

    def share(self, task: Task) -> float:
        return decades_share(task)

    def evidence(self, effort: float) -> float:
        return 1.0

    def run(self, task: Task) -> Turn:
        begin = task.spent
        breadth = _FIRST_BREADTH + self._descents / _DESCENTS_PER_SAMPLE
        self._descents += task.restarts
        yield from descend_all_in_rounds(
            task, fresh_starts(task, task.restarts, breadth), begin
        )
