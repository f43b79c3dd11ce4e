"""Nonlinear maps between the centred box and variables that span many decades."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np

from skmeta._core.arrays import LARGEST_VALUE, Array
from skmeta._core.copies import shallow_copy

_ROUNDING = 8 * np.finfo(float).eps  # the box overshoots by this, to reach the bounds
# On an open side, half of the box lies within sinh(2), about four, sizes of zero.
_OPEN_CORE = 2.0
_COMPARED_PLACES = 9  # along the box, at which two scales' shapes are compared
_SIZE_MARGIN = 10  # the best size may lie beyond the values there, by up to this factor


class Scale(ABC):
    """An increasing map of the centred box onto the bounds of some variables."""

    def __init__(self, low: Array, high: Array) -> None:
        first = self._forward(low)
        last = self._forward(high)
        self._centre = (first + last) / 2
        slack = _ROUNDING * (np.abs(first) + np.abs(last) + self._least_slack)
        self.radius = (last - first) / 2 + slack

    _least_slack = 0.0
    exact = False  # whether it gives a discrete variable's own values, with no rounding

    def decode(self, points: Array) -> Array:
        """Return the variables. The caller clips what rounding puts beyond the bounds."""
        with np.errstate(over="ignore", under="ignore"):
            return self._backward(self._centre + self.radius * points)

    def encode(self, values: Array) -> Array:
        # A value may lie far outside a box that covers only some decades.
        with np.errstate(over="ignore", under="ignore"):
            points: Array = (self._forward(values) - self._centre) / self.radius
        return points

    @abstractmethod
    def _forward(self, values: Array) -> Array: ...

    @abstractmethod
    def _backward(self, warped: Array) -> Array: ...


class LogScale(Scale):
    """Every decade gets the same room. The bounds have one sign."""

    _least_slack = 1.0

    def __init__(self, low: Array, high: Array) -> None:
        self._sign = np.sign(low)
        super().__init__(low, high)

    def _forward(self, values: Array) -> Array:
        warped: Array = self._sign * np.log(np.abs(values))
        return warped

    def _backward(self, warped: Array) -> Array:
        values: Array = self._sign * np.exp(self._sign * warped)
        return values


class AsinhScale(Scale):
    """Linear within `sizes` of zero, and logarithmic beyond, on either side."""

    def __init__(self, low: Array, high: Array, sizes: Array) -> None:
        # With a narrower linear zone, sinh would overflow.
        self._sizes = np.maximum(sizes, np.maximum(-low, high) / LARGEST_VALUE)
        super().__init__(low, high)

    def take(self, rows: Array) -> Self:
        """Return some rows of a scale that has its own bounds and sizes for each point."""
        return shallow_copy(
            self,
            _centre=self._centre.take(rows, axis=0),
            radius=self.radius.take(rows, axis=0),
            _sizes=self._sizes.take(rows, axis=0),
        )

    def _forward(self, values: Array) -> Array:
        warped: Array = np.arcsinh(values / self._sizes)
        return warped

    def _backward(self, warped: Array) -> Array:
        values: Array = self._sizes * np.sinh(warped)
        return values


class OpenScale(AsinhScale):
    """For open bounds: each further decade gets less room than the one before."""

    def _forward(self, values: Array) -> Array:
        warped: Array = np.arctan(super()._forward(values) / _OPEN_CORE)
        return warped

    def _backward(self, warped: Array) -> Array:
        return super()._backward(_OPEN_CORE * np.tan(warped))


class QuantileScale(Scale):
    """Equal lengths are equally likely. It is given the maps to and from the box."""

    exact = True

    def __init__(
        self, place: Callable[[Array], Array], value: Callable[[Array], Array]
    ) -> None:
        self._place = place
        self._value = value
        self._centre = np.zeros(1)
        self.radius = np.ones(1)

    def _forward(self, values: Array) -> Array:
        return self._place(values)

    def _backward(self, warped: Array) -> Array:
        return self._value(warped)

    def size(self) -> float:
        """Return the size of the `AsinhScale` that is most like it."""
        places = np.linspace(-1, 1, _COMPARED_PLACES)
        values = self._value(places)
        magnitudes = np.abs(values[values != 0])
        sizes = np.geomspace(
            magnitudes.min() / _SIZE_MARGIN, magnitudes.max() * _SIZE_MARGIN
        )
        fits = [np.corrcoef(np.arcsinh(values / size), places)[0, 1] for size in sizes]
        return float(sizes[np.argmax(fits)])
