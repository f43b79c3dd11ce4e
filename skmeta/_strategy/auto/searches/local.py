"""The first descent, from the best point so far."""

from dataclasses import replace

import numpy as np

from skmeta._core.arrays import Array, Sample
from skmeta._strategy.auto.descents import FULL_EFFORT, SHORT_EFFORT, descend
from skmeta._strategy.auto.rounds import descend_in_rounds
from skmeta._strategy.auto.search import NOW, Search, Turn
from skmeta._strategy.auto.sizes import SIZE_RATIO
from skmeta._strategy.auto.task import Task

CENTRE_OFFSET = 1e-3  # the centre is the best blind guess, but is often singular itself
# With discrete variables each point gains less, so the descent is cut short. Its limit is
# the largest of these three.
_DISCRETE_POINTS = 1500
_DISCRETE_EFFORT = 30  # points per variable
_DISCRETE_DIVISOR = 6  # the points left, divided by this


class Local(Search):
    stage = "local"

    def __init__(self) -> None:
        self._done = False

    def share(self, task: Task) -> float:
        return 0.0 if self._done else NOW

    def run(self, task: Task) -> Turn:
        self._done = True
        if task.is_fit and task.facts.scalable and (guess := task.facts.guess) is not None:
            # A guess may fit worse than a constant, and still lie in the right valley.
            first = Sample(guess[None], task.measure_rows(guess[None]).scores)
            yield descend_in_rounds(replace(task, incumbent=np.inf), first)[0]
            return
        effort: float = SHORT_EFFORT if task.facts.wide else FULL_EFFORT
        if discrete := task.levels.any():
            effort = min(
                effort,
                max(
                    _DISCRETE_POINTS,
                    _DISCRETE_EFFORT * task.n,
                    task.left / _DISCRETE_DIVISOR,
                )
                / task.n,
            )
        end = task.spent + task.allowance(effort)
        start = _start(task)
        if task.constrained and task.facts.scalable and not len(task.bands.columns):
            task = task.within(task.variables.logarithmic(SIZE_RATIO) or task.space)
        # It starts at the incumbent, so it has nothing to catch up with.
        found = descend(
            replace(task, incumbent=np.inf), task.space.encode(start)[0], effort
        )
        crawled = not discrete and task.spent >= end
        yield found._replace(kinked=found.kinked or crawled)


def _start(task: Task) -> Array:
    """Return the best row, unless it is an infeasible origin, where products are flat."""
    # In a wide box the user's start is still the only hint of the variables' sizes.
    hinted = task.facts.wide and task.facts.guess is not None
    if task.value == np.inf and not hinted:
        rows = task.run.archive.evaluations().points
        offsets = task.space.encode(rows) - task.space.encode(0 * rows[:1])
        rows = rows[np.abs(offsets).max(axis=1) > CENTRE_OFFSET]
        if len(rows):
            return np.array(rows[:1])
    return task.best_row[None]
