"""Which search runs next, and for how long.

This is stride scheduling (Waldspurger and Weihl 1995). Each search has a clock, which its
points advance the more slowly the larger its weight is. The earliest clock goes next.
"""

import math
from collections.abc import Iterable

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
# Caps that cost at the budget over this, so they start in a small one too.
_TYPICAL_DIVISOR = 10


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
