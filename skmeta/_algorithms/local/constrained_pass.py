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

MANY_EQUALITIES = 10  # SLSQP finds its own way onto fewer, and in fewer points
_PACES = 20  # more than without constraints, as its gains come unevenly
_LEAST_ALONG = 0.03  # of the gradient; near a minimum none is left to scale a step by
_RECENT_SEARCHES = 4  # line searches that are judged together, as one may be long by chance
_MOST_TRIALS = 24  # if those take more, the slope is of no use
_STALLED_MOVES = 3  # tiny moves in a row that end a pass; SLSQP may recover from fewer
_RESERVE = 6  # Newton steps that it leaves points for; twice as many onto far equalities
_FAR_DEVIATION = 0.01  # from an equality, beyond which it counts as far
_FAR_OUTSIDE = 0.1  # from further outside an inequality, those steps need new Jacobians,
_FAR_ITERATIONS = 4  # and it leaves the points of so many iterations besides
# After _ITERATIONS + _ITERATIONS_PER_VARIABLE * n iterations, a pass's scaling is stale.
_ITERATIONS = 40
_ITERATIONS_PER_VARIABLE = 4
# A unit normal that adds less to the others' span is redundant. Differences are not exact,
# so a far smaller cut-off would keep redundant ones.
_RANK_TOLERANCE = 1e-7


class ConstrainedPass(Pass):
    """Keeps to the middle of each of the `bands`, and leaves points for the way back.

    It ends when its moves become tiny, its line searches long, or its pace too slow to
    reach the `incumbent` value.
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
        slopes = self._slopes(z)
        independent, across = _span(slopes[bands[:, 1]])
        self._equalities = bands[independent, 1]
        self._inequalities = np.setdiff1d(np.arange(1, len(slopes)), bands)
        self.idle |= len(independent) == len(z)
        if len(independent) >= MANY_EQUALITIES:
            # Most of the gradient points across the equalities, and moves nothing.
            along = float(np.linalg.norm(slopes[0] - across @ (slopes[0] @ across)))
            self._scales[0] *= max(along, _LEAST_ALONG)

    @property
    def struggling(self) -> bool:
        """Whether the last line searches were long, as they are without a usable slope."""
        return sum(self._searches[-_RECENT_SEARCHES:]) > _MOST_TRIALS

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
        # In batches, each of which holds the differences or one trial of a line search.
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
        # Under rounding the step was widened, and moves far below it show nothing.
        tiny = model.step / WIDENING if model.step > CENTRAL_STEP else ROUNDED_MOVE
        stalled = (
            len(self._moves) > _STALLED_MOVES and max(self._moves[-_STALLED_MOVES:]) < tiny
        )
        if self.outpaced or self.short_of_points or self.struggling or stalled:
            raise Finished


def _span(normals: Array) -> tuple[Array, Array]:
    """Return rows that span the others, and an orthonormal basis of that span.

    SLSQP fails on a redundant equality, and the balances of a network often hold one.
    """
    if not len(normals):
        return np.zeros(0, dtype=int), normals.T
    basis, triangle, order = qr(normals.T, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > _RANK_TOLERANCE)
    return np.sort(order[:rank]), basis[:, :rank]
