"""The size of an equality, of which its default tolerance is a share."""

import numpy as np

from skmeta._core.arrays import NEGLIGIBLE, ROUNDING, Array, clip

FIRST_VALUES = 10  # enough to show a spread, though some points fail
# Times the next largest miss: a larger one is a singularity or a code for a failure.
_LARGEST_MISS = 10
# Times the rounding errors that were seen: later ones may be somewhat larger.
_ROUNDING_ROOM = 100
# What is left when terms cancel has so few bits, and says nothing of their size.
_CANCELLED_BITS = 16


def tolerances_from(values: Array, targets: Array, share: float) -> Array:
    """Return `share` of each column's size, with sizes above 1 counting as 1.

    The size is the target's, or where that is zero the spread of the values about it.
    Values that are not finite are left out.
    """
    known = np.isfinite(values)
    values = np.where(known, values, 0.0)
    above, below = values.max(axis=0, initial=0), -values.min(axis=0, initial=0)
    misses = np.abs(values)
    cancelled = (misses < NEGLIGIBLE) & (np.frexp(misses)[0] * 2**_CANCELLED_BITS % 1 == 0)
    telling = np.where(cancelled, 0.0, misses)
    largest = telling.max(axis=0)
    second = np.where(telling < largest, telling, 0.0).max(axis=0)
    outlying = (telling / _LARGEST_MISS > second) & (second > 0)
    usual = clip(np.where(cancelled | outlying, 0.0, values))
    spreads = usual.max(axis=0, initial=0) - usual.min(axis=0, initial=0)
    rounding = _ROUNDING_ROOM * np.where(cancelled, misses, 0.0).max(axis=0, initial=0)
    # A target such as sin(pi), among values of both signs, is a zero that was rounded.
    zero = np.abs(targets) <= ROUNDING * np.minimum(above, below)
    of_zero = np.where(known.any(axis=0), np.maximum(share * spreads, rounding), share)
    return np.minimum(np.where(zero, of_zero, share * np.abs(targets)), share)
