"""A task with an allowance of points, and its own best point."""

import math
from typing import Protocol, Self

import numpy as np

from skmeta._core.arrays import Array, Measurement, Sample, feasible_value
from skmeta._core.order import keep_better


class Measurable(Protocol):
    """What local refinement needs of a problem."""

    @property
    def n(self) -> int: ...

    @property
    def levels(self) -> Array: ...

    @property
    def rng(self) -> np.random.Generator: ...

    @property
    def batch_size(self) -> int: ...

    def measure(self, points: Array) -> Measurement: ...


class _Spent(Exception):
    """Unwinds a solver whose `LimitedTask` has no points left."""


class LimitedTask:
    """Passes points on, and leaves its ``with`` block once its allowance is used.

    It also leaves once its best value lies within the range `known`.
    """

    best: Sample

    def __init__(
        self,
        task: Measurable,
        allowance: float = math.inf,
        known: tuple[float, float] | None = None,
    ) -> None:
        self._task = task
        self._known = known
        self._allowance = allowance
        self.spent = 0
        self.n = task.n
        self.levels = task.levels
        self.rng = task.rng
        self.batch_size = task.batch_size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        # Allowances nest, and each catches only its own end.
        return isinstance(error, _Spent) and error.args[0] is self

    def measure(self, points: Array) -> Measurement:
        if self.spent >= max(self._allowance, 1):
            raise _Spent(self)
        measurement = self._task.measure(points)
        self.best = keep_better(
            self.best if self.spent else None, points, measurement.scores
        )
        self.spent += len(points)
        if (known := self._known) and known[0] <= feasible_value(
            self.best.scores[0]
        ) <= known[1]:
            raise _Spent(self)
        return measurement
