"""Descent on a fit's residuals, by SciPy's trust-region reflective solver."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from skmeta._algorithms.local.allowance import Measurable
from skmeta._algorithms.local.differences import (
    FORWARD_STEP,
    WIDER_STEPS,
    along_axes,
    inward_steps,
    quotients,
)
from skmeta._algorithms.local.passes import Finished, Pace
from skmeta._algorithms.local.steps import LARGEST_SCALED
from skmeta._core.arrays import FAILED, NEGLIGIBLE, Array, Measurement, clip

_PACES = 2  # see `Pace`; a fit has many descents, and a slow one seldom recovers
_FIRST_STEP = 0.1  # the first trust radius; a longer step tends to land on a plateau
# Widens the bounds, as SciPy would shift a start on a bound and then creep.
_OVERHANG = 1e-9
_ROUNDING = 0.01  # a larger relative error in a predicted change shows rounded outputs
# At an infeasible point, a shorter move ends the pass. Its result is then only the start of
# a constrained descent, and need not be precise.
_LEAST_MOVE_OUTSIDE = 1e-3


class LeastSquares(NamedTuple):
    """SciPy's ``loss`` and ``f_scale``, and the Jacobian at a point of the box if known."""

    loss: Any
    f_scale: float
    jac: Callable[[Array], Array] | None


class TrustRegionPass:
    """One run of `least_squares` on the real variables. It ignores the constraints.

    The solver sees the move from `start`, and residuals divided by the largest initial one.
    So its first step depends neither on the box's origin nor on the data's units.
    """

    def __init__(
        self, task: Measurable, start: Array, fit: LeastSquares, incumbent: float
    ) -> None:
        self._task = task
        self._start = start
        self._fit = fit
        self._pace = Pace(incumbent, _PACES)
        self._free = np.flatnonzero(task.levels == 0)
        self._origin = start[self._free]
        self._user_errors = np.geterr()
        self._unit = 1.0
        self._step = FORWARD_STEP
        self._flat = False  # whether it has ended on a plateau
        self.hindered = False  # whether a guard has blocked a point
        # The residuals at the latest trial's difference points.
        self._ahead: Array | None = None
        self._latest = self._trial(np.zeros(len(self._free)))
        self.point = start  # the last accepted point
        self.measurement = self._latest

    def run(self) -> bool:
        """Return whether it has converged."""
        if not self.measurement.objective[0] < FAILED:
            return False
        self._unit = float(np.abs(self.measurement.residuals).max())
        if not self._unit:
            return True
        edge = 1 + _OVERHANG
        # A degenerate Jacobian makes the solver divide by zero, or fail to converge.
        with suppress(Finished, np.linalg.LinAlgError), np.errstate(all="ignore"):
            least_squares(
                self._residuals,
                np.zeros(len(self._free)),
                self._jacobian,
                (-edge - self._origin, edge - self._origin),
                x_scale=_FIRST_STEP,
                ftol=NEGLIGIBLE,
                xtol=NEGLIGIBLE,
                gtol=None,
                max_nfev=10**9,
                loss=self._fit.loss,
                f_scale=max(
                    min(self._fit.f_scale / self._unit, LARGEST_SCALED), 1 / LARGEST_SCALED
                ),
            )
        return not (self._flat or self._pace.cut_short)

    def _points(self, moves: Array) -> Array:
        if len(self._free) == len(self._start):
            return clip(self._origin + moves)
        points = np.repeat(self._start[None], len(moves), axis=0)
        points[:, self._free] = clip(self._origin + moves)
        return points

    def _measure(self, moves: Array) -> Measurement:
        with np.errstate(**self._user_errors):
            measurement = self._task.measure(self._points(moves))
        self.hindered |= bool(measurement.blocked.any())
        return measurement

    def _trial(self, move: Array) -> Measurement:
        """Evaluate a trial, with its difference points if the batch has room for them."""
        if self._task.batch_size <= len(move) or self._fit.jac is not None:
            return self._measure(move[None])
        steps = self._steps(clip(self._origin + move))
        found = self._measure(np.vstack((move, along_axes(move, steps))))
        self._ahead = found.residuals[1:]
        return found.head(1)

    def _residuals(self, move: Array) -> Array:
        if math.isnan(move.sum()):
            raise Finished
        # The solver's first call is for the start, which is already evaluated.
        if self._pace.values:
            self._latest = self._trial(move)
        residuals = self._latest.residuals[0] / self._unit
        if not self._latest.objective[0] < FAILED:
            # Infinite residuals make the solver shorten its step.
            return np.full(len(residuals), np.inf)
        return clip(residuals, -LARGEST_SCALED, LARGEST_SCALED)

    def _jacobian(self, move: Array) -> Array:
        """Also check progress: the solver asks for a Jacobian once per accepted step."""
        history = self._pace.values
        if history:
            before = self.point
            self.measurement = self._latest
            self.point = self._points(move[None])[0]
            outside = (self._latest.excess > 0).any()
            if outside and np.abs(self.point - before).max() < _LEAST_MOVE_OUTSIDE:
                raise Finished
        if self._pace.ends(self._latest.objective.item(0)) or not history[-1]:
            raise Finished
        if self._fit.jac is None:
            jacobian = (
                self._differences() if len(history) > 1 else self._first_differences()
            )
        else:
            with np.errstate(**self._user_errors):
                jacobian = self._fit.jac(self.point)[:, self._free]
        jacobian = np.where(np.isfinite(jacobian), jacobian / self._unit, 0.0)
        self._flat = not jacobian.any()
        if self._flat:
            raise Finished
        return clip(jacobian, -LARGEST_SCALED, LARGEST_SCALED)

    def _first_differences(self) -> Array:
        """Lengthen the step until the Jacobian predicts a move, despite any rounding."""
        for wider in WIDER_STEPS:
            jacobian = self._differences()
            move = 2 * self._steps(self.point[self._free])
            moved = self._measure((self._accepted_move + move)[None]).residuals
            change = moved[0] - self.measurement.residuals[0]
            if (
                not np.abs(change - jacobian @ move).max()
                >= _ROUNDING * np.abs(change).max()
            ):
                return jacobian
            self._step = wider
            self._ahead = None
        return self._differences()

    def _differences(self) -> Array:
        steps = self._steps(self.point[self._free])
        values = self._ahead
        if values is None:
            values = self._measure(along_axes(self._accepted_move, steps)).residuals
        return quotients(values, self.measurement.residuals[0], steps)

    def _steps(self, z: Array) -> Array:
        """Leave room for twice each step, which `_first_differences` takes."""
        return inward_steps(z + 2 * self._step, self._step, pivot=1)

    @property
    def _accepted_move(self) -> Array:
        move: Array = self.point[self._free] - self._origin
        return move
