"""Searches that take turns: which one runs next, for how long, and what it has found."""

from collections.abc import Iterable

import numpy as np

from skmeta._run.log import stage
from skmeta._strategy.auto.ends import file_minimum, judge
from skmeta._strategy.auto.schedule import Scheduler
from skmeta._strategy.auto.search import Search, Verdict
from skmeta._strategy.auto.stop import StoppingRule
from skmeta._strategy.auto.task import Task

# A Jacobian that takes few points is charged this times n**2 points, for the solver's own
# arithmetic. Otherwise descents in many variables would take minutes.
_SOLVER_COST = 1 / 150


class Turns:
    """Runs turns, and reports each to the archive, the scheduler and the stopping rule."""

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
            # With some variables held fixed, an end is not a minimum of the whole problem.
            if found.converged and found.value < np.inf and task.space is task.run.space:
                new = file_minimum(task, found)
        points = task.spent - spent
        self.rule.add(search, verdict, points, new=new)
        task.facts.multimodal |= search.is_restart and verdict is not Verdict.SAME
        # While nothing is feasible, any gain counts.
        nearer = task.value == np.inf and record.improved_at > improved_at
        # With the user's `jac` a turn takes few points, so charge it at least n.
        cost: float = max(points, task.n * task.run.has_jac)
        cost += _SOLVER_COST * task.n**2 * (task.sparsity.shortcuts - shortcuts)
        self.scheduler.charge(search, cost, improved=verdict is Verdict.BETTER or nearer)
