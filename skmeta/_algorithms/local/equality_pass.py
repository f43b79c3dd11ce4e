"""One run of SLSQP that treats equalities as such, not as pairs of inequalities."""

from typing import Any

import numpy as np
from scipy.linalg import qr

from skmeta._algorithms.local import constants
from skmeta._algorithms.local.allowance import LimitedTask
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.passes import ConstrainedPass, Finished, is_hopeless
from skmeta._algorithms.local.restoration import centred
from skmeta._core.arrays import Array, clip


class EqualityPass(ConstrainedPass):
    """Keeps to the middle of each of the `bands`, and leaves points for the way back.

    It also ends once it is too slow to reach the `incumbent` value.
    """

    def __init__(
        self, model: LocalModel, z: Array, bands: Array, task: LimitedTask, incumbent: float
    ) -> None:
        super().__init__(model, z)
        self._bands = bands
        self._task = task
        self._incumbent = incumbent
        self._spent = task.spent
        self._lowest: list[float] = []  # the lowest value so far, at each iteration
        self.outpaced = False
        slopes = self._slopes(z)
        independent, across = _span(slopes[bands[:, 1]])
        self._equalities = bands[independent, 1]
        self._inequalities = np.setdiff1d(np.arange(1, len(slopes)), bands)
        self.hopeless |= len(independent) == len(z)
        if len(independent) >= constants.MANY_EQUALITIES:
            # Most of the gradient points across the equalities, and moves nothing.
            along = float(np.linalg.norm(slopes[0] - across @ (slopes[0] @ across)))
            self._scales[0] *= max(along, constants.LEAST_ALONG)

    def _solver(self) -> dict[str, Any]:
        equalities = {
            "type": "eq",
            "fun": self._deviations,
            "jac": lambda z: self._slopes(z)[self._equalities],
        }
        inequalities = {
            "type": "ineq",
            "fun": lambda z: -self._values(z)[self._inequalities],
            "jac": lambda z: -self._slopes(z)[self._inequalities],
        }
        solver = super()._solver()
        solver["options"]["ftol"] = constants.EQUALITY_PRECISION
        solver["constraints"] = [equalities] if len(self._equalities) else []
        solver["constraints"] += [inequalities] if len(self._inequalities) else []
        return solver

    def _deviations(self, z: Array) -> Array:
        if np.isnan(z).any():
            raise Finished
        values = self._model.values(self._model.inside(z))
        deviations = centred(values, self._bands)[self._equalities]
        scales = self._scales[self._equalities]
        limit = constants.FAILURE_VALUE * scales
        deviations = np.where(np.isnan(deviations), limit, clip(deviations, -limit, limit))
        scaled: Array = deviations / scales
        return scaled

    def _watch(self, move: float) -> None:
        if move:
            self._model.tighten(self._z)
        lowest = self._lowest
        lowest.append(min([*lowest[-1:], self._model.values(self._z).item(0)]))
        self.outpaced = is_hopeless(lowest, self._incumbent, constants.EQUALITY_PACES)
        iteration = self._task.spent - self._spent
        self._spent = self._task.spent
        if self.outpaced or self._task.left < iteration + constants.RESTORATION_RESERVE:
            raise Finished
        super()._watch(move)


def _span(normals: Array) -> tuple[Array, Array]:
    """Return rows that span the others, and an orthonormal basis of that span.

    SLSQP fails on a redundant equality, and the balances of a network often hold one.
    """
    if not len(normals):
        return np.zeros(0, dtype=int), normals.T
    basis, triangle, order = qr(normals.T, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > constants.DEPENDENT)
    return np.sort(order[:rank]), basis[:, :rank]
