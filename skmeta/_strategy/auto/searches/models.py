"""Trust regions on models of the objective and the constraints, fitted to the archive."""

from functools import cached_property

import numpy as np

from skmeta._core.arrays import Array
from skmeta._run.budget import MODELLED_VARIABLES, small_budget
from skmeta._strategy.auto.models.planner import Planner
from skmeta._strategy.auto.search import NOW, Found, Search, Turn
from skmeta._strategy.auto.task import Task
from skmeta._strategy.fillers import jumps

# A constrained descent needs about this many batches of any size, as its steps are serial.
_DESCENT_ROUNDS = 30
_UNTIMED_SHARE = 0.02  # of `maxtime`: the most that models take before a point has returned
# An `Optimizer`'s clock stands still while they plan, so a point is assumed to take this.
_PLANNING_SECONDS = 0.025


class Models(Search):
    """Choosing a point takes milliseconds, so it leads for a limited number of points."""

    stage = "models"

    def __init__(self, task: Task) -> None:
        self._task = task
        self._proposed = 0
        self._turns = 0
        self._stuck = False  # whether the planner has found no new, allowed point
        budget = task.run.budget
        # With only a time limit, the objective counts as slow until it has proved quick.
        only_time = budget.timed and budget.stated is None
        self._slow = only_time and task.n <= MODELLED_VARIABLES
        self._slow &= task.workers <= small_budget(task.n)
        self._first = budget.nfev, budget.now() if self._slow else 0.0
        self._planning = 0.0  # seconds

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self._task)

    @property
    def leads(self) -> bool:
        """Whether it should get all points for now."""
        task = self._task
        if self._stuck:
            return False
        few = task.run.budget.small or self._is_slow()
        if task.options.models is None and few and not task.run.has_jac:
            # Under noise, only the other searches can tell that a target is reached.
            return task.run.estimate is None or task.run.budget.limits.target is None
        if self._few_rounds:
            return self._proposed < small_budget(MODELLED_VARIABLES)
        # Rough outputs need models. A run that stops by itself should be quick, so there
        # they get only one turn.
        needed = task.facts.rough and not (task.facts.may_stop and self._turns)
        needed |= task.facts.stepped
        return bool(task.options.models or needed) and self._proposed < small_budget(task.n)

    def _is_slow(self) -> bool:
        """Tell whether the time limit amounts to a small budget."""
        if not self._slow:
            return False
        budget = self._task.run.budget
        maxtime = budget.limits.maxtime or 0.0
        if points := budget.nfev - self._first[0]:
            waited = budget.now() - self._first[1] - self._planning
            few = maxtime * points <= small_budget(self._task.n) * waited
            # Models that take longer than the objective cost more points than they save.
            self._slow = few and waited >= (self._planning or _PLANNING_SECONDS * points)
        else:
            self._slow = self._planning <= _UNTIMED_SHARE * maxtime
        return self._slow

    @property
    def _few_rounds(self) -> bool:
        """Whether the budget holds too few batches for a descent under constraints."""
        task = self._task
        run = task.run
        usable = task.options.models is None and task.n <= MODELLED_VARIABLES
        wide = 1 < run.workers <= small_budget(task.n) and not run.has_jac
        short = run.budget.points < _DESCENT_ROUNDS * run.workers
        return usable and wide and short and task.constrained and run.estimate is None

    def share(self, task: Task) -> float:
        if self.leads:
            return NOW
        goes_on = task.options.models and task.run.estimate is None
        return float(bool(goes_on) and not self._stuck)

    def propose(self) -> Array | None:
        """Return one more row to evaluate. The planner finds its outcome in the archive."""
        self._proposed += 1
        now = self._task.run.budget.now if self._slow else float
        begin = now()
        row = None if self._stuck else self._planner.propose()
        self._planning += now() - begin
        self._stuck = row is None
        return row

    def run(self, task: Task) -> Turn:
        planner = self._planner
        led = self.leads
        if task.run.estimate is not None:
            task.run.estimate.follow(planner.candidates)
        while not planner.ends:
            # Evaluate the user's starting points as one batch, so workers can share them.
            count = max(1, len(task.run.starts) - task.run.budget.nfev)
            task.measure_rows(self.rows(count))
            if task.left <= 0 or self.leads != led or self._stuck:
                break
        # Read the last outcomes now, before other searches push them out of the archive.
        planner.read()
        self._turns += 1
        yield planner.ends.popleft() if planner.ends else Found(task.best_row, np.inf)

    def rows(self, count: int) -> Array:
        """Return a batch. Random jumps stand in where the planner finds no new point."""
        rows = [self.propose() for _ in range(count)]
        return np.array(
            [jumps(self._task.run, 1)[0] if row is None else row for row in rows]
        )
