"""Which strand's point is evaluated next, and which strand an outcome goes to."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from skmeta._core.arrays import Array
from skmeta._execution.evaluator import stack_outcomes
from skmeta._run.record import EARLIER
from skmeta._run.run import Run, SideSearches
from skmeta._run.stop import Diverged, Stop
from skmeta._run.strands.coroutine import Coroutine
from skmeta._run.strands.host import Host
from skmeta._run.strands.requests import Job
from skmeta._run.strands.strand import Strand
from skmeta._run.visited import MOST_DRAWS, key_of, keys_of

# Populations grow from one to the next, so few runs need this many.
_MOST_SIDE_STRANDS = 64


class Strands:
    """Hands out the points of a main search, and of side searches for idle workers.

    A strand is served only if those before it have nothing to offer. So one worker sees
    the main search alone, and each further worker adds to what the others do.

    The main search calls `pause` until what it waits for is there. Whoever drives the run
    then calls `hand_out` and `take_in`. If it is `strict`, a point that breaks one of the
    run's rules is answered here, and costs nothing.
    """

    def __init__(
        self,
        run: Run,
        pause: Callable[[], None],
        *,
        strict: bool = False,
        host: Host | None = None,
    ) -> None:
        self._run = run
        self._host = host
        self._strict = strict and bool(run.rules.items)
        self._refused = 0  # points in a row
        self._mended: set[bytes] = set()
        self._main = Strand(pause)
        self._current = self._main
        self._sides: list[tuple[Strand, Coroutine]] = []
        self._searches: SideSearches | None = None
        self._tickets = itertools.count()
        self._latest_back = -1
        self._started = False  # whether the main search has handed out a point
        self._restart = False
        # The jobs that are being evaluated, by ticket.
        self.running: dict[int, Job] = {}
        self._running_at: dict[bytes, list[Job]] = {}
        # Outcomes from outside that no strand has asked for yet, by row.
        self._unclaimed: dict[bytes, Array] = {}
        # In a discrete space: further jobs at rows that are being evaluated.
        self._sharing: dict[bytes, list[Job]] = {}
        run.use_strands(self)

    # What the searches call, through their run.

    @property
    def in_main(self) -> bool:
        return self._current is self._main

    def running_rows(self) -> list[Array]:
        return [job.row for job in self.running.values()]

    def offer(self, searches: SideSearches | None) -> None:
        self.close()
        self._searches = searches

    def evaluate(self, rows: Array) -> Array:
        jobs = self._current.demand(rows, self._run.stage)
        self._wait()
        return stack_outcomes([job.outcome for job in jobs], self._run.formulation.layout)

    def race(self, choices: Array, needed: int, *, eager: bool) -> Array:
        groups = self._current.race(choices, needed, eager, self._run.stage)
        self._wait()
        unfinished = np.array([[job.outcome is None for job in group] for group in groups])
        return unfinished.argsort(axis=1, kind="stable")[:, :needed]

    def _wait(self) -> None:
        strand = self._current
        stage = self._run.stage
        try:
            strand.wait(self._check_main if strand is self._main else lambda: None)
        finally:
            self._current = strand
            self._run.begin_stage(stage)

    def _check_main(self) -> None:
        self._run.check_limits()
        if self._restart:
            self._restart = False
            raise Diverged(np.empty((0, 0)), np.empty((0, 0)))

    # What the driver calls.

    @property
    def main_can_go_on(self) -> bool:
        """Whether the main search has what it waits for, or has to stop waiting."""
        if self._restart or self._main.can_go_on:
            return True
        try:
            self._run.check_limits()
        except Stop:
            return True
        return False

    def hand_out(self, most: float, *, spares: bool = True) -> list[Job]:
        """Return up to `most` jobs: none at the budget's end, or if `main_can_go_on`.

        Without `spares`, only jobs that the main search needs are handed out.
        """
        budget = self._run.budget
        jobs: list[Job] = []
        while (room := min(most - len(jobs), budget.left - budget.running)) > 0:
            if self.main_can_go_on:
                break
            # A job that may be answered here can let its strand go on, so it comes alone.
            checked = self._strict or self._unclaimed or self._run.visited is not None
            new = self._next_jobs(1 if checked else int(room), spares=spares)
            if not new:
                break
            if not (checked and (self._is_known(new[0]) or self._is_refused(new[0]))):
                jobs += self._issue(new)
            elif self._refused >= MOST_DRAWS:
                self._refused = 0
                if not self.running:
                    self._run.give_up()
                break
        return jobs

    def fill(self, jobs: list[Job], size: int) -> None:
        """Add the jobs that the main search needs, and more up to a multiple of `size`."""
        jobs += self.hand_out(math.inf, spares=False)
        jobs += self.hand_out(-len(jobs) % size)

    def drop(self, jobs: list[Job]) -> None:
        """Expect no outcome for those of the `jobs` that still have none."""
        for job in jobs:
            if job.outcome is None:
                self._withdraw(key_of(job.row))
                self._sharing.pop(key_of(job.row), None)

    def adopt(self, row: Array) -> Job:
        """Expect the outcome of a row that none of these strands has proposed."""
        return self._issue([Job(row, EARLIER)])[0]

    def count_running(self, key: bytes) -> int:
        return len(self._running_at.get(key, ()))

    def take_in(
        self, rows: Array, table: Array, stage: str = "", asked: Array | None = None
    ) -> list[int]:
        """Count outcomes, and pass them on to the jobs that run at these rows.

        Returns the indices of the other rows. They count for `stage`, and if one of them
        leads, the main search starts again from it. The jobs may have `asked` for other
        rows, which were then rounded.
        """
        run = self._run
        jobs = list(map(self._finish, keys_of(rows if asked is None else asked), table))
        if asked is not None and (rounded := (asked != rows).any(axis=1)).any():
            # The search takes each outcome for that of its own point.
            for place in np.flatnonzero(rounded).tolist():
                job = jobs[place]
                assert job is not None
                run.learn(asked[[place]], table[[place]], job.stage, sure=False)
        first = 0
        for own, same in itertools.groupby(
            None if job is None else job.stage for job in jobs
        ):
            part = slice(first, first := first + len(list(same)))
            improved_at = run.record.improved_at
            run.count_batch(rows[part], table[part], stage if own is None else own)
            if own is None:
                leads = run.record.improved_at > improved_at
                self._note_outside(rows[part], table[part], leads=leads)
        return [place for place, job in enumerate(jobs) if job is None]

    def revise(self, rows: Array, table: Array, failed: Array) -> None:
        """Let outcomes take the place of those at some `failed` rows."""
        best = self._run.record.x
        self._run.revise(rows, table, failed)
        self._note_outside(rows, table, leads=self._run.record.x is not best)
        if self._restart:
            self._run.start_from(rows, table)

    def close(self) -> None:
        """End the side strands."""
        current = self._current
        stage = self._run.stage
        while self._sides:
            self._sides.pop()[1].close()
        self._current = current
        self._run.begin_stage(stage)

    def _withdraw(self, key: bytes) -> Job | None:
        """Return the oldest job that runs at a row, which then runs no longer."""
        if not (running := self._running_at.get(key)):
            return None
        job = running.pop(0)
        if not running:
            del self._running_at[key]
        del self.running[job.ticket]
        self._run.budget.count_running(-1)
        return job

    def _finish(self, key: bytes, outcome: Array) -> Job | None:
        if (job := self._withdraw(key)) is None:
            return None
        if job.ticket > self._latest_back:
            self._latest_back = job.ticket
        job.finish(outcome)
        for each in self._sharing.pop(key, ()) if self._sharing else ():
            each.finish(outcome)
        return job

    def _note_outside(self, rows: Array, table: Array, *, leads: bool) -> None:
        # With noise, a value that leads is mostly a lucky one, and repeats are wanted.
        exact = self._run.estimate is None
        if exact:
            self._unclaimed.update(zip(keys_of(rows), table, strict=True))
        self._restart |= (exact and leads) or not self._started

    def _next_jobs(self, most: int, *, spares: bool) -> list[Job]:
        jobs = self._jobs_of(self._main, most, spares=spares)
        self._started |= bool(jobs)
        return jobs if jobs or not spares else self._side_jobs(most) or self._fillers()

    def _jobs_of(self, strand: Strand, most: int, *, spares: bool = True) -> list[Job]:
        request = strand.request
        assert request is not None
        if (jobs := request.take_due(most)) or not spares:
            return jobs
        spare = request.take_spare(self._latest_back)
        return [spare] if spare else []

    def _side_jobs(self, most: int) -> list[Job]:
        """Return jobs of the first side strand that has any; that may be a new strand."""
        if self._searches is None:
            return []
        for place in range(_MOST_SIDE_STRANDS):
            if place == len(self._sides):
                if (search := self._searches.search(place)) is None:
                    return []
                self._start_side(search)
            strand, coroutine = self._sides[place]
            if strand.can_go_on and not coroutine.finished:
                self._current = strand
                try:
                    coroutine.resume()
                finally:
                    self._current = self._main
            if not coroutine.finished and (jobs := self._jobs_of(strand, most)):
                return jobs
        return []

    def _start_side(self, search: Callable[[], object]) -> None:
        coroutine = Coroutine(partial(_until_stopped, search), self._host)
        self._sides.append((Strand(coroutine.pause), coroutine))

    def _fillers(self) -> list[Job]:
        found = None if self._searches is None else self._searches.filler(self._running_at)
        return [] if found is None else [Job(*found)]

    def _is_known(self, job: Job) -> bool:
        """Answer a job without a new evaluation, if that can be done."""
        visited = self._run.visited
        if visited is None and not self._unclaimed:
            return False
        key = key_of(job.row)
        outcome = (
            self._unclaimed.pop(key, None) if visited is None else visited.outcomes.get(key)
        )
        if outcome is not None:
            job.finish(outcome)
        elif visited is not None and key in self._running_at:
            job.ticket = next(self._tickets)
            self._sharing.setdefault(key, []).append(job)
        return not job.is_new

    def _is_refused(self, job: Job) -> bool:
        run = self._run
        if not self._strict:
            return False
        allowed = run.rules.allow(job.row)
        if not allowed and (row := run.rules.mend(job.row, run.space)) is not job.row:
            # The search takes the outcome for that of its own point.
            allowed = run.rules.allow(row) and key_of(row) not in self._mended
            self._mended.add(key_of(row))
            job.row = row if allowed else job.row
        if allowed:
            self._refused = 0
            return False
        self._refused += 1
        outcome = np.append(np.nan, run.rules.values(job.row))
        run.learn(job.row[None], outcome[None], job.stage)
        job.finish(outcome)
        return True

    def _issue(self, jobs: list[Job]) -> list[Job]:
        keys = keys_of(np.array([job.row for job in jobs]))
        for job, key in zip(jobs, keys, strict=True):
            job.ticket = ticket = next(self._tickets)
            self.running[ticket] = job
            self._running_at.setdefault(key, []).append(job)
        self._run.budget.count_running(len(jobs))
        return jobs


def _until_stopped(search: Callable[[], object]) -> None:
    """The main search meets the same limit, and it alone ends the run."""
    with suppress(Stop):
        search()
