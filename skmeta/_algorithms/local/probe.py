"""A view of a run that remembers its own best point and has its own allowance."""

import math
from typing import Protocol, Self

import numpy as np

from skmeta._core.arrays import Array, Measurement, Sample
from skmeta._core.order import Order


class Measurable(Protocol):
    """What local refinement needs of a problem."""

    n: int
    levels: Array
    rng: np.random.Generator
    batch_size: int

    def measure(self, points: Array) -> Measurement: ...


class _Spent(Exception):
    """Unwinds a solver whose probe has no points left."""


def keep_better(best: Sample | None, points: Array, scores: Array) -> Sample:
    """Return the best of a batch, or `best` itself unless the batch beats it."""
    row = _STRICT.best(scores)
    leader = scores[row : row + 1]
    if best is not None and not beats(leader, best.scores):
        return best
    return Sample(points[row : row + 1].copy(), leader.copy())


def beats(new: Array, old: Array) -> bool:
    """Compare two single scores by the feasibility rules."""
    return bool(new.ravel().tolist()[::-1] < old.ravel().tolist()[::-1])


_STRICT = Order()


class Probe:
    """Passes points on, and leaves its ``with`` block once its allowance is used."""

    best: Sample

    def __init__(self, task: Measurable, allowance: float = math.inf) -> None:
        self._task, self._allowance, self.spent = task, allowance, 0
        self.n, self.levels = task.n, task.levels
        self.rng, self.batch_size = task.rng, task.batch_size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        return isinstance(error, _Spent) and error.args[0] is self  # probes may nest

    def measure(self, points: Array) -> Measurement:
        if self.spent >= max(self._allowance, 1):
            raise _Spent(self)
        measurement = self._task.measure(points)
        self.best = keep_better(
            self.best if self.spent else None, points, measurement.scores
        )
        self.spent += len(points)
        return measurement
