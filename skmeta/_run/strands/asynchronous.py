"""Driving the strands of a run with workers, none of which waits for another."""

from collections import deque

from skmeta._core.arrays import Array
from skmeta._core.blas import UsersThreads
from skmeta._execution.dispatch import Dispatcher
from skmeta._run.checkpoint import EvaluationLog
from skmeta._run.run import Run
from skmeta._run.strands.requests import Job
from skmeta._run.strands.strands import Strands


class Asynchronous:
    """Keeps `slots` evaluations running while the main search waits.

    Outcomes are taken in one at a time, and each frees one slot. So the points depend only
    on the order of the outcomes, and a `log` that holds that order replays the run.
    """

    def __init__(
        self, run: Run, dispatcher: Dispatcher, slots: int, log: EvaluationLog | None
    ) -> None:
        self._run = run
        self._dispatcher = dispatcher
        self._slots = slots
        self._log = log
        self._strands = Strands(run, self._step)
        self._stored: deque[tuple[Array, Array]] = deque(log.take_all() if log else ())
        self._unstarted: deque[Job] = deque()
        self._started: dict[int, Array] = {}  # rows, by ticket
        self._arrived: deque[tuple[Array, Array]] = deque()
        run.become_concurrent(slots, uneven=True)
        if log is not None:
            run.reseed(log.store.seed)

    def __enter__(self) -> "Asynchronous":
        return self

    def __exit__(self, *failure: object) -> None:
        """After an error or Ctrl-C, count what has finished without waiting for more."""
        try:
            self._dispatcher.drain(self._deliver)
            self._take_all()
        finally:
            self._strands.close()

    def settle(self) -> None:
        """Wait for the evaluations that are running, and count them."""
        self._take_all()
        while self._started:
            self._wait()
            self._take_all()

    def _step(self) -> None:
        """Fill the free slots, and take in one outcome."""
        strands = self._strands
        self._unstarted += strands.hand_out(self._slots - len(strands.running))
        if strands.main_can_go_on:
            return
        if not self._stored:
            self._start()
            if not self._arrived:
                self._wait()
        self._take_next()

    def _start(self) -> None:
        # Stored points that the search did not ask for may have used up the budget.
        left = self._run.budget.left - len(self._arrived)
        while self._unstarted and len(self._started) < left:
            job = self._unstarted.popleft()
            if job.outcome is None:
                self._started[job.ticket] = job.row
                with UsersThreads():
                    self._dispatcher.start(job.ticket, job.row)

    def _wait(self) -> None:
        if self._log is not None:
            self._log.store.save()
        with UsersThreads():
            self._dispatcher.wait(self._deliver)

    def _deliver(self, ticket: int, table: Array) -> bool:
        row = self._started.pop(ticket)
        self._arrived.append((row[None], table))
        if self._log is not None:
            self._log.append(row, table[0])
        return False

    def _take_next(self) -> None:
        if queue := self._stored or self._arrived:
            self._strands.take_in(*queue.popleft(), "checkpoint")

    def _take_all(self) -> None:
        while self._stored or self._arrived:
            self._take_next()
