"""What SLSQP sees in one *pass* of a constrained descent: scaled, finite functions."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.steps import LARGEST_SCALED, SAFETY_MARGIN
from skmeta._core.arrays import LEAST_ROOT, Array, clip

FAILURE_VALUE = 1e6  # scaled value of a failed point, so that the line search backtracks


class Finished(Exception):
    """Ends one pass of a solver."""


class Pass(ABC):
    """One run of a SciPy solver, with every function divided by its gradient's norm."""

    def __init__(self, model: LocalModel, z: Array) -> None:
        self._model = model
        self._z = z
        norms = np.linalg.norm(model.jacobian(z), axis=1)
        values = model.values(z)
        self.idle = not norms.any()  # whether the solver has nothing to do
        self._scales = np.where(norms > LEAST_ROOT, norms, np.fmax(np.abs(values), 1.0))
        self._offsets = -SAFETY_MARGIN * self._scales
        self._offsets[0] = values[0]
        self._trials = 0  # in the current line search
        self.converged = False  # by the solver's own test

    def run(self) -> Array:
        """Return the last accepted point."""
        if not self.idle:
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
        scaled[np.isnan(scaled)] = FAILURE_VALUE
        return scaled

    def _jacobian(self, z: Array) -> Array:
        jacobian = self._model.jacobian(self._model.inside(z))
        return clip(jacobian / self._scales[:, None], -LARGEST_SCALED, LARGEST_SCALED)

    def _objective(self, z: Array) -> float:
        self._trials += 1
        return float(self._values(z)[0])

    def _gradient(self, z: Array) -> Array:
        """Also check progress: solvers ask for a gradient once per accepted step."""
        z = self._model.inside(z)
        move = float(np.abs(z - self._z).max())
        self._z = z
        self._watch(move)
        self._trials = 0
        # A copy, because SLSQP misreads a strided array.
        return np.array(self._jacobian(z)[0])
