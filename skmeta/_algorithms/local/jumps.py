"""Edges at which one variable makes the objective jump up or fail.

Tariffs and changes of regime put optima on such edges, where a line search can only zigzag.
"""

import numpy as np

from skmeta._algorithms.local.model import LocalModel
from skmeta._core.arrays import Array

_DISTANCE = 1e-4  # a zigzagging line search ends about this near to a jump
_FACTOR = 30  # a jump exceeds all the smooth changes together by this factor
_MOST_JUMPS = 2  # more suggest noise, or an edge that follows no axis
_BISECTIONS = 30  # locate a jump to 1e-13


def bound_jumps(model: LocalModel, z: Array) -> bool:
    """Move the model's bounds to any edges beside `z`, and tell whether there were any."""
    base = model.values(z)[0]
    count = len(z)
    steps = np.concatenate([model.inside(z + side * _DISTANCE) - z for side in (1, -1)])
    rises = model.measure_along_axes(z, steps, 1)[:, 0] - base
    # Of a variable's two sides at least one is smooth, and shows the normal change.
    # A side that a bound cuts short shows nothing.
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
