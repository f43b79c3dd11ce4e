"""The passes of a descent without constraints, in a linear box or at its own sizes."""

import math
from typing import Any

import numpy as np

from skmeta._algorithms.local import constants
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.passes import LARGEST_SCALED, Finished, Pass, is_hopeless
from skmeta._core.arrays import Array, clip

_NEVER = {"maxiter": 10**6}  # the pass decides when to stop, not the solver


class UnconstrainedPass(Pass):
    """Ends when it stalls, or falls hopelessly behind the incumbent's value."""

    def __init__(
        self, model: LocalModel, z: Array, first_step: float, incumbent: float
    ) -> None:
        super().__init__(model, z, first_step)
        self._incumbent = incumbent
        self._paces = constants.HOPELESS_PACES
        self._least_move = 1.0  # in difference steps
        self._curvature = 0.0
        self._history: list[float] = []
        self._previous_gradient = model.slopes(z)[0]
        self._largest_norm = float(np.linalg.norm(self._previous_gradient))
        self._accepted_gradient = np.zeros(len(z))  # as the solver was given it

    def _solver(self) -> dict[str, Any]:
        if len(self._z) <= constants.DENSE_VARIABLES:
            return {"method": "SLSQP", "options": _NEVER | {"ftol": 1e-30}}
        return self._limited_memory()

    def _limited_memory(self) -> dict[str, Any]:
        options = {"maxfun": 10**9, "ftol": 0, "gtol": 0, "maxcor": constants.LBFGS_MEMORY}
        return {
            "method": "L-BFGS-B",
            "options": _NEVER | options,
            "jac": self._trial_gradient,
            "callback": self._gradient,
        }

    def _objective(self, z: Array) -> float:
        """The same as `Pass`'s, in plain floats: this is the hot path."""
        value = self._trial(z)
        scaled = float((value - self._offsets.item(0)) / self._scales.item(0))
        if math.isnan(scaled):
            return constants.FAILURE_VALUE
        return max(-LARGEST_SCALED, min(scaled, LARGEST_SCALED))

    def _trial_gradient(self, z: Array) -> Array:
        """L-BFGS-B asks for one at every trial, though a failed one needs only a slope."""
        if not self._history:
            return self._gradient(z)
        inside = self._model.inside(z)
        rise = self._model.values(inside).item(0) - self._history[-1]
        move = inside - self._z
        slope = self._previous_gradient @ move
        if rise < 0 or not slope < 0:
            return np.array(self._slopes(z)[0])
        # The slope of the parabola through both points, which costs nothing.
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
        return self._model.trial_value(self._model.inside(z), accepted)

    def _watch(self, move: float) -> None:
        history = self._history
        model = self._model
        value = model.values(self._z).item(0)
        history.append(value)
        if len(history) == 1:
            return
        gained = history[-2] - value > 2 * constants.ROUNDING * abs(value)
        if (
            not gained
            or move < self._least_move * model.step
            or is_hopeless(history, self._incumbent, self._paces)
        ):
            self.hopeless = value > self._incumbent
            raise Finished
        self._adapt_step(value, move)

    def _adapt_step(self, value: float, move: float) -> None:
        model = self._model
        if len(self._z) > constants.APPROACH_VARIABLES and self._is_steep():
            self._previous_gradient = model.slopes(self._z)[0]
            return
        if move < constants.CENTRAL_BELOW * model.step:
            model.use_central_differences()
        gradient = model.slopes(self._z)[0]
        change = float(np.abs(gradient - self._previous_gradient).max())
        self._previous_gradient = gradient
        self._curvature = max(change / move, constants.CURVATURE_DECAY * self._curvature)
        if self._curvature:
            model.narrow_step(value, self._curvature, move)

    def _is_steep(self) -> bool:
        """Tell whether the gradient is still large, as it stays along a kink.

        Short moves then show no minimum, and central differences would only cost double.
        """
        free = np.abs(self._z) < 1
        norm = float(np.linalg.norm(self._model.slopes(self._z)[0, free]))
        self._largest_norm = max(self._largest_norm, norm)
        return norm > constants.STEEP_SHARE * self._largest_norm


class ApproachPass(UnconstrainedPass):
    """L-BFGS-B, for as long as the gradient shrinks fast, as it does in a round bowl.

    SLSQP would need about one iteration a variable to learn that the bowl is round.
    """

    def __init__(self, model: LocalModel, z: Array, incumbent: float) -> None:
        super().__init__(model, z, constants.APPROACH_FIRST_STEP, incumbent)
        self._norms: list[float] = []

    @property
    def helped(self) -> bool:
        """Whether it has converged for a while. At a kink, SLSQP would stall at once."""
        norms = self._norms
        return bool(norms) and norms[-1] <= constants.APPROACH_RATE * norms[0]

    def _solver(self) -> dict[str, Any]:
        return self._limited_memory()

    def _watch(self, move: float) -> None:
        norms = self._norms
        norms.append(float(np.linalg.norm(self._model.slopes(self._z)[0])))
        super()._watch(move)
        earlier = norms[: -constants.APPROACH_ITERATIONS]
        if earlier and norms[-1] > constants.APPROACH_RATE * earlier[-1]:
            raise Finished


class RelativePass(UnconstrainedPass):
    """For a box scaled to the variables' own sizes. Its difference step is fixed."""

    def __init__(self, model: LocalModel, z: Array, incumbent: float) -> None:
        super().__init__(model, z, constants.RELATIVE_FIRST_STEP, incumbent / model.unit)
        self._paces = constants.RELATIVE_HOPELESS_PACES
        self._least_move = constants.RELATIVE_LEAST_MOVE

    def _adapt_step(self, value: float, move: float) -> None:
        if move < constants.RELATIVE_CENTRAL_BELOW:
            self._model.use_central_differences()
        self._previous_gradient = self._model.slopes(self._z)[0]


class LogarithmicPass(RelativePass):
    """Descends on the objective's logarithm, which keeps its curvature over any decades.

    It ends where the objective changes its sign.
    """

    def __init__(self, model: LocalModel, z: Array, incumbent: float) -> None:
        super().__init__(model, z, incumbent)
        self._first = model.values(z).item(0)
        self.hopeless |= not self._first

    def _objective(self, z: Array) -> float:
        ratio = self._trial(z) / self._first
        if ratio <= 0 < self._first:
            raise Finished
        if not ratio > 0:
            return constants.FAILURE_VALUE
        scaled = self._first * math.log(ratio) / self._scales.item(0)
        return max(-LARGEST_SCALED, min(scaled, LARGEST_SCALED))

    def _slopes(self, z: Array) -> Array:
        ratio = self._model.values(self._model.inside(z)).item(0) / self._first
        if not ratio > 1 / LARGEST_SCALED:
            raise Finished
        return clip(super()._slopes(z) / ratio, -LARGEST_SCALED, LARGEST_SCALED)
