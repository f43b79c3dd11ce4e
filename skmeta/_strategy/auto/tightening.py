"""When a descent has shown that equalities can do without their tolerance.

From then on a point that gains only by using the tolerance counts as infeasible.
"""

from collections.abc import Callable

import numpy as np

from skmeta._core.arrays import ULP, Array, Measurement
from skmeta._problem.space import Space
from skmeta._run.run import Run

# In the box: a point this near to the best one lies in its basin.
_SAME_BASIN = 0.05


def proven_tolerances(
    run: Run,
    space: Space,
    measure: Callable[[Array], Measurement],
    point: Array,
    residuals: Array,
    norms: Array,
) -> dict[int, Array]:
    """Return the narrower tolerances that a feasible point's residuals prove."""
    constraints = run.formulation.constraints
    tolerances = constraints.tighter(residuals, norms)
    if not tolerances:
        return {}
    # A poor minimum must not oust an incumbent that was met as closely as it could be.
    assert run.record.x is not None
    distance = np.abs(space.encode(run.record.x[None]) - point).max()
    if constraints.tightened and distance > _SAME_BASIN:
        return {}
    # A noisy constraint is met now and then by luck, but not twice in a row. A move of an
    # ulp changes the noise and hardly anything else.
    signs = np.resize([1.0, -1.0], len(point)) * (np.abs(point) < 1 - ULP)
    again = measure((point + ULP * signs)[None]).residuals[0]
    confirmed = constraints.tighter(again, norms)
    return {place: tolerances[place] for place in tolerances.keys() & confirmed}
