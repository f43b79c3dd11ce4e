"""Which search gets the next points, and how many."""

import enum
import math
from collections.abc import Container, Iterable
from typing import NamedTuple

from skmeta._strategy.auto.descents import FULL_EFFORT
from skmeta._strategy.auto.search import NOW, Search
from skmeta._strategy.auto.task import Task

# A search's weight is its share, which fades with the slices that it takes without a gain.
_PATIENCE = 3.0  # slices until it has halved; recombination often needs as many for a gain
_ON_PACE_IDLING = 0.5  # a slice that is on pace counts as this, as promises may fail
_IDLE_WEIGHT = 0.1  # of its share, which it keeps for ever
_LARGEST_IDLE_SHARE = 1.3  # a larger one only serves an early start, so it counts as this
# The search that gained last has this much more, so that it gets most points while it
# goes on gaining.
_LEAD = 6.0
_LEAD_PATIENCE = 1.5  # slices until that has halved

_LEAST_TURN_EFFORT = 30  # near the end of a budget; less could not finish a descent
_TURN_SHARE = 0.5  # of the points left, at most, so that other searches get some
# A slice has this effort: enough for a population to show its pace.
_SLICE_EFFORT = 50
_SLICE_SHARE = 0.05  # of the budget, at most, so that all searches start within a small one
# Restarts in lock step take up to this share of the points so far, or of one slice. So the
# other searches are never far behind, and offspring soon become parents.
_STACK_SHARE = 0.06
_STACK_SLICES = 0.7


class Progress(enum.Enum):
    """What a slice has achieved."""

    GAINED = enum.auto()  # it has improved the incumbent by more than digits
    USEFUL = enum.auto()  # it has added digits, or evidence for stopping
    ON_PACE = enum.auto()  # it is closing in on the incumbent
    IDLE = enum.auto()


class Grant(NamedTuple):
    """The next points, which go to this search. By default its turn has no limit."""

    search: Search
    share: float = NOW  # that it has claimed
    portion: float = 1.0  # of all points, that it can expect

    def slice(self, task: Task) -> float:
        """Return the points after which its turn should pause."""
        return math.inf if self.share == NOW else _slice(task)

    def length(self, task: Task) -> float:
        """Return the most points of a new turn. In a wide box one may crawl for ever."""
        if self.share == NOW or not task.facts.wide:
            return math.inf
        wanted = max(FULL_EFFORT * task.n, self.portion * task.spent)
        return max(_LEAST_TURN_EFFORT * task.n, min(wanted, _TURN_SHARE * task.left))

    def stack(self, task: Task) -> float:
        """Return the points of its restarts in lock step, for which others can wait."""
        alone = self.portion == 1
        return (
            math.inf
            if alone
            else max(_STACK_SLICES * _slice(task), _STACK_SHARE * task.spent)
        )


class Scheduler:
    """Divides the points among searches, by their shares and by what is working now.

    This is stride scheduling (Waldspurger and Weihl 1995). Each search has a clock, which
    advances by its points divided by its weight. The earliest clock gets the next *slice*
    of points. All start at their full weight, so each gets an early chance. A weight fades
    with each idle slice, and returns with a gain.
    """

    def __init__(self, searches: Iterable[Search]) -> None:
        self._clocks = dict.fromkeys(searches, 0.0)
        self._idle = dict.fromkeys(self._clocks, 0.0)  # in slices
        self._running = dict.fromkeys(self._clocks, 0)  # slices that are not charged yet
        self._leader: Search | None = None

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
        weights = {each: self._weight(each, share) for each, share in shares.items()}
        points = _slice(task)

        def end(search: Search) -> float:
            slices = 1 + self._running[search]
            return self._clocks[search] + slices * points / weights[search]

        due = min(weights, key=end)
        # A search that sits out must not build up credit, so its clock keeps up.
        earliest = min(self._clocks[each] for each in weights)
        for search in () if beside else self._clocks.keys() - weights.keys():
            self._clocks[search] = max(self._clocks[search], earliest)
        self._running[due] += 1
        return Grant(due, shares[due], weights[due] / sum(weights.values()))

    def _weight(self, search: Search, share: float) -> float:
        idle = self._idle[search]
        weight = share * _fading(idle / _PATIENCE)
        if search is self._leader:
            weight += _LEAD * _fading(idle / _LEAD_PATIENCE)
        return weight + _IDLE_WEIGHT * min(share, _LARGEST_IDLE_SHARE)

    def owed(self, task: Task, paused: Container[Search] = ()) -> Grant | None:
        """Choose a search that has to run, or to finish, before the run may stop."""
        owed = (each for each in self._clocks if each in paused or each.is_owed(task))
        return next(map(Grant, owed), None)

    def charge(self, task: Task, grant: Grant, points: float, progress: Progress) -> None:
        """Record a slice. One that was not chosen by weight costs and earns nothing."""
        search, share, _ = grant
        if share == NOW:
            return
        self._running[search] -= 1
        if progress is Progress.GAINED:
            self._leader, self._idle[search] = search, 0.0
        elif progress is not Progress.USEFUL:
            promise = _ON_PACE_IDLING if progress is Progress.ON_PACE else 1.0
            self._idle[search] += promise * points / _slice(task)
        self._clocks[search] += max(points, 1) / self._weight(search, share)

    def retire(self, search: Search) -> None:
        """Note that a population has ended. Its lead does not pass to the next one."""
        if search is self._leader:
            self._leader = None


def _fading(age: float) -> float:
    return 1 / (1 + age**2)


def _slice(task: Task) -> float:
    return max(
        1.0,
        min(_SLICE_EFFORT * task.n, _SLICE_SHARE * (task.spent + task.left)),
    )
