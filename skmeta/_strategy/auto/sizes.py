"""The variables' own sizes: measuring them, and boxes that are scaled to them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from skmeta._core.arrays import DEFAULT_CELLS, Array, clip
from skmeta._problem.box import Box
from skmeta._problem.scales import AsinhScale
from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.subproblem import RescaledProblem

_ROUNDED_SHARE = 1e-9  # of a value; a visible share of less would be rounding
_SMALLEST = 1e-290  # the least size; a difference step at a smaller one would underflow


class Sizes:
    """A variable's size is its magnitude, or more if so small a move has no effect."""

    def __init__(
        self, problem: RescaledProblem, variables: Variables, spread: float = 0.0
    ) -> None:
        self._problem = problem
        self._spread = spread or np.inf
        self._variables = variables
        self._columns = np.flatnonzero(variables.scalable)
        self.indices = variables.free[self._columns]  # in a row
        self._low = variables.low[self._columns]
        self._high = variables.high[self._columns]
        self._largest = np.maximum(-self._low, self._high)
        self._smallest = np.minimum(self._largest, _SMALLEST)

    def of(self, row: Array, least: Array | float) -> Array:
        sizes = np.maximum(np.abs(row[self.indices]), least)
        return np.where(sizes > 0, sizes, policy.SMALL_VARIABLE * self._largest)

    def box_about(self, row: Array, zone: float, least: Array | float = 0.0) -> Box:
        """Return a box of some decades about `row`, linear within `zone` of each size."""
        sizes = np.maximum(zone * self.of(row, least), self._smallest)
        place = np.arcsinh(row[self.indices] / sizes)
        with np.errstate(over="ignore"):
            low = np.maximum(self._low, sizes * np.sinh(place - policy.LOCAL_REACH))
            high = np.minimum(self._high, sizes * np.sinh(place + policy.LOCAL_REACH))
        return self._variables.rescale(AsinhScale(low, high, sizes))

    def raises(self, row: Array, least: Array | float) -> bool:
        """Tell whether `least` makes any size larger than its variable."""
        return bool((least > np.maximum(np.abs(row[self.indices]), self._smallest)).any())

    def move(self, row: Array, before: Array, least: Array | float) -> float:
        """Return the largest move of a variable, as a share of its size."""
        with np.errstate(over="ignore"):
            return float(
                (np.abs(row - before)[self.indices] / self.of(before, least)).max()
            )

    def zeroed(self, row: Array, before: Array) -> Array | None:
        """Return `row` with zeros for the variables that have shrunk, if there are any."""
        values = np.abs(row[self.indices])
        shrunk = (values > 0) & (
            values < np.abs(before[self.indices]) / policy.SIZE_PRECISION
        )
        shrunk &= (self._low <= 0) & (self._high >= 0)
        if not shrunk.any():
            return None
        row = row.copy()
        row[self.indices[shrunk]] = 0.0
        return row

    def has_zeros(self, row: Array) -> bool:
        return not row[self.indices].all()

    def measure(self, row: Array) -> tuple[Array, Array]:
        """Return the least sizes at `row`, and the coordinates that lie on a plateau.

        A variable has no effect if it is far too small, or far too large. Either way a
        bisection finds where its effect begins, and may meet a better point there.
        """
        values = row[self.indices]
        changes = partial(self._changes, row, self._outputs(row[None])[0])
        own = np.maximum(np.abs(values), self._smallest)
        direction = np.where(
            self._high / 2 - values / 2 > values / 2 - self._low / 2, 1.0, -1.0
        )

        def moved(which: Array, lengths: Array) -> Array:
            with np.errstate(over="ignore"):
                return changes(which, values[which] + direction[which] * lengths)

        def shrunk(which: Array, sizes: Array) -> Array:
            return changes(which, np.copysign(sizes, values[which]))

        everything = np.arange(len(own))
        quiet = everything[~moved(everything, own / 2)]
        large = quiet[values[quiet] != 0]
        large = large[shrunk(large, self._smallest[large])]
        _bisect(shrunk, large, own[large], self._smallest[large])
        small = np.setdiff1d(quiet, large)
        small = small[moved(small, self._largest[small])]
        least = self._smallest.copy()
        least[small] = _bisect(moved, small, own[small], self._largest[small])
        least = np.minimum(least, self._largest / policy.SIZE_MARGIN) * policy.SIZE_MARGIN
        return least, self._columns[np.setdiff1d(quiet, small)]

    def _changes(self, row: Array, base: Array, which: Array, values: Array) -> Array:
        """Give some variables new values, one at a time; tell which change the outputs."""
        indices = self.indices[which]
        values = clip(values, self._low[which], self._high[which])
        # An offset must not hide an effect, so the objective's spread caps its size.
        sizes = np.abs(base)
        sizes[0] = min(sizes[0], max(self._spread, _ROUNDED_SHARE * sizes[0]))
        visible = np.zeros(len(which), dtype=bool)
        most = max(1, DEFAULT_CELLS // len(row))
        for first in range(0, len(which), most):
            part = slice(first, first + most)
            rows = np.tile(row, (len(values[part]), 1))
            rows[np.arange(len(rows)), indices[part]] = values[part]
            change = np.abs(self._outputs(rows)[:, : len(base)] - base)
            visible[part] = (change > policy.VISIBLE_EFFECT * sizes).any(axis=1)
        return visible

    def _outputs(self, rows: Array) -> Array:
        measurement = self._problem.measure_rows(rows)
        return np.column_stack((measurement.objective, measurement.residuals))


def _bisect(
    has_effect: Callable[[Array, Array], Array], which: Array, without: Array, within: Array
) -> Array:
    """Narrow the exponents between sizes without an effect and with; return the latter."""
    precision = np.log(policy.SIZE_PRECISION)
    while (wide := np.abs(np.log(within) - np.log(without)) > precision).any():
        middle = np.sqrt(without) * np.sqrt(within)
        visible = np.zeros(len(which), dtype=bool)
        visible[wide] = has_effect(which[wide], middle[wide])
        within = np.where(visible, middle, within)
        without = np.where(wide & ~visible, middle, without)
    return within
