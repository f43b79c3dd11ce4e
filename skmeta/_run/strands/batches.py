"""Driving the strands of a run with batches of a given size."""

import numpy as np

from skmeta._run.run import Run
from skmeta._run.strands.requests import Job
from skmeta._run.strands.strands import Strands


class Batches:
    """Evaluates all that the main search needs, filled up to a multiple of the size."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._size = run.batch_size
        self._strands = Strands(run, self._step)
        self._jobs: list[Job] = []
        run.become_concurrent(self._size, uneven=False)

    def __enter__(self) -> "Batches":
        return self

    def __exit__(self, *failure: object) -> None:
        self._strands.close()

    def _step(self) -> None:
        strands = self._strands
        strands.fill(self._jobs, self._size)
        if strands.main_can_go_on:
            # Known outcomes were enough, so the main search may add to this batch.
            return
        jobs, self._jobs = self._jobs, []
        try:
            self._run.dispatch(np.array([job.row for job in jobs]), strands.take_in)
        finally:
            strands.drop(jobs)
