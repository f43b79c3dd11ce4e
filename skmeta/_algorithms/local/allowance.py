"""A task with an allowance of points, and its own best point."""

import math
from collections.abc import Callable
from typing import Any, Protocol, Self

import numpy as np

from skmeta._algorithms.local.sparsity import Sparsity
from skmeta._core.arrays import Array, Bands, Measurement, Sample, feasible_value
from skmeta._core.order import demote, keep_better


class Box(Protocol):
    """The map between points and rows of the user's variables."""

    free: Array

    def decode(self, points: Array) -> Array: ...

    def encode(self, rows: Array) -> Array: ...

    def rates(self, point: Array) -> Array: ...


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

    @property
    def concurrent(self) -> bool:
        """Whether workers take points one by one, so that `race` is of use."""

    @property
    def box(self) -> Box: ...

    @property
    def constrained(self) -> bool: ...

    @property
    def bands(self) -> Bands: ...

    @property
    def left(self) -> float:
        """The points that may still be spent."""

    @property
    def sparsity(self) -> Sparsity:
        """What earlier descents have learnt of the Jacobian."""

    def measure(self, points: Array) -> Measurement: ...

    def race(self, choices: Array, needed: int, *, eager: bool = False) -> Array:
        """Return which `needed` points of each group are back first, to be measured."""

    def known_slopes(self, point: Array, *, objective: bool) -> Array | None:
        """Return the Jacobian's rows that need no differences, and NaN for the others."""

    def sparse_slopes(self, point: Array, *, blocked: bool) -> tuple[Any, Array]:
        """Return them as a sparse matrix in the user's variables, and which they are."""

    def tighten(self, point: Array, residuals: Array, norms: Array) -> bool:
        """Narrow the equalities that a feasible point meets closely; tell if any were."""

    def loosen(self, residuals: Array) -> bool:
        """Widen them again to admit a point, if the user's tolerance does; tell if so."""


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
        self.has_returned = False  # to the range `known`
        self.n = task.n
        self.levels = task.levels
        self.rng = task.rng
        self.batch_size = task.batch_size
        self.sparsity = task.sparsity
        self.concurrent = task.concurrent

    @property
    def box(self) -> Box:
        return self._task.box

    @property
    def constrained(self) -> bool:
        return self._task.constrained

    @property
    def bands(self) -> Bands:
        return self._task.bands

    @property
    def left(self) -> float:
        return min(self._allowance - self.spent, self._task.left)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        # Allowances nest, and each catches only its own end.
        return isinstance(error, _Spent) and error.args[0] is self

    def measure(
        self, points: Array, instead: Callable[[], Measurement] | None = None
    ) -> Measurement:
        """A caller that has the points' exact rows may evaluate those `instead`."""
        if self.spent >= max(self._allowance, 1):
            raise _Spent(self)
        measurement = self._task.measure(points) if instead is None else instead()
        self.best = keep_better(
            self.best if self.spent else None, points, measurement.scores
        )
        self.spent += len(points)
        if (
            self._known
            and self._known[0] <= feasible_value(self.best.scores[0]) <= self._known[1]
        ):
            self.has_returned = True
            raise _Spent(self)
        return measurement

    def race(self, choices: Array, needed: int, *, eager: bool = False) -> Array:
        if self.spent >= max(self._allowance, 1):
            raise _Spent(self)
        return self._task.race(choices, needed, eager=eager)

    def known_slopes(self, point: Array, *, objective: bool) -> Array | None:
        return self._task.known_slopes(point, objective=objective)

    def sparse_slopes(self, point: Array, *, blocked: bool) -> tuple[Any, Array]:
        return self._task.sparse_slopes(point, blocked=blocked)

    def tighten(self, point: Array, residuals: Array, norms: Array) -> bool:
        changed = self._task.tighten(point, residuals, norms)
        if changed:
            self.best = demote(self.best)
        return changed

    def loosen(self, residuals: Array) -> bool:
        return self._task.loosen(residuals)
