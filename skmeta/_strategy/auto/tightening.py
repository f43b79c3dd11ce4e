"""Narrowing the tolerance of equalities, once a descent has met them much more closely.

From then on, a point that gains only by using the wider tolerance counts as infeasible.
"""

from collections.abc import Callable

import numpy as np

from skmeta._core.arrays import ULP, Array, Measurement
from skmeta._problem.space import Space
from skmeta._run.run import Run

# A point this near to the incumbent, in the box, lies in its basin.
_SAME_BASIN = 0.05


def proven_tolerances(
    run: Run,
    space: Space,
    measure: Callable[[Array], Measurement],
    point: Array,
    excess: Array,
    norms: Array,
) -> dict[int, Array]:
    """Return the narrower tolerances that a feasible point shows to be attainable."""
    constraints = run.formulation.constraints
    tolerances = constraints.tighter(excess, norms)
    if not tolerances:
        return {}
    # After the first narrowing, narrow only in the incumbent's basin. Otherwise a poor
    # minimum could make infeasible an incumbent that is as precise as it can be.
    assert run.record.x is not None
    distance = np.abs(space.encode(run.record.x[None]) - point).max()
    if constraints.tightened and distance > _SAME_BASIN:
        return {}
    # Confirm at a point one ulp away, which changes any noise and little else. A noisy
    # constraint may be met once by chance, but hardly twice.
    signs = np.resize([1.0, -1.0], len(point)) * (np.abs(point) < 1 - ULP)
    again = measure((point + ULP * signs)[None]).excess[0]
    confirmed = constraints.tighter(again, norms)
    return {place: tolerances[place] for place in tolerances.keys() & confirmed}
