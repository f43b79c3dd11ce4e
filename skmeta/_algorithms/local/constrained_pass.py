"""One run of SLSQP under constraints. It treats equalities as such, not as pairs."""

from typing import Any

import numpy as np
from scipy.linalg import qr

from skmeta._algorithms.local.allowance import LimitedTask
from skmeta._algorithms.local.differences import CENTRAL_STEP, WIDENING
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.pace import Pace
from skmeta._algorithms.local.passes import FAILURE_VALUE, Finished, Pass
from skmeta._algorithms.local.restoration import centred
from skmeta._core.arrays import ROUNDED_MOVE, SOLVER_ULPS, Array, clip

MANY_EQUALITIES = 10  # with fewer, SLSQP reaches them more cheaply than Newton steps
_PACES = 20  # see `Pace`; more than without constraints, as progress is uneven
# Least share of the gradient's norm that counts as tangent to the equalities. The true
# share vanishes at a minimum, and could not scale a step.
_LEAST_TANGENT = 0.03
_RECENT_SEARCHES = 4  # line searches judged together, as one may be long by chance
_MOST_TRIALS = 24  # if those take more trials in all, the gradient is misleading
_STALLED_MOVES = 3  # tiny moves in a row that end a pass; SLSQP may recover from fewer
# Points that are kept back to restore feasibility after the pass
_RESERVE = 6  # Newton steps; twice as many if the equalities are far or many
_FAR_DEVIATION = 0.01  # an equality is far beyond this distance
_FAR_OUTSIDE = 0.1  # and an inequality beyond this one
_FAR_ITERATIONS = 4  # iterations added for a far inequality, which needs new Jacobians
# A pass ends after _ITERATIONS + _ITERATIONS_PER_VARIABLE * n, as its scaling is stale.
_ITERATIONS = 40
_ITERATIONS_PER_VARIABLE = 4
# An equality is redundant if its unit normal is this close to the span of the others. A
# much smaller cut-off would be below the error of finite differences.
_RANK_TOLERANCE = 1e-7


class ConstrainedPass(Pass):
    """One run of SLSQP, with each of the `bands` as an equality at its midpoint.

    It ends early if its moves become tiny, its line searches long, or its progress too slow
    to reach `incumbent`. It also ends in time to leave points for restoring feasibility.
    """

    def __init__(
        self, task: LimitedTask, model: LocalModel, z: Array, bands: Array, incumbent: float
    ) -> None:
        super().__init__(model, z, 1.0)
        self._task = task
        self._bands = bands
        self._spent = task.spent
        self._pace = Pace(incumbent, _PACES)
        self._moves: list[float] = []
        self._searches: list[int] = []
        self.outpaced = False
        self.short_of_points = False
        jacobian = self._jacobian(z)
        independent, normals = _span(jacobian[bands[:, 1]])
        self._equalities = bands[independent, 1]
        self._inequalities = np.setdiff1d(np.arange(1, len(jacobian)), bands)
        self.idle |= len(independent) == len(z)
        if len(independent) >= MANY_EQUALITIES:
            # Scale by the gradient's tangent part, since the normal part moves nothing.
            tangent = float(np.linalg.norm(jacobian[0] - normals @ (jacobian[0] @ normals)))
            self._scales[0] *= max(tangent, _LEAST_TANGENT)

    @property
    def struggling(self) -> bool:
        """Whether the latest line searches were long, which suggests a bad gradient."""
        return sum(self._searches[-_RECENT_SEARCHES:]) > _MOST_TRIALS

    def _solver(self) -> dict[str, Any]:
        equalities = {
            "type": "eq",
            "fun": self._deviations,
            "jac": lambda z: self._jacobian(z)[self._equalities],
        }
        inequalities = {
            "type": "ineq",
            "fun": lambda z: -self._values(z)[self._inequalities],
            "jac": lambda z: -self._jacobian(z)[self._inequalities],
        }
        constraints = [equalities] if len(self._equalities) else []
        constraints += [inequalities] if len(self._inequalities) else []
        options = {
            "maxiter": _ITERATIONS + _ITERATIONS_PER_VARIABLE * len(self._z),
            "ftol": SOLVER_ULPS,
        }
        return {"method": "SLSQP", "options": options, "constraints": constraints}

    def _deviations(self, z: Array) -> Array:
        if np.isnan(z).any():
            raise Finished
        values = self._model.values(self._model.inside(z))
        deviations = centred(values, self._bands)[self._equalities]
        scales = self._scales[self._equalities]
        limit = FAILURE_VALUE * scales
        deviations = np.where(np.isnan(deviations), limit, clip(deviations, -limit, limit))
        scaled: Array = deviations / scales
        return scaled

    def _watch(self, move: float) -> None:
        task = self._task
        model = self._model
        if move:
            model.tighten(self._z)
        values = model.values(self._z)
        self.outpaced = self._pace.ends(min([*self._pace.values[-1:], values.item(0)]))
        # Count an iteration in batches: those of the differences, and one per trial.
        points = task.spent - self._spent
        iteration = min(points, -(-points // task.batch_size) + self._trials)
        self._spent = task.spent
        far = np.abs(self._deviations(self._z)).max(initial=0) > _FAR_DEVIATION
        reserve = _RESERVE * (2 if far or len(self._bands) >= MANY_EQUALITIES else 1)
        outside = len(self._bands) or (values[1:] > 0).any()
        if not len(self._bands) and self._values(self._z)[1:].max() > _FAR_OUTSIDE:
            reserve += _FAR_ITERATIONS * iteration
        self.short_of_points = bool(
            outside and task.left < (iteration + reserve) * task.batch_size
        )
        self._moves.append(move)
        self._searches.append(self._trials)
        # If the step was widened for rounded outputs, far shorter moves mean nothing.
        tiny = model.step / WIDENING if model.step > CENTRAL_STEP else ROUNDED_MOVE
        stalled = (
            len(self._moves) > _STALLED_MOVES and max(self._moves[-_STALLED_MOVES:]) < tiny
        )
        if self.outpaced or self.short_of_points or self.struggling or stalled:
            raise Finished


def _span(normals: Array) -> tuple[Array, Array]:
    """Return the indices of independent rows, and an orthonormal basis of their span.

    SLSQP fails on a redundant equality, and the flow balances of a network often have one.
    """
    if not len(normals):
        return np.zeros(0, dtype=int), normals.T
    basis, triangle, order = qr(normals.T, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > _RANK_TOLERANCE)
    return np.sort(order[:rank]), basis[:, :rank]
