"""Constrained descent in many variables, by sparse sequential quadratic programming.

Newton steps first approach the constraints. SQP steps within a trust region then reduce Han
and Powell's exact penalty, ``f + sum(penalties * violations)``. A rejected step gets a
second-order correction, and is then shortened (Nocedal and Wright 2006, chapter 18).
Further Newton steps make the last point feasible.
"""

from typing import Any

import numpy as np
from scipy import sparse

from skmeta._algorithms.local.allowance import LimitedTask
from skmeta._algorithms.local.constrained import NEAR_CONSTRAINTS
from skmeta._algorithms.local.curvature import Curvature
from skmeta._algorithms.local.pace import LEAST_GAIN, Pace
from skmeta._algorithms.local.quadratic import Program, solve_program
from skmeta._algorithms.local.sparse_model import SparseModel
from skmeta._algorithms.local.steps import MARGIN_PER_EXCESS
from skmeta._core.arrays import (
    FEW_ULPS,
    LEAST_ROOT,
    NEGLIGIBLE,
    ROUNDING,
    SAME_VALUE,
    Array,
)

# The trust region and the line search
_FIRST_RADIUS = 0.2  # in each variable
_RADIUS_GROWTH = 2  # times the last move, so that the region never limits good steps
_TRIALS = 10  # step lengths tried before a direction is given up
_DECREASE = 1e-4  # Armijo's condition: the share of the predicted decrease required
# Backtracking multiplies a rejected step length by a factor:
_LEAST_BACKTRACK = 0.1  # at least this, so that one bad value does not wipe out the step,
_MOST_BACKTRACK = 0.5  # at most this, so that the search ends soon,
_BLIND_BACKTRACK = 0.3  # and this if the merit is NaN, so that no parabola fits
_STRAY = 2  # reject a step that adds more violation than this times its length
# A step is corrected if the constraints' curvature explains this share of the merit's rise.
_CURVED_SHARE = 0.5
_GUARD_OVERCORRECTION = 2  # doubles the correction at a crossed guard, to land inside it
_BOUND_SNAP = 1e-7  # share of a step; the interior-point method stops this short of bounds

# The penalty
_FIRST_WEIGHT = 10.0  # cap on the penalties; far more would swamp the objective
_WEIGHT_GROWTH = 3  # raises that cap slowly, for the same reason
_LARGEST_WEIGHT = 1e7  # ends the growth if the constraints are inconsistent
_MULTIPLIER_MARGIN = 1.5  # a penalty is exact only if it exceeds the Lagrange multiplier
# Raise the weight if a step leaves this many times its predicted decrease in penalties.
_FUTILE_RATIO = 100
_REPLAN_SHARE = 1e-4  # solve again at once if it predicts less than this share of them

# When to rescale, and when to stop
_RESCALE_DECADES = 1  # rescale a constraint whose gradient's norm has changed this much
# The scaled gradient starts with norm 1. Below this, or above its inverse, rescale.
_STALE_GRADIENT = 1e-3
# Stop after this many steps in a row that predict only rounding; one may still add digits.
_QUIET_STEPS = 2
_PACES = 100  # see `Pace`; progress is slow, as the Hessian has a short memory
_ALMOST_FEASIBLE = 1e-7  # progress is judged only at smaller violations
# Stop while these iterations and points are still left, to restore feasibility.
_SPARE_ITERATIONS = 2
_SPARE_POINTS = 10

# Newton steps towards the constraints
_SLOW_SHARE = 0.5  # a step that leaves more of the violation is slow
_SLOW_STEPS = 2  # after this many, SQP takes over, as the objective helps to guide it
_SLOW_BLOCKED_STEPS = 10  # the limit at a blocked point, where there is no objective
_RESTORING_REACH = 1e3  # times the violation; larger limits only spoil conditioning
_RESTORING_WEIGHT = 1e3  # of violations, so that feasibility outweighs a short step
_FINAL_STEPS = 10  # the most that are spent on making the last point feasible
_FINAL_TRIALS = 2  # lengths tried for each; a wider margin helps more than a shorter step
_MARGIN_GROWTH = 5  # of the margin after each step, until it exceeds rounding errors
_REUSE_JACOBIAN = 1e-6  # a final step from a smaller violation keeps the Jacobian


def descend_large(task: LimitedTask, start: Array, incumbent: float) -> bool:
    """Descend from `start`, and tell whether it has converged to a feasible minimum."""
    with np.errstate(all="ignore"):
        descent = _Descent(task, start)
        if not descent.approach():
            return False
        # Near the incumbent the values fluctuate, so allow a margin above it.
        settled = descent.run(incumbent + LEAST_GAIN * abs(incumbent))
        return descent.finish() and settled


class _Descent:
    """The state of one SQP descent.

    Its *rows* are the constraints divided by their gradients' norms, so that they are about
    distances. The two excesses of an equality make one row.
    """

    def __init__(self, task: LimitedTask, start: Array) -> None:
        self._task = task
        self._model = SparseModel(task, start)
        self._z = np.zeros(len(self._model.real))
        self._values = self._model.values(self._z)
        self._radius = _FIRST_RADIUS
        self._unscaled: Any = None  # the Jacobian of all functions

    def _move(self, z: Array, values: Array) -> None:
        self._z, self._values = z, values
        self._unscaled = self._model.jacobian(z, values)

    def _scale(self) -> None:
        """Scale each function by its gradient's norm, and reset the Hessian and duals."""
        bands = self._task.bands
        self._pairs = 1 + bands.columns[bands.exact]
        self._kept = np.setdiff1d(np.arange(len(self._values)), self._pairs[:, 0])
        self._equal = np.isin(self._kept[1:], self._pairs[:, 1])
        self._norms = np.sqrt(self._unscaled.power(2).sum(axis=1))
        sizes = np.fmax(np.abs(self._values), 1)
        self._units = np.where(self._norms > LEAST_ROOT, self._norms, sizes)[self._kept]
        self._curvature = Curvature(len(self._z), 1 / _FIRST_RADIUS / np.sqrt(len(self._z)))
        self._multipliers = self._penalties = np.zeros(len(self._equal))
        self._weight = _FIRST_WEIGHT
        self._linearise()

    def _follow_norms(self) -> None:
        """Rescale any row whose gradient has become much larger or smaller."""
        norms = np.sqrt(self._unscaled.power(2).sum(axis=1))[self._kept[1:]]
        growth = norms / self._units[1:]
        growth[(np.abs(np.log10(growth)) < _RESCALE_DECADES) | (norms < LEAST_ROOT)] = 1
        self._units[1:] *= growth
        self._multipliers = growth * self._multipliers
        self._penalties = growth * self._penalties

    def _linearise(self) -> None:
        scaled = sparse.csr_array(self._unscaled[self._kept] / self._units[:, None])
        self._gradient = scaled[:1].toarray()[0]
        self._jacobian = scaled[1:]
        self._here = self._rows(self._values)

    def _rows(self, values: Array) -> Array:
        centred = values[: len(self._norms)].copy()
        lower, upper = self._pairs.T
        centred[upper] = (centred[upper] - centred[lower]) / 2
        rows: Array = (centred[self._kept] / self._units)[1:]
        if np.isnan(values[0]):
            # At a blocked point, unevaluated constraints read zero. Make them inactive.
            rows[(rows == 0) & ~self._equal] = -1
        return rows

    def _excess(self, rows: Array) -> Array:
        return np.where(self._equal, np.abs(rows), np.maximum(rows, 0))

    @property
    def _distance(self) -> float:
        return float(self._excess(self._here).max(initial=0))

    def _merit(self, values: Array) -> float:
        penalty = self._penalties @ self._excess(self._rows(values))
        return float(values[0] / self._units[0] + penalty)

    def _program(self, rows: Array) -> Program:
        return Program(
            self._gradient,
            self._curvature.hessian,
            rows + ROUNDING * ~self._equal,
            self._jacobian,
            self._equal,
            self._weight,
            np.maximum(self._model.low - self._z, -self._radius),
            np.minimum(self._model.high - self._z, self._radius),
        )

    def _measure(self, step: Array) -> tuple[Array, Array]:
        model = self._model
        z = self._z + step
        near = _BOUND_SNAP * np.abs(step).max()
        z = np.select(
            [z < model.low + near, z > model.high - near], [model.low, model.high], z
        )
        return z, model.values(z)

    def approach(self) -> bool:
        """Step towards the constraints; tell whether every function has a value there."""
        blocked = self._model.guarded and not np.isnan(self._values[1:]).any()
        if np.isnan(self._values).any() and not blocked:
            return False
        self._move(self._z, self._values)
        self._scale()
        slow = 0
        while np.isnan(self._values[0]) or (
            slow < _SLOW_STEPS and self._distance > NEAR_CONSTRAINTS
        ):
            before = self._excess(self._here).sum()
            if slow > _SLOW_BLOCKED_STEPS or not (found := self._restoring_step(_TRIALS)):
                break
            slow += self._excess(self._rows(found[1])).sum() > _SLOW_SHARE * before
            self._move(*found)
            self._scale()
        return not np.isnan(self._values).any()

    def run(self, incumbent: float) -> bool:
        """Take SQP steps, and tell whether they have converged."""
        pace = Pace(_PACES)
        fresh = True
        quiet = 0
        spent = self._task.spent
        while self._task.left > _SPARE_POINTS + _SPARE_ITERATIONS * (
            self._task.spent - spent
        ):
            spent = self._task.spent
            step, multipliers, predicted = self._plan()
            size = min(abs(self._values[0]) / self._units[0], np.sqrt(len(step)))
            # Go on past the convergence test, so that restarts agree to the last digits.
            small = predicted <= SAME_VALUE * size + NEGLIGIBLE
            quiet = quiet + 1 if predicted <= ROUNDING * (size + 1) else 0
            moved = (
                quiet < _QUIET_STEPS
                and predicted > 0
                and self._advance(step, multipliers, predicted)
            )
            gradient_norm = float(np.linalg.norm(self._gradient))
            if not moved and (fresh or (small and gradient_norm > _STALE_GRADIENT)):
                return bool(small)
            if fresh := not moved or gradient_norm > 1 / _STALE_GRADIENT:
                self._scale()
            elif self._distance < _ALMOST_FEASIBLE and pace.ends(
                self._values[0], incumbent
            ):
                return False
        return False

    def _plan(self) -> tuple[Array, Array, float]:
        """Return the QP's step and multipliers, and the predicted decrease of the merit."""
        before = self._excess(self._here)
        step, multipliers = solve_program(self._program(self._here))
        after = self._excess(self._here + self._jacobian @ step)
        wanted = _MULTIPLIER_MARGIN * np.abs(multipliers)
        # Powell's update: a penalty rises at once, but falls only halfway.
        self._penalties = np.maximum(wanted, (self._penalties + wanted) / 2).clip(
            max=self._weight
        )
        predicted = float(self._penalties @ (before - after) - self._gradient @ step)
        # A row that the QP leaves violated has the weight as its multiplier. If such a step
        # gains little, the weight is too small for the merit's minimum to be feasible.
        futile = (
            after.sum() > before.sum()
            or _FUTILE_RATIO * predicted < self._penalties @ after
        )
        if futile and wanted.max(initial=0) > self._weight:
            self._weight = min(_WEIGHT_GROWTH * self._weight, _LARGEST_WEIGHT)
            if (
                predicted < self._penalties @ after * _REPLAN_SHARE
                and self._weight < _LARGEST_WEIGHT
            ):
                return self._plan()
        return step, multipliers, predicted

    def _advance(self, step: Array, multipliers: Array, predicted: float) -> bool:
        """Search along `step` for a sufficient decrease; tell whether one was found."""
        merit = self._merit(self._values)
        length = 1.0
        correction = 0 * step
        for attempt in range(_TRIALS):
            z, values = self._measure(length * step + length**2 * correction)
            rows = self._rows(values)
            decrease = merit - self._merit(values)
            move = z - self._z
            # The penalty is exact only near the constraints, so stay near them.
            strayed = self._excess(rows).max(
                initial=0
            ) - self._distance > _STRAY * np.linalg.norm(move)
            if decrease >= _DECREASE * length * predicted and not strayed:
                break
            # Second-order correction: solve again, with the linearisation's error added.
            nonlinear = np.nan_to_num(rows - self._here - self._jacobian @ step)
            if blocked := np.isnan(values[0]):
                nonlinear = _GUARD_OVERCORRECTION * nonlinear * (rows > 0)
            if not attempt and (
                blocked or self._penalties @ np.abs(nonlinear) > -_CURVED_SHARE * decrease
            ):
                corrected = solve_program(self._program(self._here + nonlinear))[0]
                if np.linalg.norm(corrected - step) < np.linalg.norm(step):
                    correction = corrected - step
                    continue
            # Backtrack to the minimum of the interpolating parabola, within limits.
            shrink = float(np.divide(length * predicted, length * predicted - decrease)) / 2
            length *= (
                min(max(shrink, _LEAST_BACKTRACK), _MOST_BACKTRACK)
                if np.isfinite(shrink)
                else _BLIND_BACKTRACK
            )
        else:
            return False
        self._radius = max(
            _RADIUS_GROWTH * np.abs(move).max(), self._radius / (1 + (length < 1))
        )
        self._multipliers = self._multipliers + length * (multipliers - self._multipliers)
        before = self._gradient + self._jacobian.T @ self._multipliers
        self._move(z, values)
        self._follow_norms()
        self._linearise()
        self._curvature.learn(
            move, self._gradient + self._jacobian.T @ self._multipliers - before
        )
        return True

    def finish(self) -> bool:
        """Restore feasibility and tighten the equalities; tell if the end is feasible."""
        self._scale()
        margin = FEW_ULPS
        for _ in range(_FINAL_STEPS):
            feasible = (self._values[1:] <= 0).all()
            if feasible and self._distance <= ROUNDING:
                break
            if found := self._restoring_step(_FINAL_TRIALS, margin):
                far = self._distance > _REUSE_JACOBIAN
                self._z, self._values = found
                if far:
                    self._move(*found)
                self._linearise()
            elif feasible:
                break
            # The last violations are rounding errors, so aim further inside.
            margin *= _MARGIN_GROWTH
        if not (self._values[1:] <= 0).all():
            return False
        point = self._model.points(self._z[None])
        if len(self._pairs) and self._task.tighten(
            point[0], self._values[1:], self._norms[1:]
        ):
            self._task.measure(point)
        return True

    def _restoring_step(
        self, tries: int, margin: float = 0.0
    ) -> tuple[Array, Array] | None:
        """Try the shortest step onto the linearised rows, halving it if necessary.

        Return the new point and its values, or None if none of the `tries` helps.
        """
        distance = self._distance
        if not distance > 0:
            return None
        distance = max(distance, margin)
        n = len(self._z)
        # Scale by the violation, so that the QP's tolerance is relative to it.
        far = _RESTORING_REACH
        program = Program(
            np.zeros(n),
            Curvature(n, 1 / n).hessian,
            np.maximum(self._here / distance, -far)
            + (MARGIN_PER_EXCESS + margin / distance) * ~self._equal,
            self._jacobian,
            self._equal,
            _RESTORING_WEIGHT,
            np.maximum((self._model.low - self._z) / distance, -far),
            np.minimum((self._model.high - self._z) / distance, far),
        )
        step = distance * solve_program(program)[0]
        before = self._excess(self._here).sum()
        for attempt in range(tries):
            z, values = self._measure(step / 2**attempt)
            if np.isnan(values[0]) != np.isnan(self._values[0]):
                if np.isnan(values[0]):
                    continue
                return z, values
            if self._excess(self._rows(values)).sum() < before:
                return z, values
        return None
