"""Descent under constraints: passes of SLSQP, and Newton steps to a feasible point.

A *pass* is one run of SLSQP with a fixed scaling. If there are many thin bands, the first
pass treats them as equalities at their midpoints. Later passes use the bands' full width,
but only if that could beat the incumbent.
"""

from typing import Any

import numpy as np
from scipy.linalg import qr

from skmeta._algorithms.local.allowance import LimitedTask
from skmeta._algorithms.local.differences import CENTRAL_STEP, WIDENING
from skmeta._algorithms.local.jumps import bound_jumps
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.pace import Pace
from skmeta._algorithms.local.passes import FAILURE_VALUE, Finished, Pass
from skmeta._algorithms.local.restoration import Restoration, centred
from skmeta._core.arrays import (
    BLOCKED,
    LEAST_ROOT,
    ROUNDED_MOVE,
    SAME_VALUE,
    SOLVER_ULPS,
    Array,
    clip,
)

THIN_BAND = 1e-3  # a thinner band may be treated as an equality at first
# Newton steps hand over to the optimizer at this distance from the constraints.
NEAR_CONSTRAINTS = 1e-3
_PASSES = 4  # at most; each one scales the functions again
_SETTLED_MOVE = 1e-4  # a pass that moves less confirms the previous one
# Tolerances are widened for a point whose lead over the incumbent exceeds this multiple
# of what its violations explain.
_UNEXPLAINED_GAIN = 10
_SAME_MINIMUM = 1e-3  # a best point further from the last iterate may be no minimum
_ACTIVE_DISTANCE = 1e-7  # an inequality this near counts as active, and gets a multiplier

# One pass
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


def descend_constrained(
    task: LimitedTask, model: LocalModel, z: Array, incumbent: float, *, level: bool
) -> bool:
    """Descend from `z`, and tell whether the best point is a converged minimum.

    `level` says that the gradient is about zero at `z`, and so cannot set SLSQP's scale.
    Newton steps then move to the constraints first.
    """
    if np.isnan(model.values(z)[0]):
        if model.guarded:
            # At a blocked point only the guards have values, so satisfy them first.
            jacobian = model.jacobian(z)
            Restoration(model, model.values, z, jacobian, depth=model.step).run(
                model.jacobian
            )
        if task.best.scores[0, 1] >= BLOCKED:
            return False
        model = LocalModel(task, task.best.points[0], guarded=True, relative=model.relative)
        z = task.best.points[0, model.free]
    model.widen_step(z)
    descent = _ConstrainedDescent(task, model, z, incumbent)
    settled = descent.run(level=level)
    return (
        settled
        and np.abs(task.best.points[0, model.free] - descent.z).max() < _SAME_MINIMUM
    )


def _held_bands(model: LocalModel, z: Array) -> Array:
    """Return the bands to treat as equalities: thin ones too, if that makes many."""
    bands = model.bands
    widths = -model.values(z)[bands].sum(axis=1)
    norms = np.linalg.norm(model.jacobian(z)[bands[:, 1]], axis=1)
    thin = model.exact | (widths < THIN_BAND * norms)
    held: Array = bands[thin if np.count_nonzero(thin) >= MANY_EQUALITIES else model.exact]
    return held


class _ConstrainedDescent:
    def __init__(
        self, task: LimitedTask, model: LocalModel, z: Array, incumbent: float
    ) -> None:
        self._task = task
        self._model = model
        self._bands = _held_bands(model, z)
        self._equalities = model.bands[model.exact]
        self._many = len(self._bands) >= MANY_EQUALITIES
        self._incumbent = incumbent / model.unit
        self.z = z

    def run(self, *, level: bool) -> bool:
        """Descend, and tell whether it has converged."""
        bands = self._bands
        if level or self._many or (len(bands) and self._task.sparsity.linear_constraints):
            self._model.jacobian(self.z)
            # With few equalities, getting near is enough: SLSQP does the rest.
            distance = self._restore(
                bands, 0.0 if self._many else NEAR_CONSTRAINTS
            ).distance
            if self._many and not distance <= NEAR_CONSTRAINTS:
                return False
        if len(self._equalities) < len(bands):
            self._pass(bands)
            # Only half of each width is available, so this overestimates the gain.
            widths = self._model.values(self.z)[bands].sum(axis=1)
            if not self._beats_incumbent(bands, widths):
                return False
        return self._finish()

    def _finish(self) -> bool:
        """Repeat passes that hold only the true equalities, until one gains nothing."""
        model = self._model
        for attempt in range(_PASSES):
            start = self.z
            solver = self._pass(self._equalities)
            if solver.outpaced:
                return False
            if solver.short_of_points or (solver.struggling and bound_jumps(model, self.z)):
                continue
            if attempt and np.abs(self.z - start).max() < _SETTLED_MOVE:
                return not solver.idle or len(self._equalities) > 0
            value = model.values(self.z)[0]
            if solver.converged and not value + SAME_VALUE * abs(value) < self._incumbent:
                return True
            # Central differences could step across a guard.
            if not model.guarded:
                model.use_central_step()
        return False

    def _pass(self, bands: Array) -> "_ConstrainedPass":
        """Run SLSQP, restore feasibility, and then tighten or loosen the tolerances."""
        model = self._model
        # With few equalities SLSQP starts infeasible, so its values show no progress.
        incumbent = self._incumbent if self._many else np.inf
        solver = _ConstrainedPass(self._task, model, self.z, bands, incumbent)
        self.z = solver.run()
        if self._restore(bands).feasible:
            model.tighten(self.z)
        elif len(equalities := self._equalities) and self._incumbent < np.inf:
            misses = centred(model.values(self.z), equalities)[equalities[:, 1]]
            if self._beats_incumbent(equalities, misses, -_UNEXPLAINED_GAIN):
                model.loosen(self.z)
        return solver

    def _restore(self, bands: Array, near: float = 0.0) -> Restoration:
        model = self._model
        assert model.last_jacobian is not None
        restoration = Restoration(model, model.values, self.z, model.last_jacobian, bands)
        restoration.run(model.constraint_jacobian, near)
        self.z = restoration.z
        return restoration

    def _beats_incumbent(self, bands: Array, shifts: Array, factor: float = 1.0) -> bool:
        """Tell whether the objective would beat the incumbent if the bands were shifted.

        To first order the gain is ``|multipliers| @ |shifts|``, with least-squares
        estimates of the Lagrange multipliers. It is counted `factor` times.
        """
        model = self._model
        z = self.z
        values = model.values(z)
        jacobian = model.last_jacobian
        assert jacobian is not None
        norms = np.maximum(np.linalg.norm(jacobian, axis=1), LEAST_ROOT)
        active = values > -_ACTIVE_DISTANCE * norms
        active[0] = False
        active[bands] = False
        rows = np.concatenate((bands[:, 1], np.flatnonzero(active)))
        free = (model.low < z) & (z < model.high)
        normals = jacobian[rows][:, free] / norms[rows, None]
        multipliers = np.linalg.lstsq(normals.T, jacobian[0, free], rcond=None)[0]
        with np.errstate(all="ignore"):
            worth = np.abs(multipliers / norms[rows])[: len(bands)] @ np.abs(shifts)
            return bool(values[0] - factor * worth <= self._incumbent)


class _ConstrainedPass(Pass):
    """One run of SLSQP, with each of the `bands` as an equality at its midpoint.

    It ends early if its moves become tiny, its line searches long, or its progress too slow
    to reach `incumbent`. It also ends in time to leave points for restoring feasibility.
    """

    def __init__(
        self, task: LimitedTask, model: LocalModel, z: Array, bands: Array, incumbent: float
    ) -> None:
        super().__init__(model, z)
        self._task = task
        self._bands = bands
        self._spent = task.spent
        self._pace = Pace(_PACES)
        self._incumbent = incumbent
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
        least = min([*self._pace.values[-1:], values.item(0)])
        self.outpaced = self._pace.ends(least, self._incumbent)
        iteration = task.spent - self._spent
        self._spent = task.spent
        far = np.abs(self._deviations(self._z)).max(initial=0) > _FAR_DEVIATION
        reserve = _RESERVE * (2 if far or len(self._bands) >= MANY_EQUALITIES else 1)
        outside = len(self._bands) or (values[1:] > 0).any()
        if not len(self._bands) and self._values(self._z)[1:].max() > _FAR_OUTSIDE:
            reserve += _FAR_ITERATIONS * iteration
        self.short_of_points = bool(outside and task.left < iteration + reserve)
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
