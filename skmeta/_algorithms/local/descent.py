"""One descent on the real variables. This module picks the solver for the problem."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skmeta._algorithms.local.allowance import LimitedTask, Measurable
from skmeta._algorithms.local.constrained import descend_constrained
from skmeta._algorithms.local.large import descend_large
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.steps import DENSE_VARIABLES
from skmeta._algorithms.local.trust_region import LeastSquares, TrustRegionPass
from skmeta._algorithms.local.unconstrained import descend_freely
from skmeta._core.arrays import Array, Sample


@dataclass(frozen=True)
class Descent:
    """The settings of one descent."""

    allowance: float = math.inf  # the most points that it may evaluate
    incumbent: float = math.inf  # give up once this value is clearly out of reach
    nearby: bool = False  # whether the start is thought to be close to a minimum
    gradients: bool = True  # if false, the real variables stay where they are
    relative: bool = False  # whether the box is scaled to the variables' own sizes
    fit: LeastSquares | None = None  # given if the objective is a least-squares cost
    # Stop at a value in this range, as that is the incumbent's minimum again.
    known: tuple[float, float] | None = None
    unordered: Array | None = None  # which variables are unordered choices


class End(NamedTuple):
    """The result of a search."""

    best: Sample
    converged: bool  # whether it ended at a minimum, and was not cut short


def descend(task: Measurable, start: Array, descent: Descent) -> End:
    """Refine the real variables of one point."""
    converged = False
    with LimitedTask(task, descent.allowance, descent.known) as limited:
        if descent.fit is None or not descent.gradients or task.levels.all():
            converged = _on_values(limited, start, descent)
        else:
            converged = _on_residuals(limited, start, descent, descent.fit)
    return End(limited.best, converged or limited.has_returned)


def _on_residuals(
    task: LimitedTask, start: Array, descent: Descent, fit: LeastSquares
) -> bool:
    # Least squares first. It ignores the constraints, so a constrained descent follows if
    # it ends infeasible or was stopped by a guard.
    solver = TrustRegionPass(task, start, fit, descent.incumbent)
    converged = solver.run()
    scores, objective, excess, blocked, _ = solver.measurement
    if not (excess.size and (scores[0, 1] > 0 or solver.hindered)):
        return converged
    promising = blocked[0] or objective[0] < descent.incumbent
    return promising and _on_values(
        task, start if descent.nearby else solver.point, descent, level=not descent.nearby
    )


def _on_values(
    task: LimitedTask, start: Array, descent: Descent, *, level: bool = False
) -> bool:
    large = np.count_nonzero(task.levels == 0) > DENSE_VARIABLES
    if large and descent.gradients and task.constrained:
        return descend_large(task, start, descent.incumbent)
    model = LocalModel(task, start, relative=descent.relative)
    z = start[model.free]
    values = model.values(z)
    if not (len(z) and descent.gradients):
        return False
    if len(values) > 1:
        return descend_constrained(task, model, z, descent.incumbent, level=level)
    if np.isnan(values[0]):
        return False
    return descend_freely(model, z, descent.incumbent, nearby=descent.nearby)
