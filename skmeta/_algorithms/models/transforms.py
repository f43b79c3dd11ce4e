"""Increasing maps of a model's variables and outputs, which make a function easier to fit.

A `Scaling` maps each variable x affinely onto -1..1, either directly or after taking
``asinh(x / size)``. The latter is linear below `size` and logarithmic above it.

A `Warp` maps each output y to ``log(1 + bend * t) / bend``, where
``t = (y - origin) / unit``. This is the logarithm of the distance from y to a *pole* at
``origin - unit / bend``, and it tends to t as `bend` tends to zero.

With both, a power law plus a constant, such as ``c * x**p - 1``, becomes linear.
"""

from typing import NamedTuple

import numpy as np

from skmeta._core.arrays import FEW_ULPS, TINY, Array

# Distances from an output's values to the poles that are tried, in units of their range.
_POLE_DISTANCES = np.logspace(-3, 0.5, 8)
_LEAST_BEND = 1e-6  # a warp that bends less is treated as linear
_NO_BEND = 1e-12  # stands for zero in a linear warp, because the formula divides by it
# Caps the exponential in the inverse warp, which could overflow far from a model's data.
_LARGEST_GROWTH = 1e12


class Scaling:
    """Maps the variables from `low`..`high` to -1..1. An infinite size means linear.

    Unlike the map to the centred box, it is smooth in discrete variables too: it uses
    their values, not their positions in a list. A 2-D `sizes` gives one scaling per row.
    """

    def __init__(self, low: Array, high: Array, sizes: Array) -> None:
        self.low = low
        self.high = high
        self.sizes = sizes
        self._curved = sizes < np.inf
        self._linear = not self._curved.any()
        self._sizes = np.where(self._curved, sizes, 1.0)
        first, last, _ = np.broadcast_arrays(self._asinh(low), self._asinh(high), sizes)
        self._middle = first / 2 + last / 2
        self._radius = np.maximum(last - self._middle, self._middle - first)

    def encode(self, points: Array) -> Array:
        scaled: Array = (self._asinh(points) - self._middle) / self._radius
        return scaled

    def decode(self, scaled: Array) -> Array:
        bent: Array = scaled * self._radius + self._middle
        if self._linear:
            return bent
        return np.where(self._curved, self._sizes * np.sinh(bent * self._curved), bent)

    def derivative(self, points: Array) -> Array:
        """Return the derivative of each variable with respect to its scaled value."""
        if self._linear:
            return np.asarray(self._radius)
        derivative: Array = self._radius * np.hypot(points * self._curved, self._sizes)
        return derivative

    def _asinh(self, points: Array) -> Array:
        if self._linear:
            return points
        return np.where(self._curved, np.arcsinh(points / self._sizes), points)


class Warp(NamedTuple):
    """One warp for each output. A 2-D `bend` holds alternative warps, one set per row."""

    origin: Array
    unit: Array
    bend: Array

    @classmethod
    def linear(cls, values: Array) -> "Warp":
        """Return a warp that subtracts the first row and scales all columns equally."""
        unit = np.abs(values - values[0]).max() + TINY
        ones = np.ones(values.shape[1])
        return cls(values[0], unit * ones, ones[None] * _NO_BEND)

    @classmethod
    def candidates(cls, values: Array, limits: Array, zeros: Array | float = 0.0) -> "Warp":
        """Return the warps to try on each column. The first is linear.

        All of them map the first row to zero. No pole lies between a column's values and
        its limit, which is NaN for an objective. `zeros` holds the value of each column
        at which the user's own function is zero.
        """
        origin = values[0]
        unit = np.maximum(np.ptp(values, axis=0), TINY)
        least = np.fmin(values.min(axis=0), limits)
        most = np.fmax(values.max(axis=0), limits)
        distances = _POLE_DISTANCES[:, None] * unit
        # A physical quantity is positive, so the user's zero is a likely pole. A constraint
        # with a bound of zero is often written as a ratio minus one, so try -1 and 1 there.
        likely = np.where(np.isnan(limits) | (zeros != 0), zeros, [[-1.0], [1.0]])
        outside = (likely < least) | (likely > most)
        with np.errstate(all="ignore"):
            poles = np.vstack(
                (least - distances, most + distances, np.where(outside, likely, np.inf))
            )
            bends = unit / (origin - poles)
        bends = np.where(
            (np.abs(bends) > _LEAST_BEND) & np.isfinite(bends), bends, _NO_BEND
        )
        return cls(origin, unit, np.vstack((np.full(len(unit), _NO_BEND), bends)))

    def apply(self, values: Array) -> Array:
        warped: Array = np.log1p(self._argument(values)) / self.bend
        return warped

    def invert(self, warped: Array) -> Array:
        grown = np.expm1(np.minimum(self.bend * warped, np.log(_LARGEST_GROWTH)))
        values: Array = self.origin + self.unit * (grown / self.bend)
        return values

    def derivative(self, values: Array) -> Array:
        """Return the derivative of each value with respect to its warped value."""
        derivative: Array = self.unit * (1 + self._argument(values))
        return derivative

    def _argument(self, values: Array) -> Array:
        """Return ``bend * t``. A value beyond the pole is moved to just before it."""
        argument: Array = np.maximum(
            self.bend * ((values - self.origin) / self.unit), -1 + FEW_ULPS
        )
        return argument
