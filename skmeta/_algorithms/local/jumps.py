"""Finding jumps of the objective along single variables, and making them bounds.

Tariffs and changes of regime put optima at such jumps, where a line search only zigzags.
The edge of a region where the objective fails counts as a jump too.
"""

import numpy as np

from skmeta._algorithms.local.model import LocalModel
from skmeta._core.arrays import Array

_DISTANCE = 1e-4  # of the probes; a zigzagging line search ends this near to a jump
_FACTOR = 30  # a jump exceeds the sum of all smooth changes by this factor
_MOST_JUMPS = 2  # more suggest noise, or an edge that is not parallel to an axis
_BISECTIONS = 30  # locate a jump to 1e-13


def bound_jumps(model: LocalModel, z: Array) -> bool:
    """Move the model's bounds to any jumps beside `z`, and tell whether there were any."""
    base = model.values(z)[0]
    count = len(z)
    steps = np.concatenate([model.inside(z + side * _DISTANCE) - z for side in (1, -1)])
    rises = model.measure_along_axes(z, steps, 1)[:, 0] - base
    # At least one side of each variable is smooth, so the smaller change is the normal one.
    # Ignore a side whose step was cut short by a bound.
    whole = np.abs(steps) > _DISTANCE / 2
    normal = np.fmin(*np.where(whole, np.abs(rises), np.nan).reshape(2, count))
    threshold = _FACTOR * np.nansum(normal)
    jumps = np.flatnonzero(~(rises <= threshold))
    if not threshold or model.guarded or len(jumps) > _MOST_JUMPS:
        return False
    for jump in jumps:
        axis = jump % count
        trial = z.copy()
        safe = z[axis]
        beyond = z[axis] + steps[jump]
        for _ in range(_BISECTIONS):
            trial[axis] = (safe + beyond) / 2
            if model.values(trial)[0] - base <= threshold:
                safe = trial[axis]
            else:
                beyond = trial[axis]
        (model.high if jump < count else model.low)[axis] = safe
    model.forget()
    return bool(len(jumps))
