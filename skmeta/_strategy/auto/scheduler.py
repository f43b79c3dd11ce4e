"""Which search gets the next points, and how many."""

import math
from collections.abc import Container, Iterable
from typing import NamedTuple

from skmeta._strategy.auto.descents import FULL_EFFORT
from skmeta._strategy.auto.search import NOW, Search
from skmeta._strategy.auto.task import Task

# Added to the share of the last search that improved the incumbent. That gives it up to
# half of the points.
_REWARD = 2.0
_REWARD_DECAY = 0.5  # the factor on it when another search improves, so old successes fade
_LEAST_TURN_EFFORT = 30  # near the end of a budget; less could not finish a descent
_TURN_SHARE = 0.5  # of the points left, at most, so that other searches get some
# A turn is assumed to cost this effort, so that searches with small shares start later.
_TYPICAL_EFFORT = 100
_TYPICAL_SHARE = 0.1  # of the budget, at most, so that they start within a small one too
_SLICE_SHARE = 0.1  # of the budget: what a turn may take before it has to claim more
# Restarts in lock step take up to this share of the points so far, if that is more than a
# typical turn. So the other searches are never far behind.
_STACK_SHARE = 0.1


class Grant(NamedTuple):
    """The next points, which go to this search. By default its turn has no limit."""

    search: Search
    share: float = NOW  # that it has claimed
    portion: float = 1.0  # of all points, that it can expect

    def slice(self, task: Task) -> float:
        """Return the points after which its turn should pause."""
        return math.inf if self.share == NOW else _SLICE_SHARE * task.run.budget.horizon

    def length(self, task: Task) -> float:
        """Return the most points of a new turn. In a wide box one may crawl for ever."""
        if self.share == NOW or not task.facts.wide:
            return math.inf
        wanted = max(FULL_EFFORT * task.n, self.portion * task.spent)
        return max(_LEAST_TURN_EFFORT * task.n, min(wanted, _TURN_SHARE * task.left))

    def stack(self, task: Task) -> float:
        """Return the points of its restarts in lock step, for which others can wait."""
        alone = self.portion == 1
        return math.inf if alone else max(_typical(task), _STACK_SHARE * task.spent)


class Scheduler:
    """Divides the points among searches, by their shares and their recent success.

    This is stride scheduling (Waldspurger and Weihl 1995). Each search has a clock, which
    advances by its points divided by its weight. The earliest clock gets the next *slice*
    of points.
    """

    def __init__(self, searches: Iterable[Search]) -> None:
        self._clocks = dict.fromkeys(searches, 0.0)
        self._rewards = dict.fromkeys(self._clocks, 0.0)
        self._running = dict.fromkeys(self._clocks, 0)  # slices that are not charged yet

    def due(self, task: Task, *, beside: bool = False) -> Grant | None:
        """Choose the first search that claims `NOW`, or else the one furthest behind.

        A slice that runs `beside` the main one goes to a parallel search, if there is any.
        """
        shares = {}
        for search in self._clocks:
            if beside and not search.parallel:
                continue
            if (share := search.share(task)) == NOW and not beside:
                return Grant(search)
            if 0 < share < NOW:
                shares[search] = share
        if not shares:
            return None
        # A descent's steps wait for each other, so one should always be under way.
        if beside and not any(self._running[each] for each in shares if each.stacked):
            shares = {each: shares[each] for each in shares if each.stacked} or shares
        weights = {each: share + self._rewards[each] for each, share in shares.items()}
        typical = _typical(task)

        def end(search: Search) -> float:
            slices = 1 + self._running[search]
            return self._clocks[search] + slices * typical / weights[search]

        due = min(weights, key=end)
        # A search that sits out must not build up credit, so its clock keeps up.
        earliest = min(self._clocks[each] for each in weights)
        for search in () if beside else self._clocks.keys() - weights.keys():
            self._clocks[search] = max(self._clocks[search], earliest)
        self._running[due] += 1
        return Grant(due, shares[due], weights[due] / sum(weights.values()))

    def owed(self, task: Task, paused: Container[Search] = ()) -> Grant | None:
        """Choose a search that has to run, or to finish, before the run may stop."""
        owed = (each for each in self._clocks if each in paused or each.is_owed(task))
        return next(map(Grant, owed), None)

    def charge(self, grant: Grant, points: float, *, improved: bool) -> None:
        """Record a slice. One that was not chosen by weight costs and earns nothing."""
        search, share, _ = grant
        if share == NOW:
            return
        self._running[search] -= 1
        if improved:
            self._rewards = {
                each: _REWARD_DECAY * reward for each, reward in self._rewards.items()
            }
            self._rewards[search] = _REWARD
        self._clocks[search] += max(points, 1) / (share + self._rewards[search])


def _typical(task: Task) -> float:
    return min(_TYPICAL_EFFORT * task.n, _TYPICAL_SHARE * (task.spent + task.left))
