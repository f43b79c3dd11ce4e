"""Which search runs next, and for how long.

This is stride scheduling (Waldspurger and Weihl 1995). Each search has a clock, which its
points advance the more slowly the larger its weight is. The earliest clock goes next.
"""

import math
from collections.abc import Iterable

from skmeta._strategy.auto.descents import FULL_EFFORT
from skmeta._strategy.auto.search import NOW, Search
from skmeta._strategy.auto.task import Task

# Added to the share of the last search to improve the incumbent, which so gets up to half
# of the points.
_REWARD = 2.0
_REWARD_DECAY = 2  # divides it when another one improves, so that old successes fade
_LEAST_TURN_EFFORT = 30  # near the end of a budget; fewer could not finish a descent
_TURN_DIVISOR = 2  # of the points left: one turn must leave some to the other searches
# A turn is taken to cost so many points per variable, so that minor searches start later.
_TYPICAL_EFFORT = 100
_TYPICAL_DIVISOR = 10  # of the budget: caps that cost, so that they start in a small one


class Scheduler:
    """Shares the points by what each search claims, and by what it has achieved."""

    def __init__(self, searches: Iterable[Search]) -> None:
        self._clocks = dict.fromkeys(searches, 0.0)
        self._rewards = dict.fromkeys(self._clocks, 0.0)
        self._weights: dict[Search, float] = {}

    def due(self, task: Task) -> Search:
        """Return the first search that claims `NOW`, or else the one that is behind."""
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
        # A search that has made no claim saves none up.
        earliest = min(self._clocks[each] for each in weights)
        for search in self._clocks.keys() - weights.keys():
            self._clocks[search] = max(self._clocks[search], earliest)
        return due

    def owed(self, task: Task) -> Search | None:
        """Return a search that has to run before the run may stop."""
        self._weights = {}
        return next((search for search in self._clocks if search.is_owed(task)), None)

    def length(self, task: Task, search: Search) -> float:
        """Return the points that the search just chosen may plan with."""
        if not task.facts.wide or search not in self._weights:
            return math.inf
        share = self._weights[search] / sum(self._weights.values())
        # In a box that may be far too wide, a population that crawls must not take all.
        wanted = max(FULL_EFFORT * task.n, share * task.spent)
        return max(_LEAST_TURN_EFFORT * task.n, min(wanted, task.left / _TURN_DIVISOR))

    def charge(self, search: Search, points: float, *, improved: bool) -> None:
        """Take in a turn. One that was taken out of order is free, and earns nothing."""
        if search not in self._weights:
            return
        weight = self._weights[search] - self._rewards[search]
        if improved:
            self._rewards = {
                each: reward / _REWARD_DECAY for each, reward in self._rewards.items()
            }
            self._rewards[search] = _REWARD
        self._clocks[search] += max(points, 1) / (weight + self._rewards[search])
