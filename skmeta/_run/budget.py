"""The user's limits on points, iterations and time, and how much of each is spent."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Final

from skmeta._core.clock import monotonic
from skmeta._core.validation import check_integer, check_number
from skmeta._problem.goal import Goal
from skmeta._run.stop import Reason, Stop

POINTS_PER_VARIABLE = 10_000  # the default budget, as in the CEC contests
_SMALL_EFFORT = 50  # points for each of n + 1: so few suggest a slow objective
# Up to so many points, the time that models take to choose them stays within a few minutes.
_LARGEST_SMALL_BUDGET = 1000
MODELLED_VARIABLES = 60  # with more, models take about a second a point


def small_budget(n: int) -> int:
    """Return the most points that suggest a slow objective."""
    return min(_SMALL_EFFORT * (n + 1), _LARGEST_SMALL_BUDGET)


@dataclass(frozen=True)
class Limits:
    """The limits that the user gave; None where there is none."""

    maxfev: int | None = None
    maxiter: int | None = None
    maxtime: float | None = None
    target: float | None = None


def parse_limits(
    maxfev: Any = None,
    maxiter: Any = None,
    maxtime: Any = None,
    target: Any = None,
    goal: Goal | None = None,
) -> Limits:
    signed = (goal or Goal()).signed
    return Limits(
        None if maxfev is None else check_integer("maxfev", maxfev),
        None if maxiter is None else check_integer("maxiter", maxiter, 0),
        None if maxtime is None else check_number("maxtime", maxtime, 0),
        None if target is None else signed(check_number("target", target)),
    )


class Budget:
    """Counts points and iterations against the limits.

    Without `maxfev` schedules are paced by the default budget. The run also ends there,
    unless it is `open_ended`, or sooner at a `cap`.

    The search stops `reserve` points early, if it has more,
    and leaves the share `time_reserve` of `maxtime`. It may be one turn `within` another.
    """

    def __init__(
        self,
        limits: Limits,
        n: int,
        *,
        open_ended: bool = False,
        cap: int | None = None,
        reserve: int = 0,
        time_reserve: float = 0.0,
        clock: Callable[[], float] | None = None,
        within: "Budget | None" = None,
    ) -> None:
        planned = limits.maxfev or POINTS_PER_VARIABLE * max(n, 1)
        self.horizon: Final = min(planned, cap or planned)
        self.capped: Final = self.horizon < planned
        total = sys.maxsize if open_ended and not limits.maxfev else self.horizon
        self.reserve: Final = reserve if reserve < total else 0
        self.points: Final = total - self.reserve
        self._end = self.points
        # A short turn within a long run is no sign that the objective is slow.
        self.stated: Final[int | None] = within.stated if within else limits.maxfev
        few = limits.maxfev is not None and total <= small_budget(n)
        self.few: Final[bool] = within.few if within else few
        self.small: Final = self.few and n <= MODELLED_VARIABLES  # so models choose points
        self.timed: Final = limits.maxtime is not None
        self._limits = limits
        self._time_share = 1 - time_reserve
        self._nfev = 0
        self._running = 0  # points that are handed out, and not yet counted
        self._nit = 0
        self._clock = clock
        self._started = self.now()

    @property
    def limits(self) -> Limits:
        return self._limits

    @property
    def nfev(self) -> int:
        return self._nfev

    @property
    def nit(self) -> int:
        return self._nit

    @property
    def running(self) -> int:
        return self._running

    @property
    def left(self) -> int:
        """Points that may still be evaluated."""
        return self._end - self._nfev

    @property
    def time_spent(self) -> float:
        """The share of the time allowed that has passed."""
        maxtime = self._limits.maxtime
        if maxtime is None:
            return 0.0
        allowed = self._time_share * maxtime
        return (self.now() - self._started) / allowed if allowed else 1.0

    @property
    def progress(self) -> float:
        """The share spent of whichever limit is nearest."""
        maxiter = self._limits.maxiter
        iterations = self._nit / maxiter if maxiter else 0.0
        return min(max(self._nfev / self.horizon, iterations, self.time_spent), 1.0)

    def seconds_left(self) -> float:
        maxtime = self._limits.maxtime
        return math.inf if maxtime is None else maxtime * (1 - self.time_spent)

    def count_points(self, points: int) -> None:
        self._nfev += points

    def count_running(self, change: int) -> None:
        self._running += change

    def count_iteration(self) -> None:
        self._nit += 1

    def lift_maxiter(self) -> None:
        """Let a final polish run after the last iteration."""
        self._limits = replace(self._limits, maxiter=None)

    def release_reserve(self, points: int | None = None, *, timed: bool = False) -> None:
        """Allow the reserved points, or so many of them, whatever has ended the search."""
        self._limits = Limits(
            self._limits.maxfev, maxtime=self._limits.maxtime if timed else None
        )
        self._time_share = 1.0
        begun = self._nfev + self._running
        self._end = begun + (self.reserve if points is None else points)

    def check(self) -> None:
        """Raise `Stop` at a limit. Only `maxfev` can stop the first batch."""
        if self._nfev >= self._end:
            raise Stop(Reason.MAXFEV)
        maxiter = self._limits.maxiter
        if self._nfev and maxiter is not None and self._nit >= maxiter:
            raise Stop(Reason.MAXITER)
        if self.timed and self._nfev and self.time_spent >= 1:
            raise Stop(Reason.MAXTIME)

    def now(self) -> float:
        return (self._clock or monotonic)()
