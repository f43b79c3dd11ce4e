"""Restoring feasibility by Newton steps on the constraints.

Each step is the shortest that meets the linearised constraints. While the steps converge
fast, Broyden's update stands in for a new Jacobian.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from skmeta._algorithms.local.differences import FORWARD_STEP, WIDENING
from skmeta._algorithms.local.steps import (
    LARGEST_SCALED,
    MARGIN_PER_EXCESS,
    SAFETY_MARGIN,
    excess,
    newton_step,
)
from skmeta._core.arrays import LEAST_ROOT, ROUNDED_MOVE, Array, clip

_STEPS = 80  # enough for a double root, where each step only halves the distance
_HALVINGS = 8  # of a step; a shorter one makes no progress
_FAST = 0.3  # a step that leaves more than this share of the violation needs a new Jacobian
_SLOW = 0.9  # a step that leaves more than this, even with a new Jacobian, is slow
_SLOW_STEPS = 8  # after this many slow steps, a new start is cheaper
_ON_TARGET = SAFETY_MARGIN / 3  # a feasible point this near its target is done
_MARGIN_GROWTH = 10  # of the margin, after each step that failed through rounding
_WIDEST_MARGIN = 10  # times the rounding error; if that fails, rounding is not the cause
_NO_BANDS = np.zeros((0, 2), dtype=int)


class Region(Protocol):
    """The bounds of the real variables, and their finite-difference step."""

    low: Array
    high: Array
    step: float
    guarded: bool

    def inside(self, z: Array) -> Array: ...


class Restoration:
    """Moves `z` to the middle of each band, and `depth` inside the other constraints.

    It aims at twice that depth, so that one step is usually enough.

    `measure` returns the objective and the excesses at a point, and `jacobian` is their
    Jacobian. Each row of `bands` holds the indices of a lower and an upper excess.
    """

    def __init__(
        self,
        region: Region,
        measure: Callable[[Array], Array],
        z: Array,
        jacobian: Array,
        bands: Array = _NO_BANDS,
        depth: float = 0.0,
    ) -> None:
        self._region = region
        self._measure = measure
        self._bands = bands
        kinds = np.ones(len(jacobian), dtype=int)
        kinds[0] = kinds[bands[:, 0]] = 0
        kinds[bands[:, 1]] = 2
        self._rows = np.flatnonzero(kinds)
        self._equal = kinds[self._rows] == 2
        self._depth = depth
        self._margin = SAFETY_MARGIN + depth
        self.z = z
        self.values = measure(z)
        self._use(jacobian)

    @property
    def feasible(self) -> bool:
        return bool((self.values[1:] <= 0).all())

    @property
    def distance(self) -> float:
        """The estimated distance from `z` to its target; NaN if `z` has failed."""
        return float(excess(self._depths, self._equal))

    def run(self, renew: Callable[[Array], Array] | None = None, near: float = 0.0) -> None:
        """Step until the distance is at most `near`, or progress stalls.

        `renew` returns a new Jacobian at a point. Without it, only Broyden updates are
        made.
        """
        # Equalities must be met far more closely than the difference step.
        rounding = (
            ROUNDED_MOVE if len(self._bands) else max(ROUNDED_MOVE, self._region.step)
        )
        fresh = False
        slow_steps = 0
        for _ in range(_STEPS):
            before = self.distance
            if not before > max(near, _ON_TARGET * self.feasible):
                return
            self._advance(_HALVINGS if fresh else 0)
            left = self.distance / before
            if left <= _FAST:
                fresh = False
            elif before < rounding:
                # The remaining violation is a rounding error, so aim further inside.
                self._margin = max(
                    _MARGIN_GROWTH * self._margin, before * (not len(self._bands))
                )
                if (
                    self.feasible and not self._depth
                ) or self._margin > _WIDEST_MARGIN * rounding:
                    return
            elif renew is None:
                if left > _SLOW:
                    return
            else:
                slow_steps += fresh and left > _SLOW
                if (fresh and left == 1) or slow_steps > _SLOW_STEPS:
                    return
                self._use(renew(self.z)[: len(self.values)])
                fresh = True

    def _use(self, jacobian: Array) -> None:
        norms = np.linalg.norm(jacobian[self._rows], axis=1)
        # No step can repair a constraint whose gradient is zero, so ignore it.
        self._norms = np.where(norms > LEAST_ROOT, norms, np.inf)
        self._normals = jacobian[self._rows] / self._norms[:, None]
        self._movable = ~self._equal & (norms > LEAST_ROOT)
        self._depths = self._depths_of(self.values)

    def _depths_of(self, values: Array) -> Array:
        """Return a point's signed distance outside each constraint; NaN if it failed."""
        depths = centred(values, self._bands)[self._rows] / self._norms
        if np.isnan(values[0]):
            if not (self._region.guarded and (values[1:] > 0).any()):
                return np.full(len(depths), np.nan)
            # At a blocked point, unevaluated constraints read zero. Make them inactive.
            depths[(values[self._rows] == 0) & ~self._equal] = -np.inf
        return clip(depths + self._depth * self._movable, -LARGEST_SCALED, LARGEST_SCALED)

    def _advance(self, halvings: int) -> None:
        """Take the Newton step, halving it until the distance falls."""
        region = self._region
        z = self.z
        before = self.distance
        margin = self._margin + MARGIN_PER_EXCESS * min(before, 1.0)
        aimed = self._depths + margin * self._movable
        step = newton_step(
            self._normals, aimed, self._equal, region.low - z, region.high - z
        )
        for _ in range(halvings + 1):
            trial = region.inside(z + step)
            values = self._measure(trial)[: len(self.values)]
            depths = self._depths_of(values)
            if excess(depths, self._equal) < before:
                move = trial - z
                # Broyden's update, unless the move is so short that rounding dominates.
                if move @ move > max(FORWARD_STEP, region.step / WIDENING) ** 2:
                    error = depths - self._depths - self._normals @ move
                    error[np.minimum(depths, self._depths) == -LARGEST_SCALED] = 0
                    self._normals += np.outer(error, move / (move @ move))
                self.z, self.values, self._depths = trial, values, depths
                return
            step = step / 2


def centred(values: Array, bands: Array) -> Array:
    """Return `values` with each band's upper excess measured from the band's middle."""
    lower, upper = bands.T
    values = values.copy()
    values[upper] = (values[upper] - values[lower]) / 2
    return values
