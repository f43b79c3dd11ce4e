"""Searches that take turns on one task."""

from collections.abc import Iterable

import numpy as np

from skmeta._run.log import stage
from skmeta._strategy.auto.ends import file_minimum, judge
from skmeta._strategy.auto.schedule import Scheduler
from skmeta._strategy.auto.search import Search, Verdict
from skmeta._strategy.auto.stop import StoppingRule
from skmeta._strategy.auto.task import Task

# Where a Jacobian takes few points, an iteration is charged so many times n squared.
# Descents in many variables would otherwise take minutes of the solver's own time.
_SOLVER_COST = 1 / 150


class Turns:
    """Runs the search that is due, and tells the archive, the scheduler and the rule."""

    def __init__(self, task: Task, searches: Iterable[Search]) -> None:
        self._task = task
        self.scheduler = Scheduler(searches)
        self.rule = StoppingRule(task)

    def take(self, search: Search | None = None) -> None:
        """Give one turn to a search, by default to the one that is due."""
        task = self._task
        record = task.run.record
        search = search or self.scheduler.due(task)
        turn = task.turn(self.scheduler.length(task, search))
        spent = task.spent
        improved_at = record.improved_at
        shortcuts = task.sparsity.shortcuts
        with stage(task.run, search.stage):
            found = search.run(turn)
            verdict = judge(turn, found)
            new = verdict is Verdict.WORSE
            # With some variables held, an end is no minimum of the whole problem.
            if found.converged and found.value < np.inf and task.space is task.run.space:
                new = file_minimum(task, found)
        points = task.spent - spent
        self.rule.add(search, verdict, points, new=new)
        task.facts.multimodal |= search.is_restart and verdict is not Verdict.SAME
        # While nothing is feasible, any gain counts.
        nearer = task.value == np.inf and record.improved_at > improved_at
        # With the user's slopes a turn takes few points, but it is no cheaper than others.
        cost: float = max(points, task.n * task.run.has_jac)
        cost += _SOLVER_COST * task.n**2 * (task.sparsity.shortcuts - shortcuts)
        self.scheduler.charge(search, cost, improved=verdict is Verdict.BETTER or nearer)
