"""Smooth coordinates for the free variables, in which models are fitted and solved."""

import numpy as np

from skmeta._core.arrays import Array


class Chart:
    """Maps each variable's range to -1..1, by its value and not by its place in a list.

    A variable with a finite `size` goes by ``asinh(x / size)``: it is linear below that
    size, and logarithmic above. Each row of a 2-D `sizes` is a chart of its own.
    """

    def __init__(self, low: Array, high: Array, sizes: Array) -> None:
        self.low = low
        self.high = high
        self.sizes = sizes
        self._curved = sizes < np.inf
        self._linear = not self._curved.any()
        self._sizes = np.where(self._curved, sizes, 1.0)
        first, last, _ = np.broadcast_arrays(self._bend(low), self._bend(high), sizes)
        self._middle = first / 2 + last / 2
        self._radius = np.maximum(last - self._middle, self._middle - first)

    def encode(self, values: Array) -> Array:
        points: Array = (self._bend(values) - self._middle) / self._radius
        return points

    def decode(self, points: Array) -> Array:
        bent: Array = points * self._radius + self._middle
        if self._linear:
            return bent
        return np.where(self._curved, self._sizes * np.sinh(bent * self._curved), bent)

    def stretch(self, values: Array) -> Array:
        """Return the derivative of each value by its coordinate."""
        if self._linear:
            return np.asarray(self._radius)
        stretch: Array = self._radius * np.hypot(values * self._curved, self._sizes)
        return stretch

    def _bend(self, values: Array) -> Array:
        if self._linear:
            return values
        return np.where(self._curved, np.arcsinh(values / self._sizes), values)
