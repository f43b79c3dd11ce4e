"""Descents on the objective's values, with bounds only: BFGS with a line search.

Each iteration takes the step d of `hessians`, and shortens it until the objective falls by
a tenth of what the gradient predicts (Armijo's rule). A parabola through the failed trial
says how far. A *pass* is one such run, from a model that knows nothing, or with many
workers from second differences.

In a box that is scaled to the variables' own sizes, a descent from afar minimises the
objective's logarithm, whose scale changes little over many decades.
"""

import math

import numpy as np
from scipy.linalg.blas import ddot, dnrm2

from skmeta._algorithms.local.differences import (
    CENTRAL_STEP,
    FORWARD_STEP,
    RELATIVE_STEP,
    WIDER_STEPS,
    WIDEST_STEP,
    bounded_steps,
    in_pairs,
    inward_steps,
    is_unresponsive,
    quotients,
    second_quotients,
    three_point,
    widened_step,
)
from skmeta._algorithms.local.hessians import FullMatrix, LimitedMemory, steepest_step
from skmeta._algorithms.local.pace import LEAST_GAIN, CoarsePace, Pace
from skmeta._algorithms.local.racing import start_trial
from skmeta._algorithms.local.settings import End
from skmeta._algorithms.local.stack import Course, Stack, Steps
from skmeta._core.arrays import FAILED, LARGEST_VALUE, TINY, ULP, Array, clip, largest

# A full matrix follows kinks and narrow valleys far better than a few pairs do.
_DENSE_VARIABLES = 250  # above this, its cubic cost exceeds that of the differences

# The length of a pass's first step. BFGS soon corrects a curvature that is too small, but
# hardly one that is too large, so the usual step reaches far beyond the box.
_FIRST_STEP = 3e4
_NEARBY_FIRST_STEP = 10.0  # from a start that is thought to be near a minimum
_POLISH_FIRST_STEP = 1.0  # for the second pass, which starts where the first stalled
_RELATIVE_FIRST_STEP = 0.05  # changes a variable by about half; more may land on a plateau

_PACES = 5  # see `Pace`
_RELATIVE_PACES = 2  # such descents are many, and a slow one seldom recovers
_RELATIVE_LEAST_MOVE = 1e-5  # in difference steps; central differences can resolve this

# Near a smooth minimum the slope is below this share of what it was early in the descent.
_SMOOTH_FALL = 0.15
_EARLY_SHARE = 0.25  # of the iterations; before that, any slope falls as walls are left

# The line search, with the values of Kraft's SLSQP
_SUFFICIENT_FALL = 0.1
_LEAST_SHORTENING = 0.1  # the factor on a step, however high its trial was
_MOST_TRIALS = 11
_CLEAR_RISE = 100  # a rise of this many times a difference's effect rejects a raced trial

# With many workers, a pass starts from second differences if those take so few rounds.
_HESSIAN_ROUNDS = 2

# The differences
_CENTRAL_BELOW = 2e5  # a move shorter than this many steps needs central differences
_MANY_VARIABLES = 80  # above this, use central differences only once the gradient is small
_STEEP_SHARE = 0.05  # a gradient above this share of its largest norm is not yet small
_CURVATURE_DECAY = 0.9  # per iteration, so that one steep stretch is forgotten
_BALANCED_SHARE = 0.3  # of the step that balances rounding and truncation errors
_STEP_PER_MOVE = 1e-7  # a step below this share of the last move would gain nothing
_LEAST_STEP = 1e-12  # below this, rounding of the point itself spoils a difference
_LONGEST_BALANCED_STEP = 1e-4  # above this, truncation spoils the slope


class QuasiNewton(Course):
    """One descent. If it leads, it gets a second pass for the last digits."""

    _gradient: Array  # of the objective, or of its logarithm
    _model: FullMatrix | LimitedMemory

    def __init__(self, stack: Stack, place: int) -> None:
        super().__init__(stack, place)
        descent = stack.descent
        self.step = RELATIVE_STEP if descent.relative else FORWARD_STEP
        self._central = descent.relative and descent.nearby
        # Not near a minimum: if the value there is zero, the logarithm is singular.
        self._logarithmic = descent.relative and not descent.nearby
        self._fixed = descent.relative  # whether the step stays as it is
        self._given = False  # whether the user's derivatives gave the last gradient
        self._steepest = 0.0  # the largest norm of a gradient
        # The first pass's model, and its norms of the gradient away from the bounds.
        self._first_model: FullMatrix | LimitedMemory | None = None
        self._slopes: list[float] = []

    def end(self) -> End:
        model, slopes = self._first_model, self._slopes
        early = max(0, int(_EARLY_SHARE * len(slopes)) - 1)
        kinked = len(slopes) > 1 and min(slopes[-2:]) > _SMOOTH_FALL * slopes[early]
        hessian = model.matrix if isinstance(model, FullMatrix) else None
        coarse = bool(slopes) and self.stack.descent.precision is not None
        return super().end()._replace(hessian=hessian, kinked=kinked, coarse=coarse)

    def steps(self) -> Steps[None]:
        stack = self.stack
        descent = stack.descent
        if (moves := stack.n and descent.gradients) and stack.races:
            start_trial(stack.task, self.points, self.z, self._steps(self.z))
        batch, own = yield self.z[None]
        self.value = batch.objective.item(own.start)
        self.note(self.z, self.value)
        if not moves or self.value == FAILED or (self._logarithmic and not self.value):
            return
        yield from self._first_gradient()
        if not np.count_nonzero(self._gradient):
            return
        if descent.relative:
            yield from self._pass(_RELATIVE_FIRST_STEP, _RELATIVE_PACES)
            return
        yield from self._pass(_NEARBY_FIRST_STEP if descent.nearby else _FIRST_STEP, _PACES)
        leads = self.value <= descent.incumbent and self.least <= stack.incumbent
        if leads and descent.precision is None:
            self.converged = False
            self._central = self._fixed = True
            self.step = max(self.step, CENTRAL_STEP)
            yield from self._differentiate()
            yield from self._pass(_POLISH_FIRST_STEP, _PACES)
            self.converged = True

    def _pass(self, first_step: float, paces: float) -> Steps[None]:
        """Iterate until the descent stalls, or cannot reach the incumbent."""
        stack = self.stack
        descent = stack.descent
        relative = descent.relative
        least_move = _RELATIVE_LEAST_MOVE if relative else 1.0
        pace = Pace(paces)
        if descent.precision is not None:
            pace = CoarsePace(paces, descent.precision, descent.incumbent)
        pace.ends(first := self.value, stack.incumbent)
        opening = self._first_model is None
        if (
            opening
            and descent.hessians
            and (guess := descent.hessians[self.place]) is not None
        ):
            self._model = FullMatrix.resumed(guess)
        else:
            hessian = (yield from self._measure_hessian()) if stack.races else None
            self._forget(first_step, hessian)
        learnt = None
        curvature = 0.0
        while True:
            direction, slope = self._aim(learnt, first_step)
            if opening:
                self._first_model = self._model
                gradient = self._gradient
                held = largest(self.z) >= 1
                self._slopes.append(
                    dnrm2(gradient * (np.abs(self.z) < 1) if held else gradient)
                )
            if not slope < 0:
                break
            z, value, gradient = self.z, self.value, self._gradient
            share = yield from self._search_line(direction, slope)
            length = largest(move := self.z - z)
            gained = value - self.value > 2 * ULP * abs(value)
            if not gained or length < least_move * self.step:
                pace.cut_short = False
                break
            crossed = self._logarithmic and self.value <= 0 < first
            if pace.ends(self.value, stack.incumbent) or crossed:
                break
            short = length < _CENTRAL_BELOW * (FORWARD_STEP if relative else self.step)
            if short and descent.precision is None:
                self._central = self._central or not self._is_steep()
            yield from self._differentiate()
            learnt = move, self._gradient - gradient, gradient, share
            curvature = max(largest(learnt[1]) / length, _CURVATURE_DECAY * curvature)
            if curvature:
                self._balance_step(curvature, length)
        # A long trial that the line search rejected may be lower, in another basin.
        elsewhere = self.value - self.least > LEAST_GAIN * (first - self.value)
        self.converged = not (pace.cut_short or elsewhere)

    def _forget(self, first_step: float, hessian: Array | None = None) -> None:
        """Start from a model whose step has this length."""
        n, norm = self.stack.n, dnrm2(self._gradient)
        self._steepest = max(self._steepest, norm)
        dense = n <= _DENSE_VARIABLES
        self._model = (
            FullMatrix(n, norm / first_step, hessian) if dense else LimitedMemory()
        )

    def _aim(
        self, learnt: tuple[Array, Array, Array, float] | None, first_step: float
    ) -> tuple[Array, float]:
        """Update the model, and return the next direction and the slope along it."""
        gradient, model = self._gradient, self._model
        with np.errstate(all="ignore"):
            if learnt is not None:
                move, change, before, share = learnt
                if isinstance(model, FullMatrix):
                    model.update(move, change)
                else:
                    model.update(move, change, -share * before * (move != 0))
            direction = model.step(gradient, self.z)
            if direction is not None and (slope := ddot(gradient, direction)) < 0:
                return direction, slope
            self._forget(first_step)
            if not isinstance(model, FullMatrix):
                first_step = min(first_step, _POLISH_FIRST_STEP)
            direction = steepest_step(gradient, self.z, first_step)
        return direction, ddot(gradient, direction)

    def _search_line(self, direction: Array, slope: float) -> Steps[float]:
        """Move along the direction if that gains, and return the share of it."""
        share = 1.0
        # A gain that rounding would hide needs no shorter trial.
        least = ULP * (1.0 if self._logarithmic else abs(self.value))
        for _ in range(_MOST_TRIALS):
            trial = self.z + (direction if share == 1 else share * direction)
            trial = clip(trial) if largest(trial) > 1 else trial
            if self.stack.races and not self._given:
                value = yield from self._race(trial)
            else:
                batch, own = yield trial[None]
                value = batch.objective.item(own.start)
            rise = self._rise(value)
            self.note(trial, value)
            predicted = share * slope
            if rise <= _SUFFICIENT_FALL * predicted or -predicted < least:
                break
            share *= max(_LEAST_SHORTENING, predicted / (2 * (predicted - rise)))
        if rise < 0:
            self.z, self.value = trial, value
        return share

    def _race(self, trial: Array) -> Steps[float]:
        """Return a trial's value, while idle workers take its differences.

        One of those that is far too high rejects the trial as well as itself would.
        """
        task, steps = self.stack.task, self._steps(trial)
        if ((first := start_trial(task, self.points, trial, steps)) != trial).any():
            batch, own = yield first[None]
            value: float = batch.objective.item(own.start)
            if self._rise(value) > _CLEAR_RISE * self.step * largest(self._gradient):
                return value
        batch, own = yield trial[None]
        return float(batch.objective.item(own.start))

    def _rise(self, value: float) -> float:
        """Return by how much a value is higher, in the gradient's units."""
        if not self._logarithmic:
            return value - self.value
        if (ratio := value / self.value) > 0 and value < FAILED:
            return math.copysign(1, self.value) * math.log(ratio)
        return math.copysign(math.inf, value - self.value)

    # The gradient

    def _first_gradient(self) -> Steps[None]:
        """Lengthen the step while it seems to have no effect, as with rounded outputs."""
        yield from self._differentiate()
        first, step = self._gradient, self.step
        if self._given or not is_unresponsive(first[None]):
            return
        for self.step in WIDER_STEPS:
            yield from self._differentiate()
            if not is_unresponsive(self._gradient[None]):
                break
        if 0 < np.count_nonzero(first) >= np.count_nonzero(self._gradient):
            # Longer steps found no further effects, so the zeros are real.
            self._gradient, self.step = first, step
        else:
            self.step = widened_step(self.step)
            self._central = self._fixed = True
            yield from self._differentiate()

    def _differentiate(self) -> Steps[None]:
        n = self.stack.n
        if (gradient := self._given_gradient()) is None:
            found, steps = yield from self.neighbours(self._steps(self.z), "objective")
        with np.errstate(all="ignore"):
            if gradient is None:
                gradient = quotients(found, self.value, steps)
                if self._central:
                    gradient = three_point(gradient[:n], gradient[n:], steps[:n], steps[n:])
            if self._logarithmic:
                gradient = gradient / abs(self.value)
            if not dnrm2(gradient) < LARGEST_VALUE:
                # A failed neighbour shows no slope.
                gradient = np.where(np.abs(gradient) < LARGEST_VALUE, gradient, 0.0)
        self._gradient = gradient

    def _measure_hessian(self) -> Steps[Array | None]:
        """Take second differences, if that costs few rounds of the workers."""
        n = self.stack.n
        wide = n * (n + 3) / 2 <= _HESSIAN_ROUNDS * self.stack.task.workers
        if not wide or self._logarithmic or n > _DENSE_VARIABLES:
            return None
        # This step balances rounding and truncation, if the slope changes over the box.
        slope = max(self._steepest, dnrm2(self._gradient), TINY)
        balanced = _BALANCED_SHARE * math.cbrt(ULP * abs(self.value) / slope)
        steps = inward_steps(
            self.z, min(max(self.step, CENTRAL_STEP, balanced), WIDEST_STEP)
        )
        batch, own = yield in_pairs(self.z, steps)
        with np.errstate(all="ignore"):
            hessian = second_quotients(batch.objective[own], self.value, steps)
        return hessian if np.abs(hessian).max() < LARGEST_VALUE / n else None

    def _given_gradient(self) -> Array | None:
        stack = self.stack
        if not stack.task.has_derivatives:
            return None
        known = stack.task.known_jacobian(self.points(self.z[None])[0], objective=True)
        gradient = None if known is None else known[0].take(stack.free)
        self._given = gradient is not None and not np.isnan(gradient).any()
        if self._given:
            stack.task.sparsity.count_shortcut()
        return gradient if self._given else None

    def _steps(self, z: Array) -> Array:
        """Return one step per variable, or two for central differences."""
        n = self.stack.n
        steps = np.empty(2 * n if self._central else n)
        steps.fill(self.step)
        if self._central:
            steps[n:] = -self.step
        if largest(z) + self.step > 1:
            steps[:n] = bounded_steps(z, self.step, -1, 1)
            if self._central:
                steps[n:] = bounded_steps(z, -steps[:n], -1, 1, -2)
        return steps

    def _balance_step(self, curvature: float, move: float) -> None:
        """Shorten the step near a minimum, or lengthen it under a large constant."""
        if not self._fixed:
            balanced = _BALANCED_SHARE * math.sqrt(ULP * abs(self.value) / curvature)
            shortest = min(FORWARD_STEP, max(_STEP_PER_MOVE * move, _LEAST_STEP))
            self.step = min(max(balanced, shortest), _LONGEST_BALANCED_STEP)

    def _is_steep(self) -> bool:
        """Tell whether the gradient in many variables is still large, as along a kink.

        Short moves then do not signal a minimum, and central differences would only double
        the cost.
        """
        if self.stack.n <= _MANY_VARIABLES:
            return False
        norm = dnrm2(self._gradient * (np.abs(self.z) < 1))
        return bool(norm > _STEEP_SHARE * self._steepest)
