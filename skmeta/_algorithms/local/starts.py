"""Starting points inside the inequalities that descents have found to be linear."""

import numpy as np

from skmeta._algorithms.local.allowance import Measurable
from skmeta._algorithms.local.constrained import THIN_BAND
from skmeta._algorithms.local.steps import reflect
from skmeta._core.arrays import LEAST_ROOT, Array

# A constraint counts as linear if its linearisation is right to within this distance.
_LINEAR_TOLERANCE = 1e-3


def spread_inside(task: Measurable, design: Array) -> Array:
    """Return `design` reflected into the linear inequalities. This may cost one point."""
    linear, jacobian, intercepts = task.sparsity.tangents()
    if task.levels.any() or not linear.any():
        return design
    norms = np.linalg.norm(jacobian, axis=1)
    linear &= norms > LEAST_ROOT
    bands = task.bands.columns
    thin = -intercepts[bands].sum(axis=1) < THIN_BAND * norms[bands[:, 0]]
    linear[bands[thin | task.bands.exact]] = False
    predicted = design @ jacobian.T + intercepts
    broken = np.count_nonzero(predicted[:, linear] > 0, axis=1)
    if not broken.any():
        return design
    # A constraint may be linear only where descents have been, so test it further out.
    worst = broken.argmax()
    errors = np.abs(task.measure(design[worst][None]).excess[0] - predicted[worst])
    linear &= errors <= _LINEAR_TOLERANCE * norms
    if not linear.any():
        return design
    normals = jacobian[linear] / norms[linear, None]
    ends = np.ones(task.n)
    return reflect(design, normals, intercepts[linear] / norms[linear], -ends, ends)
