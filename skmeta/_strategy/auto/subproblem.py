"""The problem as the stages of `auto` see it: whole, or one group of variables."""

from abc import ABC, abstractmethod

import numpy as np

from skmeta._core.arrays import Array, Measurement, Sample, clip, feasible_value
from skmeta._core.order import Order, keep_better
from skmeta._run.run import Run
from skmeta._strategy.auto import policy


class Subproblem(ABC):
    """A task that knows its incumbent and how many points it has left."""

    def __init__(self, run: Run, levels: Array) -> None:
        self.run = run
        self.rng = run.rng
        self.batch_size = run.batch_size
        self.levels = levels
        self.n = len(levels)
        self.spent = 0  # points asked for, repeats in a discrete space included
        self._best: Sample | None = None

    @property
    def best(self) -> Sample:
        """The incumbent."""
        assert self._best is not None
        return self._best

    @property
    def value(self) -> float:
        """The incumbent's objective; infinite while it is infeasible."""
        return feasible_value(self.best.scores[0])

    @property
    def constrained(self) -> bool:
        return self.best.scores.ndim == 2

    @property
    @abstractmethod
    def left(self) -> float: ...

    @abstractmethod
    def measure(self, points: Array) -> Measurement: ...

    def evaluate(self, points: Array) -> Array:
        return self.measure(points).scores

    def populate(self, design: Array) -> Sample:
        return Sample(design, self.evaluate(design))

    def new_order(self) -> Order:
        """Return a fresh order for one population's run."""
        return self.run.formulation.handling.new_stage_order()

    def _note(self, points: Array, scores: Array) -> None:
        self.spent += len(points)
        self._best = keep_better(self._best, points, scores)


class WholeProblem(Subproblem):
    """All variables. It fills batches for idle workers, and counts iterations."""

    def __init__(self, run: Run, iteration_length: int | None) -> None:
        super().__init__(run, run.levels)
        self._iteration_length = iteration_length
        self._next_iteration = run.budget.nfev + (iteration_length or 0)

    @property
    def left(self) -> float:
        """Points left, as far as the nearest limit lets one tell."""
        budget = self.run.budget
        left: float = budget.left
        if budget.limits.maxiter is not None and self._iteration_length:
            left = min(left, (budget.limits.maxiter - budget.nit) * self._iteration_length)
        if (share := budget.time_spent) > 0:
            left = min(left, budget.nfev * (1 - share) / share)
        return left

    def populate(self, design: Array) -> Sample:
        sample = self.run.populate(self._filled(design))
        self._note(*sample)
        return sample

    def measure(self, points: Array) -> Measurement:
        filled = self._filled(points)
        measurement = self.run.measure(filled)
        self._note(filled, measurement.scores)
        if filled is points:
            return measurement
        return Measurement(*(part[: len(points)] for part in measurement))

    def _note(self, points: Array, scores: Array) -> None:
        super()._note(points, scores)
        nfev = self.run.budget.nfev
        if self._iteration_length and nfev >= self._next_iteration:
            self._next_iteration = max(
                self._next_iteration + self._iteration_length, nfev + 1
            )
            self.run.end_iteration()

    def _filled(self, points: Array) -> Array:
        """Top a batch up with jumps from the incumbent, of every length."""
        spare = -len(points) % self.batch_size
        if not spare:
            return points
        if self._best is None:
            return np.concatenate((points, self.rng.uniform(-1, 1, (spare, self.n))))
        lengths = 10 ** self.rng.uniform(*policy.FILLER_LOG_LENGTHS, (spare, 1))
        moving = self.rng.random((spare, self.n)) < self.rng.random((spare, 1))
        moving[np.arange(spare), self.rng.integers(self.n, size=spare)] = True
        jumps = moving * lengths * self.rng.standard_normal((spare, self.n))
        return np.concatenate((points, clip(self._best.points + jumps)))


class VariableGroup(Subproblem):
    """Some variables, with the others held at the incumbent, and an allowance."""

    def __init__(self, whole: Subproblem, axes: Array, allowance: float) -> None:
        super().__init__(whole.run, whole.levels[axes])
        self._whole = whole
        self._axes = axes
        self._base = whole.best.points
        self._end = whole.spent + allowance
        self._best = Sample(self._base[:, axes], whole.best.scores)

    @property
    def left(self) -> float:
        return min(self._end - self._whole.spent, self._whole.left)

    def measure(self, points: Array) -> Measurement:
        full = np.repeat(self._base, len(points), axis=0)
        full[:, self._axes] = points
        measurement = self._whole.measure(full)
        self._note(points, measurement.scores)
        return measurement
