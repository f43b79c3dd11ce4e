"""The points of one strand: counted, topped up to whole batches, cut into iterations."""

from collections.abc import Callable

import numpy as np

from skmeta._core.arrays import Array, Measurement
from skmeta._run.run import Run
from skmeta._strategy.fillers import fillers


class Meter:
    """Counts the points of one strand, and fills up incomplete batches.

    Given an `iteration_length`, it also ends an iteration after every so many points.
    """

    def __init__(self, run: Run, iteration_length: int | None = None) -> None:
        self._run = run
        self._iteration_length = iteration_length
        self._next_iteration = run.budget.nfev + (iteration_length or np.inf)
        self.top_up: Callable[[int], Array] = self.jumps  # returns rows to fill a batch
        self.spent = 0  # points requested, including repeats that were only looked up

    @property
    def sure(self) -> float:
        """The points left under ``maxfev`` and ``maxiter``."""
        budget = self._run.budget
        left: float = budget.left
        if budget.limits.maxiter is not None and self._iteration_length:
            left = min(left, (budget.limits.maxiter - budget.nit) * self._iteration_length)
        return left

    @property
    def left(self) -> float:
        """The points left, including an estimate from the time limit."""
        budget = self._run.budget
        if budget.timed and budget.nfev and (share := budget.time_spent) > 0:
            return min(self.sure, budget.nfev * (1 - share) / share)
        return self.sure

    def measure(self, rows: Array) -> Measurement:
        run = self._run
        count = len(rows)
        if missing := -count % run.batch_size:
            rows = np.concatenate((rows, self.top_up(missing)))
        measurement = run.measure_rows(rows)
        self.count(len(rows))
        return measurement.head(count)

    def fillers(self, count: int) -> Array:
        """Return random jumps from the incumbent, as points of the run's box."""
        run = self._run
        centre = None if run.record.x is None else run.best_point()
        return fillers(run.rng, count, run.n, centre)

    def jumps(self, count: int) -> Array:
        """Return such jumps as rows."""
        rows = self._run.space.decode(self.fillers(count))
        lattice = self._run.formulation.lattice
        return rows if lattice is None else lattice.mend(rows)

    def count(self, points: int) -> None:
        self.spent += points
        nfev = self._run.budget.nfev
        if nfev >= self._next_iteration:
            assert self._iteration_length is not None
            due = self._next_iteration + self._iteration_length
            self._next_iteration = max(due, nfev + 1)
            self._run.end_iteration()
