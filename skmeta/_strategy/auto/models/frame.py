"""The free variables by their values, and the charts on which the models see them."""

import numpy as np

from skmeta._algorithms.models.transforms import Scaling
from skmeta._core.arrays import ROUNDING, Array, centre_of, clip
from skmeta._problem.variables import Variables
from skmeta._run.run import Run
from skmeta._strategy.auto.sizes import SIZE_RATIO, SMALLEST

# Of the bound nearer to zero, or of the other if that one is zero: below this size a log
# scale turns linear. So it is logarithmic over all of a positive range.
_LINEAR_SHARE = 1e-3
_NARROW_RATIO = 1.1  # between bounds that are closer, a log scale is as good as linear


class Frame:
    """Steps are taken on `chart`, and each output is modelled on one of the `charts`.

    A *point* here holds the free variables, in the user's units.
    """

    def __init__(self, run: Run) -> None:
        assert isinstance(run.space, Variables)
        self.variables = variables = run.space
        self.rules = run.rules
        self.polytope = run.formulation.polytope
        self.n = variables.n
        self.choices = np.flatnonzero(variables.unordered)
        self.ordered = np.flatnonzero(~variables.unordered)
        self.discrete = np.flatnonzero((variables.levels > 0) & ~variables.unordered)
        self.real = np.flatnonzero(variables.levels == 0)
        low, high = variables.low, variables.high
        nearer = np.maximum(low, -high)
        further = np.maximum(-low, high)
        # A range that ends at zero has no last decade, so it is linear near that end.
        sizes = _LINEAR_SHARE * np.where(nearer > 0, nearer, further)
        sizes = np.maximum(sizes, np.maximum(further, 1) * SMALLEST)
        given = np.select(
            [variables.log, variables.opened | variables.distributed],
            [sizes, variables.sizes],
            np.inf,
        )
        # Sizes often act by powers, which a log scale straightens.
        free = (variables.scale_names[variables.free] == "auto") & (given == np.inf)
        free &= (nearer >= 0) & (further / _NARROW_RATIO > nearer)
        wide = free & (nearer > 0) & (further / SIZE_RATIO >= nearer)
        self.chart = Scaling(low, high, np.where(wide, sizes, given))
        charts = [given, np.where(free, sizes, given)][: 1 + free.any()]
        self.charts = Scaling(low, high, np.array(charts))

    def point_of(self, row: Array) -> Array:
        point: Array = row[self.variables.free]
        return point

    def row_of(self, values: Array) -> Array:
        row: Array = self.variables.complete(values[None].copy())[0]
        return row

    def levels_of(self, axis: int | np.integer) -> Array:
        """Return the indices of a variable's choices, as they lie along its axis."""
        variables = self.variables
        levels = variables.levels[axis]
        points = np.zeros((int(levels), self.n))
        points[:, axis] = centre_of(np.arange(levels), levels)
        return variables.decode(points)[:, variables.free[axis]]

    def beside(self, values: Array, *, strictly: bool = False) -> tuple[Array, Array]:
        """Return the allowed values next below and next above. Reals stay as they are."""
        variables = self.variables
        ends = np.array([values, values])
        for axis in self.discrete:
            value = values[axis]
            listed = variables.listed.get(variables.free[axis])
            if listed is None:
                ends[:, axis] = np.floor(value) - strictly, np.ceil(value) + strictly
            else:
                first = listed.searchsorted(value, "right") - 1 - strictly
                last = listed.searchsorted(value) + strictly
                ends[:, axis] = listed.take([first, last], mode="clip")
        below, above = clip(ends, variables.low, variables.high) + 0.0
        return below, above

    def snap(self, values: Array) -> Array:
        """Return the nearest allowed values. A bound that is missed by ulps is met."""
        places = self.chart.encode(values)
        ends = [places < ROUNDING - 1, places > 1 - ROUNDING]
        values = np.select(ends, [self.chart.low, self.chart.high], values)
        below, above = self.beside(values)
        return np.where(values / 2 - below / 2 <= above / 2 - values / 2, below, above)
