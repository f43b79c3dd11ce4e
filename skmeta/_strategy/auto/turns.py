"""Searches that take turns: which one runs next, for how long, and what it has found."""

import math
from collections.abc import Iterable

import numpy as np

from skmeta._core.arrays import Array, feasible_value
from skmeta._run.minima import SAME_PLACE, Minimum
from skmeta._run.watching import stage
from skmeta._strategy.auto.descents import FULL_EFFORT
from skmeta._strategy.auto.search import NOW, Found, Search, Verdict
from skmeta._strategy.auto.stop import StoppingRule
from skmeta._strategy.auto.task import Task

# A Jacobian that takes few points is charged this times n**2 points, for the solver's own
# arithmetic. Otherwise descents in many variables would take minutes.
_SOLVER_COST = 1 / 150

# Scheduling
# Added to the share of the last search that improved the incumbent. That gives it up to
# half of the points.
_REWARD = 2.0
_REWARD_DECAY = 0.5  # the factor on it when another search improves, so old successes fade
_LEAST_TURN_EFFORT = 30  # near the end of a budget; less could not finish a descent
_TURN_SHARE = 0.5  # of the points left, at most, so that other searches get some
# A turn is assumed to cost this effort, so that searches with small shares start later.
_TYPICAL_EFFORT = 100
# That cost is at most the budget divided by this, so that they start in a small one too.
_TYPICAL_DIVISOR = 10

# Telling minima apart
# Share of the way from one end to another at which to probe. That is still inside a basin,
# but far enough to see the objective rise.
_PROBE = 0.03
# An end counts as a hit on its minimum if it is within gap / _STALL_SHARE of its value.
_STALL_SHARE = 1e-3
_SAME_SIZE = 1e-3  # relative; ends within twice this of each other may be one minimum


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


class Scheduler:
    """Divides the points among searches, by their shares and their recent success.

    This is stride scheduling (Waldspurger and Weihl 1995). Each search has a clock, which
    advances by its points divided by its weight. The earliest clock goes next.
    """

    def __init__(self, searches: Iterable[Search]) -> None:
        self._clocks = dict.fromkeys(searches, 0.0)
        self._rewards = dict.fromkeys(self._clocks, 0.0)
        self._weights: dict[Search, float] = {}

    def due(self, task: Task) -> Search:
        """Return the first search that claims `NOW`, or else the one furthest behind."""
        self._weights = weights = {}
        for search in self._clocks:
            share = search.share(task)
            if share == NOW:
                self._weights = {}
                return search
            if share:
                weights[search] = share + self._rewards[search]
        typical = min(_TYPICAL_EFFORT * task.n, (task.spent + task.left) / _TYPICAL_DIVISOR)
        due = min(weights, key=lambda each: self._clocks[each] + typical / weights[each])
        # A search that sits out must not build up credit, so its clock keeps up.
        earliest = min(self._clocks[each] for each in weights)
        for search in self._clocks.keys() - weights.keys():
            self._clocks[search] = max(self._clocks[search], earliest)
        return due

    def owed(self, task: Task) -> Search | None:
        """Return a search that has to run before the run may stop."""
        self._weights = {}
        return next((search for search in self._clocks if search.is_owed(task)), None)

    def length(self, task: Task, search: Search) -> float:
        """Return the most points that the chosen search may use in its turn."""
        if not task.facts.wide or search not in self._weights:
            return math.inf
        share = self._weights[search] / sum(self._weights.values())
        # In a wide box a population may crawl, and must not take the whole budget.
        wanted = max(FULL_EFFORT * task.n, share * task.spent)
        return max(_LEAST_TURN_EFFORT * task.n, min(wanted, _TURN_SHARE * task.left))

    def charge(self, search: Search, points: float, *, improved: bool) -> None:
        """Record a turn. One that was not chosen by weight costs and earns nothing."""
        if search not in self._weights:
            return
        weight = self._weights[search] - self._rewards[search]
        if improved:
            self._rewards = {
                each: _REWARD_DECAY * reward for each, reward in self._rewards.items()
            }
            self._rewards[search] = _REWARD
        self._clocks[search] += max(points, 1) / (weight + self._rewards[search])


def judge(turn: Task, found: Found) -> Verdict:
    """Compare what a turn has found with the incumbent before it."""
    if found.verdict is not None:
        return found.verdict
    if turn.value < turn.incumbent - turn.gap:
        return Verdict.BETTER
    # On a plateau all searches agree, which proves nothing.
    flat = turn.facts.plateau or not turn.run.record.varied
    returned = found.value - turn.gap <= turn.value < np.inf
    return Verdict.SAME if returned and not flat else Verdict.WORSE


def file_minimum(task: Task, found: Found) -> bool:
    """Record a converged search's end in the archive; tell if it is another minimum."""
    minima = task.run.archive.minima
    end = Minimum(found.row, found.value, 1)
    known = minima.nearest(found.row)
    if known is None:
        minima.add(end)
        return False
    better, worse = (end, known) if end.value < known.value else (known, end)
    if _are_apart(task, better, worse):
        minima.add(end)
        return True
    # An end far above the minimum has only stalled, and is no hit.
    agree = worse.value - better.value <= task.facts.gap(better.value) / _STALL_SHARE
    hits = better.hits + worse.hits * agree
    minima.add(Minimum(better.row, better.value, hits), known)
    return False


def _are_apart(task: Task, better: Minimum, worse: Minimum) -> bool:
    """Tell whether a hill separates two ends. This may cost a point."""
    space = task.run.space
    near, far = space.encode(np.array([worse.row, better.row]))
    if (near != far)[space.levels > 0].any():
        return True
    close = np.abs(near - far).max() < SAME_PLACE
    if close and not (task.facts.wide and _differ(worse.row, better.row)):
        return False
    probe = space.decode((near + _PROBE * (far - near))[None])
    value = np.inf
    if task.run.stage != "models" or task.run.rules.allow(probe[0]):
        value = feasible_value(task.measure_rows(probe).scores[0])
    if value == np.inf:
        return not close
    return value > worse.value + task.facts.gap(worse.value)


def _differ(one: Array, other: Array) -> bool:
    """Tell whether two rows differ, relative to the variables' own sizes."""
    return bool((np.abs(one / 2 - other / 2) > _SAME_SIZE * np.abs(one)).any())
