"""One search among several, and the request at which it has paused."""

from collections.abc import Callable

from skmeta._core.arrays import Array
from skmeta._run.strands.requests import Job, Request


class Strand:
    """Turns a search's points into requests, in which no raced point is paid for twice."""

    def __init__(self, pause: Callable[[], None]) -> None:
        self._pause = pause
        self.request: Request | None = None
        # The jobs of the latest race, by their rows, and those not yet collected.
        self._raced: dict[bytes, Job] = {}
        self._uncollected: dict[bytes, Job] = {}
        self._eager = False

    @property
    def can_go_on(self) -> bool:
        return self.request is None or self.request.is_met

    def race(self, choices: Array, needed: int, eager: bool, stage: str) -> list[list[Job]]:
        """Ask for any `needed` rows of each group, and return the groups' jobs."""
        groups = [[_take(self._raced, row, stage) for row in rows] for rows in choices]
        # A trial point may still be running when the race of its differences begins.
        running = {key: job for key, job in self._raced.items() if job.is_running}
        self._raced = running | {job.row.tobytes(): job for jobs in groups for job in jobs}
        self._uncollected = self._raced.copy()
        self._eager = eager
        self.request = Request(groups, needed, eager=eager)
        return groups

    def demand(self, rows: Array, stage: str) -> list[Job]:
        """Ask for all the rows. A row that has been collected is evaluated anew."""
        raced = self._uncollected
        before = len(raced)
        jobs = [_take(raced, row, stage) if raced else Job(row, stage) for row in rows]
        # While a point of an eager race is waited for, the others may still be wanted.
        ahead = raced.values() if self._eager and len(raced) < before else ()
        self.request = Request([jobs], len(jobs), ahead=ahead)
        return jobs

    def wait(self, check: Callable[[], None]) -> None:
        """Pause until the request is met. `check` may end the wait by raising."""
        try:
            while not self.can_go_on:
                check()
                self._pause()
        finally:
            self.request = None


def _take(jobs: dict[bytes, Job], row: Array, stage: str) -> Job:
    """Take a row's job out of `jobs`, or else make one."""
    key = row.tobytes()
    return jobs.pop(key) if key in jobs else Job(row, stage)
