"""Descents on the real variables. This module picks the solver for the problem."""

from dataclasses import replace

import numpy as np

from skmeta._algorithms.local.allowance import LimitedTask, Measurable
from skmeta._algorithms.local.constrained import descend_constrained
from skmeta._algorithms.local.large import descend_large
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.quasi_newton import QuasiNewton
from skmeta._algorithms.local.settings import Descent, End
from skmeta._algorithms.local.stack import Stack
from skmeta._algorithms.local.steps import DENSE_VARIABLES
from skmeta._algorithms.local.trust_region import TrustRegion
from skmeta._core.arrays import Array


def descend_together(task: Measurable, starts: Array, descent: Descent) -> list[End]:
    """Refine the real variables of several points in lock step, with bounds only."""
    kind = TrustRegion if _has_residuals(task, descent) else QuasiNewton
    stack = Stack(task, starts, descent)
    courses = [kind(stack, place) for place in range(len(starts))]
    stack.run(courses)
    return [course.end() for course in courses]


def descend(task: Measurable, start: Array, descent: Descent) -> End:
    """Refine the real variables of one point."""
    if not task.constrained:
        return descend_together(task, start[None], descent)[0]
    converged = False
    with LimitedTask(task, descent.allowance, descent.known) as limited:
        # The wrapper judges by the constraints too, so the limits are left to it.
        descent = replace(descent, allowance=np.inf, known=None, home=None)
        solver = _on_residuals if _has_residuals(task, descent) else _on_values
        converged = solver(limited, start, descent)
    return End(limited.best, converged or limited.has_returned, limited.spent)


def _has_residuals(task: Measurable, descent: Descent) -> bool:
    return descent.fit is not None and descent.gradients and not task.levels.all()


def _on_residuals(task: LimitedTask, start: Array, descent: Descent) -> bool:
    # Least squares first. It ignores the constraints, so a constrained descent follows if
    # it ends infeasible or was stopped by a guard.
    stack = Stack(task, start[None], descent)
    stack.run([course := TrustRegion(stack, 0)])
    if not (course.outside or task.has_met_guard):
        return course.converged
    blocked = task.has_met_guard and course.value == np.inf
    if not (blocked or course.value < descent.incumbent):
        return False
    start = start if descent.nearby else course.end().best.points[0]
    return _on_values(task, start, descent, level=not descent.nearby)


def _on_values(
    task: LimitedTask, start: Array, descent: Descent, *, level: bool = False
) -> bool:
    if descent.gradients and np.count_nonzero(task.levels == 0) > DENSE_VARIABLES:
        return descend_large(task, start, descent.incumbent)
    model = LocalModel(task, start, relative=descent.relative)
    z = start[model.free]
    values = model.values(z)
    if not (len(z) and descent.gradients):
        return False
    if len(values) > 1:
        return descend_constrained(task, model, z, descent.incumbent, level=level)
    # No constraint has a finite bound, or the start has failed before any was called.
    if np.isnan(values[0]):
        return False
    return descend_together(task, start[None], replace(descent, fit=None))[0].converged
