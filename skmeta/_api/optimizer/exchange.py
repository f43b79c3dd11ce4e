"""A search that hands out points and takes outcomes, and the log of both."""

from typing import Any, NamedTuple

import numpy as np

from skmeta._api.optimizer.settings import set_up
from skmeta._api.optimizer.told import Told
from skmeta._core.arrays import Array
from skmeta._core.blas import OneThread
from skmeta._core.clock import monotonic
from skmeta._core.floats import OwnArithmetic, OwnErrors
from skmeta._execution.errors import UnwrapErrors
from skmeta._execution.mappings import reader_for
from skmeta._problem.constraints import Constraints
from skmeta._problem.limits import OutputLimits, Sides, limits_constraint, with_shapes
from skmeta._run.record import EARLIER
from skmeta._run.results.result import Result
from skmeta._run.results.summary import build_result
from skmeta._run.stop import Reason
from skmeta._run.strands import Coroutine, Host, Job, Strands
from skmeta._run.table import widened
from skmeta._run.visited import key_of, keys_of
from skmeta._strategy.solve import solve


class Event(NamedTuple):
    """One step of an exchange. The same steps lead to the same state."""

    # "ask" or "tell"; "revise" for values that replace NaN; "expect" for points that
    # another search handed out; or "declare" for the number of constraints that are told.
    kind: str
    seconds: float  # of the optimizer's life
    rows: Array
    wanted: int | None = None  # the count that was asked for, or declared
    table: Array | None = None  # that was told
    asked: Array | None = None  # the points that the rows stand for, if those are others


class Exchange:
    """Takes checked points and outcomes. It holds no reference to its `Optimizer`."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.events: list[Event] = []
        # The search sees the time of the latest `tell`, so that a replay sees the same.
        self._seconds = 0.0
        self._born = monotonic()
        with OwnArithmetic():
            self.run, self._plan, self.statement, self._earlier = set_up(
                settings, lambda: self._seconds
            )
        listed = self._earlier and self._earlier.listed
        earlier = listed and {name: cells.tolist() for name, cells in listed.items()}
        self.settings: dict[str, Any] = settings | {"earlier": earlier}
        self.reader = reader_for(self.statement.goal, "tell() got")
        # Until there is one, the number of constraints that are told may stay open.
        self.has_value = self._earlier is not None
        self._reason = Reason.RUNNING
        self._error: Exception | None = None
        self._last_asked: list[Job] = []
        # Each point's outcomes: its value in the user's sign, and the told constraints.
        self.told: dict[bytes, list[Array]] = {}
        self._answered: set[bytes] = set()  # the points that were told just as asked
        self._given_up: list[tuple[Array, Array]] = []
        self._host = Host()
        self._main = Coroutine(self._search, self._host)
        self._strands = Strands(self.run, self._main.pause, strict=True, host=self._host)
        self._batch_size = 1  # to a multiple of which `ask` fills a batch
        if self._plan.method == "auto" and self.run.batch_size > 1:
            self._batch_size = self.run.batch_size
            self.run.become_concurrent(self._batch_size, uneven=False)

    @property
    def age(self) -> float:
        return monotonic() - self._born

    @property
    def done(self) -> bool:
        self.advance()
        return self._reason != Reason.RUNNING

    @property
    def unanswered(self) -> Array:
        return self._rows(list(self._strands.running.values()))

    @property
    def awaited(self) -> Array:
        """The unanswered points of the last `ask`."""
        return self._rows([job for job in self._last_asked if job.outcome is None])

    @property
    def given_up(self) -> tuple[Array, list[Array]]:
        """The points with a NaN in their outcome, and those outcomes."""
        rows = [row for row, _ in self._given_up]
        outcomes = [outcome for _, outcome in self._given_up]
        return np.reshape(rows, (-1, len(self.settings["bounds"]))), outcomes

    @property
    def told_rows(self) -> Array:
        return np.array(list(map(np.frombuffer, self.told)))

    @property
    def complete_count(self) -> int:
        """The number of outcomes without a NaN."""
        return sum(map(len, self.told.values())) - len(self._given_up)

    @property
    def rule_values(self) -> int:
        return sum(self.run.formulation.constraints.sizes[: len(self.run.rules.items)])

    def advance(self) -> None:
        """Let the search go as far as it can without further outcomes."""
        if self._strands.main_can_go_on:
            with OneThread():
                self._main.resume()
            if self._main.finished:
                self.close()
        if self._error is not None:
            with UnwrapErrors():
                raise self._error

    def set_age(self, seconds: float) -> None:
        self._born = monotonic() - seconds

    def count_unanswered(self, key: bytes) -> int:
        return self._strands.count_running(key)

    def was_asked(self, key: bytes) -> bool:
        return key in self._answered

    def ask(self, count: int | None) -> Array:
        """Return up to `count` new points; for None, the unanswered ones or a batch."""
        if count is not None:
            self.run.become_concurrent(count + len(self._strands.running), uneven=True)
        jobs = list(self._strands.running.values()) if count is None else []
        try:
            if not jobs:
                with OwnArithmetic(), UnwrapErrors():
                    self._take(count, jobs)
        finally:
            self._last_asked = jobs
            self.events.append(Event("ask", self._seconds, self._rows(jobs), count))
        return self.events[-1].rows

    def declare(self, count: int) -> None:
        """Expect so many constraints with each point. Nothing has been told yet."""
        self.run.formulation.layout.declare_told(count)
        self.events.append(Event("declare", self._seconds, self._rows([]), count))

    def limited(self, told: Told) -> tuple[Sides, Array]:
        """Return the limits, with the shapes that first values show, and their values."""
        limits, goal = self.statement.limits, self.statement.goal
        if not limits:
            return limits, np.empty((len(told.values), 0))
        picker = self.run.formulation.layout.limits
        if not self.has_value:
            limits = with_shapes(limits, {name for own in told.outputs for name in own})
            item = limits_constraint(0, limits)
            constraints = Constraints([item], 0.0)
            constraints.learn_sizes([len(item.keys)])
            picker = OutputLimits(constraints, goal)
        return limits, np.array([picker.values(own, "tell() got") for own in told.outputs])

    def tabulate(self, rules: Array, told: Told, limited: Array) -> Array:
        """Return the table of what was told, given the values of rules and limits."""
        formulation = self.run.formulation
        values = formulation.goal.signed(told.values)
        table = np.column_stack((values, rules, limited, told.constraints))
        outputs = formulation.layout.outputs.encode(told.outputs)
        return np.hstack((widened(table, formulation.layout.unnamed_width), outputs))

    def tell(
        self, rows: Array, table: Array, seconds: float, asked: Array | None = None
    ) -> None:
        """Take the outcomes at some rows, which may be the `asked` points, rounded."""
        table, asked = self._note(Event("tell", seconds, rows, None, table, asked))
        pairs = zip(keys_of(rows), keys_of(asked), strict=True)
        self._answered.update(
            key for key, own in pairs if key == own and self.count_unanswered(key)
        )
        with OwnArithmetic():
            earlier = self._strands.take_in(rows, table, EARLIER, asked)
            if len(earlier):
                self.run.start_from(rows[earlier], table[earlier])
        self.advance()

    def revise(
        self, rows: Array, table: Array, seconds: float, asked: Array | None = None
    ) -> None:
        """Like `tell`, for points that were given up. They are counted already."""
        table, asked = self._note(Event("revise", seconds, rows, None, table, asked))
        for key in keys_of(asked):
            _, replaced = self._given_up.pop(keys_of(self.given_up[0]).index(key))
            self.told[key] = [each for each in self.told[key] if each is not replaced]
        with OwnArithmetic():
            self._strands.revise(rows, table, asked)
        self.advance()

    def _note(self, event: Event) -> tuple[Array, Array]:
        """Log some outcomes. Return their whole table, and the points that were asked."""
        assert event.table is not None
        self._seconds = event.seconds
        formulation = self.run.formulation
        table = widened(event.table, formulation.layout.width)
        same = event.asked is None or np.array_equal(event.asked, event.rows)
        self.events.append(event._replace(table=table, asked=None if same else event.asked))
        self.has_value |= bool(np.isfinite(table[:, 0]).any())
        told = table[:, 1 + self.rule_values : formulation.layout.unnamed_width]
        outcomes = np.column_stack((formulation.goal.signed(table[:, 0]), told))
        for row, outcome in zip(event.rows, outcomes, strict=True):
            self.told.setdefault(key_of(row), []).append(outcome)
            if np.isnan(outcome).any():
                self._given_up.append((row, outcome))
        return table, event.rows if event.asked is None else event.asked

    def expect(self, rows: Array) -> None:
        """Count these points as handed out. They are the last `ask`, too."""
        self._last_asked = [self._strands.adopt(row) for row in rows]
        self.events.append(Event("expect", self._seconds, rows))

    def result(self) -> Result:
        reason = self._reason if self.done else Reason.RUNNING
        with OwnArithmetic():
            return build_result(self.run, self._plan.method, reason, self._earlier)

    def close(self) -> None:
        self._strands.close()
        self._main.close()
        self._host.close()

    def _search(self) -> None:
        try:
            with OwnErrors():
                self._reason = solve(self.run, self._plan)
        except Exception as error:
            self._error = error

    def _take(self, count: int | None, jobs: list[Job]) -> None:
        while len(jobs) != count:
            if count is None:
                self._strands.fill(jobs, self._batch_size)
            else:
                jobs += self._strands.hand_out(count - len(jobs))
            if len(jobs) == count or not self._strands.main_can_go_on or self.done:
                return

    def _rows(self, jobs: list[Job]) -> Array:
        width = len(self.settings["bounds"])
        return np.array([job.row for job in jobs]).reshape(len(jobs), width)
