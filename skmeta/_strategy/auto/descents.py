"""One descent in the task's own box, and the efforts that descents may take."""

import numpy as np

from skmeta._algorithms.local import Descent
from skmeta._core.arrays import Array, Sample
from skmeta._core.order import Order
from skmeta._strategy.auto.search import Found
from skmeta._strategy.auto.task import Task

# The most points per variable.
FULL_EFFORT = 300  # enough to solve a smooth, ill-conditioned objective
FINISH_EFFORT = 100  # from a population's best point, or over discrete variables
SHORT_EFFORT = 40  # on residuals, or in a box that may be far too wide
_RESTART_EFFORT = 200  # less than the full effort, as most restarts find nothing better
HOPELESS = 10  # a search that trails by this many times its latest gain will not catch up
CANDIDATES = 5  # a descent starts at the best of this many, to avoid the worst basins


def descend(task: Task, start: Array, effort: float, *, nearby: bool = False) -> Found:
    """Refine a point, and give up once the incumbent is out of reach."""
    known = None
    # Stop once it matches the incumbent's value: the last digits are known already.
    if (
        task.facts.may_stop
        and task.incumbent < np.inf
        and not (nearby or task.levels.any())
    ):
        known = (task.incumbent - task.gap, task.incumbent + task.gap)
    descent = Descent(
        task.allowance(effort), task.incumbent, nearby, task.facts.gradients, known=known
    )
    return Found.at(task, task.refine(start, descent))


def descend_from_best(task: Task, starts: Sample) -> Found:
    effort = FINISH_EFFORT if task.levels.any() else _RESTART_EFFORT
    return descend(task, starts.points[Order().best(starts.scores)], effort)
