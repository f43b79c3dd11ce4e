"""A search that hands out points and takes outcomes, and the log of both."""

from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from skmeta._api.optimizer.settings import build_run
from skmeta._core.arrays import Array
from skmeta._core.floats import OwnArithmetic
from skmeta._run.result import Result, build_result
from skmeta._run.stop import Reason
from skmeta._run.strands import Coroutine, Job, Scheduler
from skmeta._run.visited import keys_of
from skmeta._strategy.solve import solve


class Event(NamedTuple):
    """One step of an exchange. The same steps lead to the same state."""

    kind: str  # "ask", "tell", or "expect" for points that another search handed out
    seconds: float  # of the optimizer's life
    rows: Array
    wanted: int | None = None  # the count that was asked for
    table: Array | None = None  # that was told


class Exchange:
    """Takes checked points and outcomes. It holds no reference to its `Optimizer`."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        self.events: list[Event] = []
        # The search sees the time of the latest `tell`, so that a replay sees the same.
        self._seconds = 0.0
        self._born = monotonic()
        with OwnArithmetic():
            self.run, self._plan = build_run(settings, lambda: self._seconds)
        self._reason = Reason.RUNNING
        self._error: Exception | None = None
        self._last_asked: list[Job] = []
        self._told: set[bytes] = set()
        self._main = Coroutine(self._search)
        self._scheduler = Scheduler(self.run, self._main.pause)

    @property
    def age(self) -> float:
        return monotonic() - self._born

    @property
    def done(self) -> bool:
        self.advance()
        return self._reason != Reason.RUNNING

    @property
    def unanswered(self) -> Array:
        return self._rows(list(self._scheduler.running.values()))

    @property
    def awaited(self) -> Array:
        """The unanswered points of the last `ask`."""
        return self._rows([job for job in self._last_asked if job.outcome is None])

    def advance(self) -> None:
        """Let the search go as far as it can without further outcomes."""
        if self._scheduler.main_can_go_on:
            self._main.resume()
        if self._error is not None:
            raise self._error

    def set_age(self, seconds: float) -> None:
        self._born = monotonic() - seconds

    def count_unanswered(self, key: bytes) -> int:
        return self._scheduler.count_running(key)

    def was_told(self, key: bytes) -> bool:
        return key in self._told

    def ask(self, count: int | None) -> Array:
        """Return up to `count` new points; for None, the unanswered ones or a batch."""
        if count is not None:
            self.run.become_concurrent()
        jobs = list(self._scheduler.running.values()) if count is None else []
        try:
            if not jobs:
                with OwnArithmetic():
                    self._take(count, jobs)
        finally:
            self._last_asked = jobs
            self.events.append(Event("ask", self._seconds, self._rows(jobs), count))
        return self.events[-1].rows

    def tell(self, rows: Array, table: Array, seconds: float) -> None:
        self._seconds = seconds
        if not self.run.budget.nfev and table.shape[1] > 1:
            self.run.formulation.layout.declare_told(table.shape[1] - 1)
        self.events.append(Event("tell", seconds, rows, table=table))
        self._told.update(keys_of(rows))
        with OwnArithmetic():
            earlier = self._scheduler.take_in(rows, table, "earlier")
            if len(earlier):
                self.run.start_from(rows[earlier], table[earlier])
        self.advance()

    def expect(self, rows: Array) -> None:
        """Count these points as handed out. They are the last `ask`, too."""
        self._last_asked = [self._scheduler.adopt(row) for row in rows]
        self.events.append(Event("expect", self._seconds, rows))

    def result(self) -> Result:
        reason = self._reason if self.done else Reason.RUNNING
        with OwnArithmetic():
            return build_result(self.run, self._plan.method, reason)

    def close(self) -> None:
        self._scheduler.close()
        self._main.close()

    def _search(self) -> None:
        try:
            with OwnArithmetic():
                self._reason = solve(self.run, self._plan)
        except Exception as error:
            self._error = error

    def _take(self, count: int | None, jobs: list[Job]) -> None:
        while len(jobs) != count:
            if job := self._scheduler.next_job(spares=count is not None):
                jobs.append(job)
            elif not self._scheduler.main_can_go_on or self.done:
                return

    def _rows(self, jobs: list[Job]) -> Array:
        width = len(self.settings["bounds"])
        return np.array([job.row for job in jobs]).reshape(len(jobs), width)
