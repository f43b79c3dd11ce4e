"""Increasing maps that straighten an output: the logarithm of its distance from a pole.

A power law less a limit is curved, but its logarithm from the right pole is straight.
"""

from typing import NamedTuple

import numpy as np

from skmeta._core.arrays import FEW_ULPS, TINY, Array

# How far a pole lies beyond an output's values, in units of their range.
_REACHES = np.logspace(-3, 0.5, 8)
_STRAIGHT = 1e6  # a pole so far away bends nothing
_NO_BEND = 1e-12  # stands for zero in a straight warp, whose formula divides by the bend
# Caps the exponential that undoes a warp: far from its data, a model may predict more than
# a float holds.
_LARGEST_GROWTH = 1e12


class Warp(NamedTuple):
    """``log(1 + bend * t) / bend``, of ``t = (value - origin) / unit``."""

    origin: Array
    unit: Array
    bend: Array

    def apply(self, values: Array) -> Array:
        warped: Array = np.log1p(self._inside(values)) / self.bend
        return warped

    def undo(self, warped: Array) -> Array:
        grown = np.expm1(np.minimum(self.bend * warped, np.log(_LARGEST_GROWTH)))
        values: Array = self.origin + self.unit * (grown / self.bend)
        return values

    def stretch(self, values: Array) -> Array:
        """Return the derivative of each value by its warped value."""
        stretch: Array = self.unit * (1 + self._inside(values))
        return stretch

    def _inside(self, values: Array) -> Array:
        inside: Array = np.maximum(
            self.bend * ((values - self.origin) / self.unit), -1 + FEW_ULPS
        )
        return inside


def straight(values: Array) -> Warp:
    """Return the one warp that only takes the first row away."""
    unit = np.abs(values - values[0]).max() + TINY
    ones = np.ones(values.shape[1])
    return Warp(values[0], unit * ones, ones[None] * _NO_BEND)


def candidates(values: Array, limits: Array, zeros: Array | float = 0.0) -> Warp:
    """Return many warps for each column, as rows of `bend`. The first is straight.

    Each is defined at the column's limit too, unless that is NaN. `zeros` tells what a
    column is where the user's own value is zero.
    """
    origin = values[0]
    unit = np.maximum(np.ptp(values, axis=0), TINY)
    least = np.fmin(values.min(axis=0), limits)
    most = np.fmax(values.max(axis=0), limits)
    reaches = _REACHES[:, None] * unit
    # Sizes are positive, and limits are often written as a ratio less one.
    natural = np.where(np.isnan(limits) | (zeros != 0), zeros, [[-1.0], [1.0]])
    outside = (natural < least) | (natural > most)
    with np.errstate(all="ignore"):
        poles = np.vstack(
            (least - reaches, most + reaches, np.where(outside, natural, np.inf))
        )
        bends = unit / (origin - poles)
    bends = np.where((np.abs(bends) > 1 / _STRAIGHT) & np.isfinite(bends), bends, _NO_BEND)
    return Warp(origin, unit, np.vstack((np.full(len(unit), _NO_BEND), bends)))
