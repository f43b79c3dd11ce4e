"""Searches that take turns: starting, pausing and resuming them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from skmeta._core.arrays import DEFAULT_CELLS
from skmeta._run.watching import stage
from skmeta._strategy.auto.scheduler import Grant, Progress, Scheduler
from skmeta._strategy.auto.search import Found, Search, Turn, Verdict
from skmeta._strategy.auto.stop import StoppingRule
from skmeta._strategy.auto.task import Task
from skmeta._strategy.auto.verdicts import compare, file_minimum, file_parent, note_restart

# A Jacobian that takes few points is charged this times n**2 points, for the solver's own
# arithmetic. Otherwise descents in many variables would take minutes.
_SOLVER_COST = 1 / 150

_MOST_RESTARTS = 16  # in lock step; with more, a batch's own cost no longer matters
# Any population falls fast at first. After so many slices its pace can keep a run going.
_TELLING_SLICES = 3


@dataclass
class _Open:
    """A turn that has begun."""

    task: Task
    steps: Turn
    counted: int  # its meter at its last result
    improved: bool = False  # whether it has improved the incumbent since
    levels: list[float] = field(default_factory=list)  # at its start, and at each pause
    owed: bool = False  # whether it must go on before the run may stop

    def is_on_pace(self, incumbent: float) -> bool:
        """Tell whether the later half of its slices, taken again, would catch up."""
        levels = self.levels
        recent = max(1, (len(levels) - 1) // 2)
        return levels[-1] - incumbent < levels[-1 - recent] - levels[-1]


class Turns:
    """Runs turns in slices, and reports to the archive, scheduler and stopping rule.

    Any number of strands may call `take`. The main one alone runs the searches that are not
    parallel, and alone pauses a turn.
    """

    def __init__(self, task: Task, searches: Iterable[Search]) -> None:
        self._task = task
        self._scheduler = Scheduler(searches)
        self._paused: dict[Search, _Open] = {}
        self._costs: dict[Search | None, float] = {}  # a restart's mean; None has the first
        self._credited = np.inf  # the least value that some strand's turn has gained
        self.rule = StoppingRule(task)

    @property
    def owed(self) -> Grant | None:
        """What has to run before the run may stop."""
        owed = (search for search, turn in self._paused.items() if turn.owed)
        needed = [search for search in owed if not self._is_needless(search)]
        return self._scheduler.owed(self._task, needed)

    def take(self, grant: Grant | None = None, *, beside: bool = False) -> Search | None:
        """Run one slice, by default of the search that is due, and return that search."""
        task = self._task
        if not (grant := grant or self._scheduler.due(task, beside=beside)):
            return None
        search = grant.search
        turn = self._paused.pop(search, None) or self._open(grant)
        meter, record = turn.task.meter, task.run.record
        spent, value, hits = meter.spent, task.value, task.facts.hits
        shortcuts = task.sparsity.shortcuts
        improved_at = record.improved_at
        with stage(task.run, search.stage):
            gained = self._advance(search, turn, math.inf if beside else grant.slice(task))
        paused = self._paused.get(search) is turn
        on_pace = paused and turn.is_on_pace(task.value)
        turn.owed = gained or (on_pace and len(turn.levels) > _TELLING_SLICES)
        # While nothing is feasible, any gain counts.
        closer = task.value == np.inf and record.improved_at > improved_at
        agreed = task.facts.may_stop and search.stacked and task.facts.hits > hits
        progress = Progress.ON_PACE if on_pace else Progress.IDLE
        if closer or (gained and task.value < value - task.facts.pool.precision):
            progress = Progress.GAINED
        elif agreed or (paused and gained):
            progress = Progress.USEFUL
        # With the user's `jac` a turn takes few points, so charge it at least n.
        cost: float = max(meter.spent - spent, task.n * task.run.has_jac)
        cost += _SOLVER_COST * task.n**2 * (task.sparsity.shortcuts - shortcuts)
        self._scheduler.charge(task, grant, cost, progress)
        if turn.levels and not paused:
            self._scheduler.retire(search)
        return search

    def _advance(self, search: Search, turn: _Open, points: float) -> bool:
        """Run a turn until it ends, or pauses after so many points; tell if it gained."""
        end = turn.task.spent + points
        before, improved = self._task.value, False
        for step in turn.steps:
            if isinstance(step, Found):
                turn.improved |= self._has_gained(search, step, before)
                before = self._task.value
                improved |= self._conclude(search, turn, step) is Verdict.BETTER
                continue
            turn.levels = turn.levels or [step]
            if turn.task.spent >= end or self._is_needless(search):
                gained = self._has_gained(search, None, before)
                turn.improved |= gained
                turn.levels.append(step)
                self._paused[search] = turn
                return improved or gained
        return improved

    def _has_gained(self, search: Search, found: Found | None, before: float) -> bool:
        """Tell whether a turn has improved the incumbent, though others may have run."""
        task = self._task
        if not task.concurrent:
            return task.value < before - task.gap
        if found is None:
            own = task.run.record.stage == search.stage
        else:
            own = found.value - task.gap <= task.value
        if gained := own and task.value < min(before, self._credited) - task.gap:
            self._credited = task.value
        return gained

    def _is_needless(self, search: Search) -> bool:
        """Tell whether the side strands have ended the run while the main one searched."""
        task = self._task
        if not (task.concurrent and task.facts.may_stop and task.run.in_main):
            return False
        return task.run.record.stage != search.stage and self.rule.convergence >= 1

    def _open(self, grant: Grant) -> _Open:
        view = self._task.turn(grant.length(self._task), self._restarts(grant))
        return _Open(view, grant.search.run(view), view.spent)

    def _restarts(self, grant: Grant) -> int:
        """Return how many restarts the search would make anyway, one after another."""
        task, search = self._task, grant.search
        if not (search.stacked and task.stacks):
            return 1
        cost = self._costs.get(search) or self._costs.get(None) or task.n + 1
        cells = task.n * (task.n + task.run.formulation.layout.width)
        count = grant.stack(task) / cost
        if task.facts.may_stop:
            lacking = math.ceil(self.rule.lacking(search, cost))
            count = min(max(count, grant.portion * lacking), lacking)
        # Leave as much again, so that the budget does not end with all of them unfinished.
        affordable = min(grant.portion * task.left / (2 * cost), DEFAULT_CELLS // cells)
        return max(1, int(min(count, affordable, _MOST_RESTARTS)))

    def _conclude(self, search: Search, turn: _Open, found: Found) -> Verdict:
        task = self._task
        verdict = found.verdict or (
            Verdict.BETTER if turn.improved else compare(task, found)
        )
        new = verdict is Verdict.WORSE
        # With some variables held fixed, an end is not a minimum of the whole problem.
        if found.converged and found.value < np.inf and task.space is task.run.space:
            new = file_minimum(turn.task, found, afresh=search.is_restart)
        points = turn.task.spent - turn.counted if found.points is None else found.points
        turn.counted, turn.improved = turn.task.spent, False
        self._costs[search] = (self._costs.get(search, points) + points) / 2
        if found.converged:
            self._costs.setdefault(None, points)
        self.rule.add(search, verdict, points, new=new)
        note_restart(task.facts, search, verdict, converged=found.converged)
        if search.descends or task.facts.separable:
            file_parent(task, found)
        return verdict
