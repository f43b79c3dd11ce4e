"""Signs that a problem's variables need scales of their own."""

import numpy as np

from skmeta._core.arrays import BLOCKED, FAILED, LARGEST_VALUE, Array, Sample, objective_of
from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy
from skmeta._strategy.stopping import spread_of


def has_wide_bounds(variables: Variables) -> bool:
    """Tell whether the user brackets some variable by decades, or not at all."""
    nearer = np.maximum(variables.low, -variables.high)
    further = np.maximum(-variables.low, variables.high)
    wide = (nearer > 0) & (further / policy.WIDE_RATIO >= nearer)
    return bool(((wide | variables.opened | variables.log) & variables.scalable).any())


def has_heavy_tail(design: Sample) -> bool:
    """Tell whether the objective overflows or dwarfs its usual values, or is all flat."""
    values = scores = design.scores
    if scores.ndim == 2:
        # Behind a guard the objective was not called.
        scores = scores[scores[:, 1] != BLOCKED]
        values = np.where(scores[:, 1] == FAILED, FAILED, scores[:, 0])
    return len(values) > 1 and bool(np.ptp(values) / policy.HEAVY_TAIL >= spread_of(scores))


def is_steep(design: Array, value: float) -> bool:
    """Tell whether most of the design lies far higher above `value` than its best point."""
    heights = np.minimum(objective_of(design), LARGEST_VALUE) - min(value, LARGEST_VALUE)
    return bool(np.median(heights) / policy.STEEP_RATIO > heights.min())


def is_small(variables: Variables, row: Array, *, steep: bool = True) -> bool:
    """Tell whether a point lies nearer to zero than chance would put it.

    A local minimum beside the design's centre point is small too. So it takes one tiny
    variable, or many small ones in a `steep` box.
    """
    shares = np.abs(row[variables.free]) / np.maximum(-variables.low, variables.high)
    shares = shares[variables.scalable & (shares > 0)]
    return bool(len(shares)) and bool(
        shares.min() < policy.SMALL_VARIABLE / len(shares)
        or (steep and 2 * np.count_nonzero(shares < policy.SMALL_MEDIAN) > len(shares))
    )
