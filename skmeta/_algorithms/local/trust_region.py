"""Descents on a fit's residuals: Levenberg and Marquardt's method, with a trust region.

With the residuals r and their Jacobian J = U S V', a step is

    d = -V (S^2 + lambda)^-1 S U' r.

The damping lambda is the least that keeps d within the trust radius, which grows or shrinks
with the share of the predicted fall that a trial achieves (Moré 1978). A variable that
presses against a bound is held there. The constraints are ignored.
"""

import math

import numpy as np
from scipy.linalg.blas import ddot, dnrm2
from scipy.linalg.lapack import dgesdd, dgesvd

from skmeta._algorithms.local.differences import WIDER_STEPS, inward_steps, quotients
from skmeta._algorithms.local.pace import Pace
from skmeta._algorithms.local.racing import start_trial
from skmeta._algorithms.local.settings import LeastSquares
from skmeta._algorithms.local.stack import Course, Stack, Steps
from skmeta._algorithms.local.steps import LARGEST_SCALED
from skmeta._core.arrays import (
    FAILED,
    FEW_ULPS,
    NEGLIGIBLE,
    SOLVER_ULPS,
    TINY,
    Array,
    clip,
    largest,
)

_PACES = 2  # see `Pace`; a fit has many descents, and a slow one seldom recovers
_FIRST_RADIUS = 0.1  # a longer first step tends to land on a plateau
# The usual rule for the radius (Nocedal and Wright 2006, algorithm 4.1)
_POOR_RATIO = 0.25
_GOOD_RATIO = 0.75
_SHRINKAGE = 0.25
_RADIUS_SLACK = 1.1  # a step may exceed the radius by this factor, as in MINPACK
# A variable heads for a value if a step leaves this share of the way, or this distance.
_APPROACH = 0.5
_ARRIVED = 1e-3
_ROUNDING = 0.01  # a larger relative error in a predicted change shows rounded outputs
# At an infeasible point, a shorter move ends the descent. Its result is then only the start
# of a constrained one, and need not be precise.
_LEAST_MOVE_OUTSIDE = 1e-3


class TrustRegion(Course):
    """One descent."""

    _residuals: Array
    _jacobian: Array

    def __init__(self, stack: Stack, place: int) -> None:
        super().__init__(stack, place)
        self._fit = stack.descent.fit or LeastSquares()
        self._radius = _FIRST_RADIUS
        self.outside = False  # whether a constraint fails at `z`

    def steps(self) -> Steps[None]:
        yield from self._try(self.z)
        if self.value == math.inf:
            return
        pace = Pace(_PACES)
        while self.value and not pace.ends(self.value, self.stack.incumbent):
            yield from self._differentiate(check=len(pace.values) == 1)
            model = _LinearModel(self._jacobian, self._residuals, self.value, self._fit)
            if model.is_flat:
                return
            before = self.value
            length = yield from self._search_region(model)
            least = _LEAST_MOVE_OUTSIDE if self.outside else SOLVER_ULPS
            if length < least or not before - self.value > NEGLIGIBLE * before:
                pace.cut_short = False
                break
        self.converged = not pace.cut_short

    def _search_region(self, model: "_LinearModel") -> Steps[float]:
        """Shrink the region until a trial gains, and return the length of that move."""
        while True:
            trial, fall, damped = model.trial(self.z, self._radius)
            length: float = dnrm2(trial - self.z)
            if not fall > NEGLIGIBLE or (not damped and self._returns(trial, fall)):
                return 0.0
            before = self.value
            value = yield from self._try(trial)
            ratio = (1 - value / before) / fall
            if ratio < _POOR_RATIO:
                self._radius = _SHRINKAGE * length
            elif ratio > _GOOD_RATIO and damped:
                self._radius *= 2
            if value < before or length < SOLVER_ULPS:
                return length

    def _try(self, trial: Array) -> Steps[float]:
        """Evaluate a point, and move there if it is lower."""
        if self.stack.races and self._fit.jac is None:
            start_trial(self.stack.task, self.points, trial, self._steps(trial))
        batch, own = yield trial[None]
        value: float = batch.objective.item(own.start)
        self.note(trial, value)
        if value < min(self.value, FAILED):
            self.z, self.value = trial, value
            self._residuals = batch.residuals[own.start]
            self.outside = bool(batch.excess.size and not batch.holds[own.start])
        return value

    def _returns(self, trial: Array, fall: float) -> bool:
        """End at the incumbent, if the linear model predicts its residuals and no better.

        The model has to be right within the mean square of one residual, as the data
        cannot tell fits apart that differ by less. And every variable must be heading
        there: one that has no effect here may yet lead to a better fit.
        """
        home, incumbent = self.stack.descent.home, self.stack.descent.incumbent
        if home is None or self.value < incumbent:
            return False
        slack = incumbent / len(home.residuals)
        if abs(self.value * (1 - fall) - incumbent) > slack:
            return False
        there = home.points[self.place].take(self.stack.free)
        nearer = np.maximum(_APPROACH * np.abs(self.z - there), _ARRIVED)
        if np.count_nonzero(np.abs(trial - there) > nearer):
            return False
        with np.errstate(all="ignore"):
            errors = self._residuals + self._jacobian.dot(there - self.z) - home.residuals
        if returns := bool(ddot(errors, errors) < 2 * slack):
            self.best, self.least = there, incumbent
        return returns

    def _differentiate(self, *, check: bool) -> Steps[None]:
        """With `check`, lengthen the step until rounding cannot spoil a prediction."""
        if self._fit.jac is not None:
            self._jacobian = self._fit.jac(self.points(self.z[None])[0])[:, self.stack.free]
            return
        for wider in (*WIDER_STEPS, None):
            found, steps = yield from self.neighbours(self._steps(self.z), "residuals")
            with np.errstate(all="ignore"):
                self._jacobian = quotients(found, self._residuals, steps)
            if not (check and wider):
                return
            batch, own = yield (self.z + 2 * steps)[None]
            with np.errstate(all="ignore"):
                change = batch.residuals[own.start] - self._residuals
                error = change - self._jacobian.dot(2 * steps)
            if not largest(error) >= _ROUNDING * largest(change):
                return
            self.step = wider

    def _steps(self, z: Array) -> Array:
        """Leave room for twice each step, which the check takes."""
        if largest(z) + 2 * self.step > 1:
            return inward_steps(z + 2 * self.step, self.step, pivot=1)
        steps = np.empty(len(z))
        steps.fill(self.step)
        return steps


class _LinearModel:
    """The residuals near a point, scaled to a cost of 1/2 so that units do not matter."""

    def __init__(
        self, jacobian: Array, residuals: Array, cost: float, fit: LeastSquares
    ) -> None:
        weights = None if fit.weights is None else fit.weights(residuals)
        with np.errstate(all="ignore"):
            unit = 1 / math.sqrt(2 * cost)
            jacobian, residuals = jacobian * unit, residuals * unit
            if weights is not None:
                jacobian, residuals = jacobian * weights[1][:, None], residuals * weights[0]
        if not (size := dnrm2(jacobian.ravel("K"))) < LARGEST_SCALED:
            # A failed neighbour shows no slope.
            jacobian = np.where(np.isfinite(jacobian), jacobian, 0.0)
            jacobian = clip(jacobian, -LARGEST_SCALED, LARGEST_SCALED)
            size = np.abs(jacobian).max()
        self.is_flat = not size
        self._jacobian = jacobian
        self._residuals = residuals
        self._gradient = residuals.dot(jacobian)
        self._factors: dict[bytes, tuple[Array, Array, Array]] = {}

    def trial(self, z: Array, radius: float) -> tuple[Array, float, bool]:
        """Return a trial, the share of the cost that it should remove, and if damped."""
        if largest(z) < 1:
            step, damped = self._step(radius)
        else:
            edges = np.abs(z) == 1
            held = edges & (z * self._gradient <= 0)
            while True:
                step, damped = self._step(radius, held)
                step[held] = 0.0
                if not np.count_nonzero(pressing := edges & (z * step > 0)):
                    break
                held = held | pressing
        if largest(trial := z + step) <= 1:
            return trial, self._fall(step), damped
        # Clipping reaches many bounds at once, but only stopping at the first surely gains.
        outside = np.abs(trial) > 1
        room = ((np.sign(step) - z)[outside] / step[outside]).min()
        ends = clip(trial), clip(z + step * (room + FEW_ULPS))
        falls = [self._fall(end - z) for end in ends]
        return ends[falls[1] > falls[0]], max(falls), damped

    def _fall(self, step: Array) -> float:
        change = self._jacobian.dot(step)
        return float(-2 * ddot(self._gradient, step) - ddot(change, change))

    def _step(self, radius: float, held: Array | None = None) -> tuple[Array, bool]:
        """Find the damping by Newton's method on the reciprocal of the step's length."""
        turns, pulls, squares = self._decomposed(held)
        damped = False
        while (length := dnrm2(parts := pulls / squares)) > _RADIUS_SLACK * radius:
            parts /= length
            squares = squares + (length / radius - 1) / ddot(parts, parts / squares)
            damped = True
        return parts.dot(turns), damped

    def _decomposed(self, held: Array | None) -> tuple[Array, Array, Array]:
        """Return V', -S U' r and S^2, of the columns that are not `held`."""
        key = b"" if held is None else held.tobytes()
        if key not in self._factors:
            matrix = self._jacobian if held is None else self._jacobian * ~held
            left, singular, turns, failed = dgesdd(matrix, 1, 0)
            if failed:
                left, singular, turns, _ = dgesvd(matrix, 1, 0)  # slower, but surer
            squares = singular * singular
            # This floor keeps a direction without any effect from dividing by zero.
            squares += FEW_ULPS**2 * squares.item(0) + TINY
            self._factors[key] = turns, -singular * self._residuals.dot(left), squares
        return self._factors[key]
