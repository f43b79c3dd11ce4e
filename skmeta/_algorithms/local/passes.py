"""One run of SLSQP or L-BFGS-B on a local model, scaled and watched for stalls."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from skmeta._algorithms.local import constants
from skmeta._algorithms.local.allowance import LimitedTask
from skmeta._algorithms.local.model import LocalModel
from skmeta._core.arrays import BLOCKED, Array, clip

_LARGEST = 1e50  # keeps the solvers' own products finite
_NEVER = {"maxiter": 10**6}  # the pass decides when to stop, not the solver


class Finished(Exception):
    """Ends one pass of a solver."""


def is_hopeless(history: list[float], incumbent: float, paces: float) -> bool:
    """Tell whether a descent with these values gains too slowly to reach the incumbent."""
    if len(history) <= constants.PACE_ITERATIONS + 1:
        return False
    pace = history[-1 - constants.PACE_ITERATIONS] - history[-1]
    return history[-1] - incumbent > paces * pace


class Pass(ABC):
    """One run of a SciPy solver, with every function divided by its gradient's norm.

    The solver's first step is then `first_step` long, in the centred box.
    """

    def __init__(self, model: LocalModel, z: Array, first_step: float) -> None:
        self._model = model
        self._z = z
        norms = np.linalg.norm(model.slopes(z), axis=1)
        values = model.values(z)
        self.hopeless = not norms.any()
        self._scales = np.where(
            norms > constants.LEAST_NORM, norms, np.fmax(np.abs(values), 1.0)
        )
        self._scales[0] /= first_step
        self._offsets = -constants.SAFETY_MARGIN * self._scales
        self._offsets[0] = values[0]
        self._trials = 0  # in the current line search
        self.converged = False  # by the solver's own test

    def run(self) -> Array:
        """Return the last accepted point."""
        if not self.hopeless:
            with suppress(Finished):
                bounds = Bounds(self._model.low, self._model.high)
                end = minimize(
                    self._objective,
                    self._z,
                    bounds=bounds,
                    **{"jac": self._gradient} | self._solver(),
                )
                self.converged = bool(end.success)
                if end.success:
                    self._z = self._model.inside(end.x)
        return self._z

    @abstractmethod
    def _solver(self) -> dict[str, Any]:
        """Return the further arguments of `scipy.optimize.minimize`."""

    @abstractmethod
    def _watch(self, move: float) -> None:
        """Raise `Finished` if the move that led to `_z` shows a stall."""

    def _values(self, z: Array) -> Array:
        if math.isnan(z.sum()):
            raise Finished
        values = self._model.values(self._model.inside(z))[: len(self._scales)]
        limit = _LARGEST * self._scales
        scaled: Array = clip(values - self._offsets, -limit, limit) / self._scales
        scaled[np.isnan(scaled)] = constants.FAILURE_VALUE
        return scaled

    def _slopes(self, z: Array) -> Array:
        slopes = self._model.slopes(self._model.inside(z))
        return clip(slopes / self._scales[:, None], -_LARGEST, _LARGEST)

    def _objective(self, z: Array) -> float:
        self._trials += 1
        return float(self._values(z)[0])

    def _gradient(self, z: Array) -> Array:
        """Solvers ask for a gradient once per accepted move, so watch progress here."""
        z = self._model.inside(z)
        move = float(np.abs(z - self._z).max())
        self._z = z
        self._watch(move)
        self._trials = 0
        # A copy, because SLSQP misreads a strided array.
        return np.array(self._slopes(z)[0])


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
        self._futile = 0  # trials of this line search that promised no gain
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
        return max(-_LARGEST, min(scaled, _LARGEST))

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
        factor = max(-_LARGEST, 2 * np.fmax(rise, 0.0) / slope - 1)
        estimate: Array = factor * self._accepted_gradient
        return estimate

    def _gradient(self, z: Array) -> Array:
        self._accepted_gradient = super()._gradient(z)
        return self._accepted_gradient

    def _trial(self, z: Array) -> float:
        """Return the objective at a trial, unless its line search can gain nothing."""
        if math.isnan(z.sum()):
            raise Finished
        model = self._model
        z = model.inside(z)
        value: float = model.values(z).item(0)
        if self._history and value >= (base := self._history[-1]):
            move = z - self._z
            slope = float(self._previous_gradient @ move)
            # The depth of the parabola with this slope and these two values.
            depth = slope * slope / (4 * (value - base - slope)) if slope < 0 else 0.0
            self._futile += depth <= constants.FUTILE_GAIN * abs(base)
            short = np.abs(move).max() < self._least_move * model.step
            if short or self._futile >= constants.FUTILE_TRIALS:
                self.hopeless = base > self._incumbent
                raise Finished
        return value

    def _watch(self, move: float) -> None:
        self._futile = 0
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
        return max(-_LARGEST, min(scaled, _LARGEST))

    def _slopes(self, z: Array) -> Array:
        ratio = self._model.values(self._model.inside(z)).item(0) / self._first
        if not ratio > 1 / _LARGEST:
            raise Finished
        return clip(super()._slopes(z) / ratio, -_LARGEST, _LARGEST)


class ConstrainedPass(Pass):
    """Ends when its moves become tiny, or its line searches long."""

    def __init__(self, model: LocalModel, z: Array) -> None:
        super().__init__(model, z, 1.0)
        self._moves: list[float] = []
        self._searches: list[int] = []

    @property
    def struggling(self) -> bool:
        """Whether the last line searches were long, as they are without a usable slope."""
        return sum(self._searches[-constants.RECENT_SEARCHES :]) > constants.MOST_TRIALS

    def _solver(self) -> dict[str, Any]:
        iterations = (
            constants.PASS_ITERATIONS
            + constants.PASS_ITERATIONS_PER_VARIABLE * len(self._z)
        )
        return {
            "method": "SLSQP",
            "options": {"maxiter": iterations, "ftol": 1e-16},
            "constraints": {
                "type": "ineq",
                "fun": lambda z: -self._values(z)[1:],
                "jac": lambda z: -self._slopes(z)[1:],
            },
        }

    def _watch(self, move: float) -> None:
        self._moves.append(move)
        self._searches.append(self._trials)
        step = self._model.step
        rounded = step > constants.ROUNDED_STEP
        tiny = step / constants.WIDENING if rounded else constants.STALLED_MOVE
        count = constants.STALLED_MOVES
        if self.struggling or (
            len(self._moves) > count and max(self._moves[-count:]) < tiny
        ):
            raise Finished


class FeasibilityPass(ConstrainedPass):
    """From a blocked point only constraints can be seen: aim a little inside them."""

    def __init__(self, model: LocalModel, z: Array, task: LimitedTask) -> None:
        super().__init__(model, z)
        self._task = task
        self._offsets = -constants.ENTRY_MARGIN * self._scales

    def _values(self, z: Array) -> Array:
        values = super()._values(z)
        if self._task.best.scores[0, 1] < BLOCKED:
            raise Finished
        values[0] = 0.0
        return values
