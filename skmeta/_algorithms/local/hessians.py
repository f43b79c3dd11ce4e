"""Quasi-Newton models of the curvature, and the steps that they give within the box.

With the gradient g and the model B of the Hessian, a step d solves

    minimise g.d + d.B.d / 2,  subject to  -1 <= z + d <= 1.

After a move s that changes the gradient by y, BFGS updates the model to

    B + y y' / (s.y) - B s s' B / (s.B.s).

Powell's damping first mixes B s into y, as far as it takes to keep s.y positive (Nocedal
and Wright 2006, procedure 18.2). A step is None if rounding has spoilt the model.
"""

import math
from collections import deque
from functools import lru_cache

import numpy as np
from scipy.linalg.blas import ddot, dger, dnrm2
from scipy.linalg.lapack import dposv, dtrtri
from scipy.optimize import nnls

from skmeta._core.arrays import FEW_ULPS, Array, clip, largest

_LEAST_CURVATURE = 0.2  # Powell's: the share of the model's curvature that an update keeps
_MEMORY = 20  # pairs: twice SciPy's default, as points cost more than arithmetic
_EDGE = 1 + FEW_ULPS  # a step aims beyond a bound, so that clipping puts it exactly there


def _damped(move: Array, change: Array, predicted: Array) -> tuple[Array, float, float]:
    """Return y and s.y after Powell's damping, and s.B.s, given B s."""
    expected = ddot(move, predicted)
    found = ddot(move, change)
    if found < (least := _LEAST_CURVATURE * expected) and expected > 0:
        share = (least - found) / (expected - found)
        return change + share * (predicted - change), least, expected
    return change, found, expected


def _unheld(gradient: Array, z: Array) -> Array:
    """Tell which variables the gradient does not press against a bound."""
    return np.asarray(z * np.sign(gradient) > -1)


def _within_box(step: Array, z: Array) -> Array:
    return clip(step, -_EDGE - z, _EDGE - z)


def steepest_step(gradient: Array, z: Array, length: float) -> Array:
    """Return a step against the gradient, of this `length` unless bounds cut it."""
    pull = -gradient * _unheld(gradient, z)
    return _within_box(length * (pull / (dnrm2(pull) or 1.0)), z)


class FullMatrix:
    """Starts as a multiple of the identity, or from a measured Hessian."""

    def __init__(self, n: int, curvature: float, measured: Array | None = None) -> None:
        self._matrix = np.eye(n, order="F") * curvature
        if measured is not None:
            # Negative curvature counts as positive, so that each step goes downhill.
            values, axes = np.linalg.eigh(measured)
            self._matrix += (axes * np.abs(values)) @ axes.T
        self._curvature = curvature if measured is None else 0.0  # until the first update
        self._sides: Array | None = None  # the bounds that held the last step: -1, 0 or 1

    @classmethod
    def resumed(cls, hessian: Array) -> "FullMatrix":
        """Return a model that goes on from another's `matrix`."""
        model = cls(len(hessian), 0.0)
        model._matrix += hessian
        return model

    @property
    def matrix(self) -> Array:
        return self._matrix

    def update(self, move: Array, change: Array) -> None:
        self._curvature = 0.0
        predicted = self._matrix.dot(move)
        change, found, expected = _damped(move, change, predicted)
        if found > 0 and expected > 0:
            # Dividing first keeps the products as small as the model itself.
            added = change / math.sqrt(found)
            removed = predicted / math.sqrt(expected)
            matrix = dger(1.0, added, added, 1, 1, self._matrix, 1, 1, 1)
            self._matrix = dger(-1.0, removed, removed, 1, 1, matrix, 1, 1, 1)

    def step(self, gradient: Array, z: Array) -> Array | None:
        if self._curvature:
            return _within_box(gradient / -self._curvature, z)
        step: Array | None
        if self._sides is not None:
            # Near a minimum the same bounds hold each step.
            step = self._held_step(gradient, z, self._sides)
            if step is not None and largest(z + step) <= _EDGE + FEW_ULPS:
                slopes = gradient + self._matrix.dot(step)
                if not np.count_nonzero(slopes * self._sides > 0):
                    return step
        self._sides = None
        factor, step, failed = dposv(self._matrix, -gradient)
        if failed or not (reach := largest(end := z + step)) < math.inf:
            return None
        if reach <= 1:
            return step
        if (sides := _holding_bounds(factor, end)) is None:
            return None
        self._sides = sides
        step = self._held_step(gradient, z, sides)
        return None if step is None else _within_box(step, z)

    def _held_step(self, gradient: Array, z: Array, sides: Array) -> Array | None:
        """Return the best step that takes some variables to these bounds."""
        free = (sides == 0).nonzero()[0]
        step: Array = _EDGE * sides - z
        if len(free):
            step[free] = 0.0
            rows = self._matrix.take(free, axis=0)
            right = -gradient.take(free) - rows.dot(step)
            _, step[free], failed = dposv(rows.take(free, axis=1), right)
            if failed:
                return None
        return step


def _holding_bounds(factor: Array, end: Array) -> Array | None:
    """Return the bounds on which the box's nearest point to `end` lies, by B's norm.

    With Cholesky's `factor` of B that is a least-distance problem, whose multipliers come
    from non-negative least squares (Lawson and Hanson 1974, chapter 23).
    """
    n = len(end)
    inverse = dtrtri(factor)[0] * _upper_triangle(n)
    norms = np.hypot.reduce(inverse, axis=1)
    system = np.empty((n + 1, 2 * n))
    system[:n, :n] = inverse.T / norms
    system[:n, n:] = -system[:n, :n]
    system[n, :n] = (-1 - end) / norms
    system[n, n:] = (end - 1) / norms
    system[n] /= system[n].max()
    wanted = np.zeros(n + 1)
    wanted[n] = 1.0
    try:
        multipliers = np.sign(nnls(system, wanted)[0])
    except (RuntimeError, ValueError):  # its iteration limit, or an overflow
        return None
    sides: Array = multipliers[n:] - multipliers[:n]
    return sides


@lru_cache(1)
def _upper_triangle(n: int) -> Array:
    return np.tri(n).T


class LimitedMemory:
    """The latest pairs (s, y), in place of a matrix that would be too large."""

    def __init__(self) -> None:
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)

    def update(self, move: Array, change: Array, predicted: Array) -> None:
        """`predicted` is the change that would have made the gradient vanish."""
        self._pairs.append((move, _damped(move, change, predicted)[0]))

    def step(self, gradient: Array, z: Array) -> Array | None:
        """Return the two-loop recursion's step in the variables that no bound holds."""
        free = _unheld(gradient, z)
        step = -gradient * free
        pairs = list(self._pairs)
        if not free.all():
            pairs = [(move * free, change * free) for move, change in pairs]
        usable = [(s, y, curvature) for s, y in pairs if (curvature := ddot(s, y)) > 0]
        if not usable:
            return None
        shares = []
        for move, change, curvature in reversed(usable):
            shares.append(ddot(move, step) / curvature)
            step -= shares[-1] * change
        _, change, curvature = usable[-1]
        step *= curvature / dnrm2(change) / dnrm2(change)
        for move, change, curvature in usable:
            step += (shares.pop() - ddot(change, step) / curvature) * move
        return _within_box(step, z)
