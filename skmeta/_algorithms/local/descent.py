"""Descent on the real variables, as a few passes of SciPy's solvers."""

import math
from dataclasses import dataclass

import numpy as np

from skmeta._algorithms.local import constants
from skmeta._algorithms.local.allowance import LimitedTask, Measurable
from skmeta._algorithms.local.equalities import EqualityDescent, held_bands
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.passes import ConstrainedPass, FeasibilityPass
from skmeta._algorithms.local.trust_region import LeastSquares, TrustRegionPass
from skmeta._algorithms.local.unconstrained import (
    ApproachPass,
    LogarithmicPass,
    RelativePass,
    UnconstrainedPass,
)
from skmeta._core.arrays import BLOCKED, Array, Sample


@dataclass(frozen=True)
class Descent:
    """How far a descent goes."""

    allowance: float = math.inf  # points
    incumbent: float = math.inf  # give up once this value is clearly out of reach
    nearby: bool = False  # whether the start is thought to be close to a minimum
    gradients: bool = True  # if false, the real variables stay where they are
    relative: bool = False  # whether the box is scaled to the variables' own sizes
    fit: LeastSquares | None = None  # if the objective is the cost of residuals
    known: tuple[float, float] | None = None  # values that show a return to the incumbent


def descend(task: Measurable, start: Array, descent: Descent) -> Sample:
    """Refine the real variables of one point, and return the best point evaluated."""
    with LimitedTask(task, descent.allowance, descent.known) as limited:
        if descent.fit is None or not descent.gradients or task.levels.all():
            _descend_on_values(limited, start, descent)
        else:
            _descend_on_residuals(limited, start, descent, descent.fit)
    return limited.best


def _descend_on_residuals(
    task: LimitedTask, start: Array, descent: Descent, fit: LeastSquares
) -> None:
    solver = TrustRegionPass(task, start, fit, descent.incumbent)
    solver.run()
    scores, objective, residuals, blocked, _ = solver.measurement
    promising = blocked[0] or objective[0] < descent.incumbent
    # The solver has ignored the constraints, or has stopped at a guard.
    if residuals.size and promising and (scores[0, 1] > 0 or solver.hindered):
        _descend_on_values(task, start if descent.nearby else solver.point, descent)


def _descend_on_values(task: LimitedTask, start: Array, descent: Descent) -> None:
    model = LocalModel(task, start, relative=descent.relative)
    z = start[model.free]
    values = model.values(z)
    if not (len(z) and descent.gradients):
        return
    if len(values) > 1:
        _descend_constrained(task, model, z, descent.incumbent)
    elif np.isnan(values[0]):
        return
    elif descent.relative:
        if descent.nearby:
            model.use_central_differences()
        model.widen_step(z)
        # Near a minimum of zero the logarithm is a spike, and the objective a bowl.
        kind = RelativePass if descent.nearby else LogarithmicPass
        kind(model, z, descent.incumbent).run()
    else:
        _descend_freely(model, z, descent)


def _descend_freely(model: LocalModel, z: Array, descent: Descent) -> None:
    model.widen_step(z)
    first_step = constants.NEARBY_FIRST_STEP if descent.nearby else constants.FIRST_STEP
    if constants.APPROACH_VARIABLES < len(z) <= constants.DENSE_VARIABLES:
        approach = ApproachPass(model, z, descent.incumbent)
        end = approach.run()
        z = end if approach.helped else z
    first = UnconstrainedPass(model, z, first_step, descent.incumbent)
    z = first.run()
    if not first.hopeless:
        model.use_central_step()
        UnconstrainedPass(model, z, 1.0, descent.incumbent).run()


def _descend_constrained(
    task: LimitedTask, model: LocalModel, z: Array, incumbent: float
) -> None:
    if len(z) > constants.CONSTRAINED_VARIABLES:
        return
    if np.isnan(model.values(z)[0]):
        if model.guarded:
            FeasibilityPass(model, z, task).run()
        if task.best.scores[0, 1] >= BLOCKED:
            return
        model = LocalModel(task, task.best.points[0], guarded=True, relative=model.relative)
        z = task.best.points[0, model.free]
    model.widen_step(z)
    if len(bands := held_bands(model, z)):
        EqualityDescent(task, model, z, bands, incumbent).run()
        return
    for attempt in range(constants.PASSES):
        solver = ConstrainedPass(model, z)
        start = z
        z = solver.run()
        if solver.struggling and model.bound_discontinuities(z):
            continue
        _restore(model, z)
        if attempt and np.abs(z - start).max() < constants.SETTLED_MOVE:
            return
        # Central differences would straddle a guard.
        if not model.guarded:
            model.use_central_step()


def _restore(model: LocalModel, z: Array) -> None:
    """A solver ends on the boundary, or just outside: find the nearest point inside."""
    values = model.values(z)
    if (values[1:] <= 0).all() or np.isnan(values).any():
        return
    for margin in constants.MARGINS:
        inside = model.pull_inside(z, values, margin)
        if inside is not None and (inside[1][1:] <= 0).all():
            return
