"""What a descent needs of a problem, and a wrapper that limits its evaluations."""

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
    def concurrent(self) -> bool:
        """Whether idle workers wait for points, so that `race` is useful."""

    @property
    def uneven(self) -> bool:
        """Whether outcomes come back one by one, so that backups are useful too."""

    @property
    def workers(self) -> int: ...

    @property
    def box(self) -> Box: ...

    @property
    def constrained(self) -> bool: ...

    @property
    def has_derivatives(self) -> bool:
        """Whether `known_jacobian` may know any row."""

    @property
    def bands(self) -> Bands: ...

    @property
    def left(self) -> float:
        """The number of points that may still be evaluated."""

    @property
    def sparsity(self) -> Sparsity:
        """What earlier descents have learnt about the Jacobian's structure."""

    def measure(self, points: Array) -> Measurement: ...

    def race(self, choices: Array, needed: int, *, eager: bool = False) -> Array:
        """Start groups of points, and return which `needed` of each group finish first."""

    def known_jacobian(self, point: Array, *, objective: bool) -> Array | None:
        """Return the Jacobian from the user's derivatives, with NaN in unknown rows."""

    def sparse_jacobian(self, point: Array, *, blocked: bool) -> tuple[Any, Array]:
        """Return it as a sparse matrix in the user's variables, and its known rows."""

    def tighten(self, point: Array, excess: Array, norms: Array) -> bool:
        """Narrow the tolerance of equalities that `point` meets; tell if any changed."""

    def loosen(self, excess: Array) -> bool:
        """Widen tolerances to admit a point, up to the user's own; tell if that worked."""


class _Spent(Exception):
    """Unwinds a solver whose `LimitedTask` has no points left."""


class LimitedTask:
    """Wraps a task, counts its points and keeps the best of them.

    Use it as a context manager. It exits the ``with`` block once `allowance` points have
    been evaluated, or once the best value lies in the range `known`.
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
        self.has_returned = False  # whether the best value has entered `known`
        self.has_met_guard = False
        self.n = task.n
        self.has_derivatives = task.has_derivatives
        self.levels = task.levels
        self.rng = task.rng
        self.sparsity = task.sparsity
        self.concurrent = task.concurrent
        self.uneven = task.uneven
        self.workers = task.workers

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
        # These wrappers may be nested, so each catches only its own exception.
        return isinstance(error, _Spent) and error.args[0] is self

    def measure(
        self, points: Array, instead: Callable[[], Measurement] | None = None
    ) -> Measurement:
        """Evaluate `points`, or call `instead`, which avoids rounding in decoding them."""
        if self.spent >= max(self._allowance, 1):
            raise _Spent(self)
        measurement = self._task.measure(points) if instead is None else instead()
        self.best = keep_better(
            self.best if self.spent else None, points, measurement.scores
        )
        self.spent += len(points)
        self.has_met_guard |= bool(np.count_nonzero(measurement.blocked))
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

    def known_jacobian(self, point: Array, *, objective: bool) -> Array | None:
        return self._task.known_jacobian(point, objective=objective)

    def sparse_jacobian(self, point: Array, *, blocked: bool) -> tuple[Any, Array]:
        return self._task.sparse_jacobian(point, blocked=blocked)

    def tighten(self, point: Array, excess: Array, norms: Array) -> bool:
        changed = self._task.tighten(point, excess, norms)
        if changed:
            self.best = demote(self.best)
        return changed

    def loosen(self, excess: Array) -> bool:
        return self._task.loosen(excess)
