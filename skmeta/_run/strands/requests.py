"""What a strand waits for: some points, or any few of them."""

from collections import deque
from collections.abc import Iterable

from skmeta._core.arrays import Array


class Job:
    """One evaluation, from its proposal to its outcome."""

    __slots__ = ("group", "outcome", "row", "stage", "ticket")

    def __init__(self, row: Array, stage: str) -> None:
        self.row = row
        self.stage = stage
        self.ticket = -1  # counts the jobs that were handed out before; -1 until this is
        self.outcome: Array | None = None
        self.group: _Group | None = None

    @property
    def is_new(self) -> bool:
        return self.ticket < 0 and self.outcome is None

    @property
    def is_running(self) -> bool:
        return self.ticket >= 0 and self.outcome is None

    def finish(self, outcome: Array) -> None:
        self.outcome = outcome
        if self.group is not None:
            self.group.missing -= 1


class _Group:
    """Jobs of which any `needed` will do. Those beyond that number are spares."""

    def __init__(self, jobs: list[Job], needed: int) -> None:
        self._jobs = jobs
        new = [job for job in jobs if job.is_new]
        lacking = max(0, needed - (len(jobs) - len(new)))
        self.due = new[:lacking]
        self.spares = deque(new[lacking:])
        self.missing = needed - sum(job.outcome is not None for job in jobs)
        for job in jobs:
            job.group = self

    def is_overtaken(self, latest_back: int) -> bool:
        return all(job.ticket <= latest_back for job in self._jobs)


class Request:
    """Is met once `needed` jobs of each group have finished.

    If `eager`, any idle worker takes a spare. Otherwise a spare only backs up a straggler:
    a job that a later one has overtaken. The jobs `ahead` are not needed yet, and go to
    workers that are still idle.
    """

    def __init__(
        self,
        groups: list[list[Job]],
        needed: int,
        *,
        eager: bool = False,
        ahead: Iterable[Job] = (),
    ) -> None:
        self._eager = eager
        self._open = deque(_Group(jobs, needed) for jobs in groups)
        self._due = [job for group in self._open for job in group.due]
        self._ahead = deque(ahead)

    @property
    def is_met(self) -> bool:
        while self._open and self._open[0].missing <= 0:
            self._open.popleft()
        return not self._open

    def take_due(self, most: int) -> list[Job]:
        """Return up to `most` jobs without which the request cannot be met."""
        jobs, self._due[:most] = self._due[:most], []
        return jobs

    def take_spare(self, latest_back: int) -> Job | None:
        """Return a job that may meet it sooner, given the highest ticket that is back."""
        for group in self._open:
            if group.spares and group.missing > 0:
                wanted = self._eager or group.is_overtaken(latest_back)
                if wanted and (spare := _pop_new(group.spares)):
                    return spare
        return _pop_new(self._ahead)


def _pop_new(jobs: deque[Job]) -> Job | None:
    while jobs:
        if (job := jobs.popleft()).is_new:
            return job
    return None
