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

LARGEST_SCALED = 1e50  # keeps the solvers' own products finite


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
        limit = LARGEST_SCALED * self._scales
        scaled: Array = clip(values - self._offsets, -limit, limit) / self._scales
        scaled[np.isnan(scaled)] = constants.FAILURE_VALUE
        return scaled

    def _slopes(self, z: Array) -> Array:
        slopes = self._model.slopes(self._model.inside(z))
        return clip(slopes / self._scales[:, None], -LARGEST_SCALED, LARGEST_SCALED)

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
