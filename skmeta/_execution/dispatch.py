"""Handing points to a pool of workers, in batches or one at a time."""

from collections import deque
from typing import Protocol, TypeAlias

from skmeta._core.arrays import Array
from skmeta._execution.errors import CarriedError
from skmeta._execution.evaluator import Deliver, failed_outcome, tabulate
from skmeta._execution.failures import Failures
from skmeta._execution.functions import Functions, Outcome
from skmeta._problem.layout import Layout

# A point's place in the run, and its failure or else the outcomes from that place on.
Finished: TypeAlias = tuple[int, list[Outcome] | CarriedError]


class Dispatcher(Protocol):
    """Evaluates single points, none of which waits for another."""

    def start(self, ticket: int, x: Array) -> None:
        """Begin one evaluation, without waiting."""

    def wait(self, deliver: Deliver) -> None:
        """Wait until an evaluation ends, and call ``deliver(ticket, table)`` for each.

        A failed point is a row of NaN. An error is raised after all the deliveries.
        """

    def drain(self, deliver: Deliver) -> None:
        """Deliver what has finished and cancel the rest, without waiting or raising."""


class Pool(Protocol):
    """Workers of some kind. Results wait in `finished`, so that Ctrl-C loses none."""

    finished: deque[Finished]

    @property
    def busy(self) -> bool:
        """Whether a submitted point has yet to reach `finished`."""

    def submit(self, place: int, rows: Array) -> None:
        """Queue points, which have the places from `place` on."""

    def poll(self, *, block: bool) -> None:
        """Fill `finished`. With `block`, wait until it holds something or none is busy."""

    def cancel(self) -> None:
        """Drop the points that have not started."""

    def abandon(self) -> None:
        """Drop all points that have not finished."""


class InlinePool:
    """Evaluates in this process, one point each time that it is waited for."""

    def __init__(self, functions: Functions) -> None:
        self.finished: deque[Finished] = deque()
        self._functions = functions
        self._queue: deque[tuple[int, Array]] = deque()

    @property
    def busy(self) -> bool:
        return bool(self._queue)

    def submit(self, place: int, rows: Array) -> None:
        self._queue.extend(enumerate(rows, place))

    def poll(self, *, block: bool) -> None:
        if block and self._queue and not self.finished:
            place, x = self._queue.popleft()
            try:
                self.finished.append((place, [self._functions(x)]))
            except Exception as error:
                self.finished.append((place, CarriedError(error, x[None])))

    def cancel(self) -> None:
        self._queue.clear()

    abandon = cancel


class _Collector:
    """Turns what a pool has finished into deliveries by place, warnings and errors."""

    def __init__(self, pool: Pool, layout: Layout, failures: Failures) -> None:
        self._pool = pool
        self._layout = layout
        self._failures = failures

    def _wait(self, deliver: Deliver) -> None:
        self._pool.poll(block=True)
        for place, failure in self._deliver_finished(deliver):
            self._failures.record(place, failure)

    def _drain(self, deliver: Deliver) -> None:
        self._pool.cancel()
        try:
            self._pool.poll(block=False)
            failed = self._deliver_finished(deliver)
        finally:
            self._pool.abandon()
        for _, failure in failed:
            if self._failures.tolerates(failure):
                self._failures.warn(failure)

    def _deliver_finished(self, deliver: Deliver) -> list[tuple[int, CarriedError]]:
        """Deliver outcomes and failed points, and return all failures in order."""
        failed = {}
        while self._pool.finished:
            place, outcomes = self._pool.finished.popleft()
            if isinstance(outcomes, CarriedError):
                failed[place] = outcomes
                if not self._failures.tolerates(outcomes):
                    continue
                outcomes = [failed_outcome(self._layout)]
            deliver(place, tabulate(outcomes, self._layout))
        return sorted(failed.items())


class PoolEvaluator(_Collector):
    """Evaluates a batch on a pool. Once time is up, it waits for those that run."""

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        def by_row(place: int, table: Array) -> bool:
            if expired := deliver(place - first, table):
                self._pool.cancel()
            return expired

        first = self._failures.number(len(rows))
        try:
            self._pool.submit(first, rows)
            while self._pool.busy or self._pool.finished:
                self._wait(by_row)
        except BaseException:
            self._drain(by_row)
            raise


class PoolDispatcher(_Collector):
    """The `Dispatcher` of a pool."""

    def __init__(self, pool: Pool, layout: Layout, failures: Failures) -> None:
        super().__init__(pool, layout, failures)
        self._tickets: dict[int, int] = {}

    def start(self, ticket: int, x: Array) -> None:
        place = self._failures.number(1)
        self._tickets[place] = ticket
        self._pool.submit(place, x[None].copy())

    def wait(self, deliver: Deliver) -> None:
        self._wait(self._by_ticket(deliver))

    def drain(self, deliver: Deliver) -> None:
        self._drain(self._by_ticket(deliver))
        self._tickets.clear()

    def _by_ticket(self, deliver: Deliver) -> Deliver:
        return lambda place, table: deliver(self._tickets.pop(place), table)
