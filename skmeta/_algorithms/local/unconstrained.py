"""Descent with bounds only, by SLSQP or L-BFGS-B."""

import math
from typing import Any

import numpy as np

from skmeta._algorithms.local.differences import FORWARD_STEP
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.passes import FAILURE_VALUE, LEAST_GAIN, Finished, Pace, Pass
from skmeta._algorithms.local.steps import LARGEST_SCALED
from skmeta._core.arrays import ULP, Array, clip

_NEVER = {"maxiter": 10**6}  # the pass decides when to stop, not the solver

# A full Hessian follows kinks and narrow valleys far better than L-BFGS-B's few pairs.
_BFGS_VARIABLES = 250  # above this, SLSQP's cubic cost exceeds 0.1 ms a point
_LBFGS_MEMORY = 20  # twice SciPy's default: points cost more than arithmetic

# BFGS soon corrects an inverse Hessian that is too large, but hardly one that is too small,
# so the first step reaches far beyond the box.
_FIRST_STEP = 3e4
_NEARBY_FIRST_STEP = 10.0  # from a start that is thought to be near a minimum
_POLISH_FIRST_STEP = 1.0  # for the second pass, which starts where the first stalled
_PACES = 5  # see `Pace`
_CENTRAL_BELOW = 2e5  # a move shorter than this many steps needs central differences
_MANY_VARIABLES = 80  # above this, use central differences only once the gradient is small
_STEEP_SHARE = 0.05  # a gradient above this share of its largest norm is not yet small
_CURVATURE_DECAY = 0.9  # per iteration, so that one steep stretch is forgotten

# In a relative box, which is scaled to the variables' own sizes
_RELATIVE_FIRST_STEP = 0.05  # changes a variable by about half; more may land on a plateau
_RELATIVE_PACES = 2  # such descents are many, and a slow one seldom recovers
_RELATIVE_LEAST_MOVE = 1e-5  # in difference steps; central differences can resolve this


def descend_freely(model: LocalModel, z: Array, incumbent: float, *, nearby: bool) -> bool:
    """Descend from `z`, and tell whether the descent has converged.

    In an ordinary box, a descent that reaches the incumbent's value gets a second pass with
    central differences, for the last digits.
    """
    if model.relative:
        if nearby:
            model.use_central_differences()
        model.widen_step(z)
        # Not the logarithm near a minimum: if the value there is zero, it is singular.
        only = (RelativePass if nearby else LogarithmicPass)(model, z, incumbent)
        only.run()
        return only.arrived
    model.widen_step(z)
    first = UnconstrainedPass(
        model, z, _NEARBY_FIRST_STEP if nearby else _FIRST_STEP, incumbent
    )
    z = first.run()
    if first.idle or model.values(z)[0] > incumbent:
        return first.arrived
    model.use_central_step()
    UnconstrainedPass(model, z, _POLISH_FIRST_STEP, incumbent).run()
    return True


class UnconstrainedPass(Pass):
    """One run of SLSQP or L-BFGS-B. It ends if it stalls, or cannot reach `incumbent`."""

    def __init__(
        self, model: LocalModel, z: Array, first_step: float, incumbent: float
    ) -> None:
        super().__init__(model, z, first_step)
        self._pace = Pace(incumbent, _RELATIVE_PACES if model.relative else _PACES)
        self._least_move = 1.0  # in difference steps
        self._curvature = 0.0
        self._history = self._pace.values
        self._lowest_trial = math.inf
        self._previous_gradient = model.jacobian(z)[0]
        self._largest_norm = float(np.linalg.norm(self._previous_gradient))
        self._accepted_gradient = np.zeros(len(z))  # scaled, as the solver received it

    @property
    def arrived(self) -> bool:
        """Whether the pass has converged, and its end is the best point that it saw."""
        if self.idle or self._pace.cut_short or not self._history:
            return False
        # A long trial that the line search rejected may be lower, in another basin.
        first, end = self._history[0], min(self._history)
        return not end - self._lowest_trial > LEAST_GAIN * (first - end)

    def _solver(self) -> dict[str, Any]:
        if len(self._z) <= _BFGS_VARIABLES:
            return {"method": "SLSQP", "options": _NEVER | {"ftol": 1e-30}}
        options = {"maxfun": 10**9, "ftol": 0, "gtol": 0, "maxcor": _LBFGS_MEMORY}
        return {
            "method": "L-BFGS-B",
            "options": _NEVER | options,
            "jac": self._trial_gradient,
            "callback": self._gradient,
        }

    def _objective(self, z: Array) -> float:
        """Like `Pass._objective`, but in plain floats, as this is the hot path."""
        value = self._trial(z)
        scaled = float((value - self._offsets.item(0)) / self._scales.item(0))
        if math.isnan(scaled):
            return FAILURE_VALUE
        return max(-LARGEST_SCALED, min(scaled, LARGEST_SCALED))

    def _trial_gradient(self, z: Array) -> Array:
        """Return the gradient at a trial of L-BFGS-B, or a free estimate if it is worse.

        At a trial that it rejects, the line search needs only the directional derivative.
        """
        if not self._history:
            return self._gradient(z)
        inside = self._model.inside(z)
        rise = self._model.values(inside).item(0) - self._history[-1]
        move = inside - self._z
        slope = self._previous_gradient @ move
        if rise < 0 or not slope < 0:
            return np.array(self._jacobian(z)[0])
        # Take that derivative from the parabola through both points.
        factor = max(-LARGEST_SCALED, 2 * np.fmax(rise, 0.0) / slope - 1)
        estimate: Array = factor * self._accepted_gradient
        return estimate

    def _gradient(self, z: Array) -> Array:
        self._accepted_gradient = super()._gradient(z)
        return self._accepted_gradient

    def _trial(self, z: Array) -> float:
        """Return the objective at a trial of the line search."""
        if math.isnan(z.sum()):
            raise Finished
        accepted = self._history[-1] if self._history else math.inf
        value = self._model.trial_value(self._model.inside(z), accepted)
        self._lowest_trial = min(self._lowest_trial, value)
        return value

    def _watch(self, move: float) -> None:
        history = self._history
        model = self._model
        value = model.values(self._z).item(0)
        outpaced = self._pace.ends(value)
        if len(history) == 1:
            return
        gained = history[-2] - value > 2 * ULP * abs(value)
        if not gained or move < self._least_move * model.step:
            self._pace.cut_short = False
            raise Finished
        if outpaced:
            raise Finished
        self._adapt_step(value, move)

    def _adapt_step(self, value: float, move: float) -> None:
        """Choose the kind and the step of the differences, from the latest move."""
        model = self._model
        if len(self._z) > _MANY_VARIABLES and self._is_steep():
            self._previous_gradient = model.jacobian(self._z)[0]
            return
        if move < _CENTRAL_BELOW * model.step:
            model.use_central_differences()
        gradient = model.jacobian(self._z)[0]
        change = float(np.abs(gradient - self._previous_gradient).max())
        self._previous_gradient = gradient
        self._curvature = max(change / move, _CURVATURE_DECAY * self._curvature)
        if self._curvature:
            model.narrow_step(value, self._curvature, move)

    def _is_steep(self) -> bool:
        """Tell whether the gradient is still large, as it remains along a kink.

        Short moves then do not signal a minimum, and central differences would only double
        the cost.
        """
        free = np.abs(self._z) < 1
        norm = float(np.linalg.norm(self._model.jacobian(self._z)[0, free]))
        self._largest_norm = max(self._largest_norm, norm)
        return norm > _STEEP_SHARE * self._largest_norm


class RelativePass(UnconstrainedPass):
    """A pass in a box scaled to the variables' own sizes, with a fixed difference step."""

    def __init__(self, model: LocalModel, z: Array, incumbent: float) -> None:
        super().__init__(model, z, _RELATIVE_FIRST_STEP, incumbent / model.unit)
        self._least_move = _RELATIVE_LEAST_MOVE

    def _adapt_step(self, value: float, move: float) -> None:
        if move < _CENTRAL_BELOW * FORWARD_STEP:
            self._model.use_central_differences()
        self._previous_gradient = self._model.jacobian(self._z)[0]


class LogarithmicPass(RelativePass):
    """Minimises the objective's logarithm, whose scale changes little over many decades.

    It ends if a positive objective reaches zero or below.
    """

    def __init__(self, model: LocalModel, z: Array, incumbent: float) -> None:
        super().__init__(model, z, incumbent)
        self._first = model.values(z).item(0)
        self.idle |= not self._first

    def _objective(self, z: Array) -> float:
        ratio = self._trial(z) / self._first
        if ratio <= 0 < self._first:
            raise Finished
        if not ratio > 0:
            return FAILURE_VALUE
        scaled = self._first * math.log(ratio) / self._scales.item(0)
        return max(-LARGEST_SCALED, min(scaled, LARGEST_SCALED))

    def _jacobian(self, z: Array) -> Array:
        ratio = self._model.values(self._model.inside(z)).item(0) / self._first
        if not ratio > 1 / LARGEST_SCALED:
            raise Finished
        return clip(super()._jacobian(z) / ratio, -LARGEST_SCALED, LARGEST_SCALED)
