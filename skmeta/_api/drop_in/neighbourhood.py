"""Derivatives and constraint violations at the point where a search has ended."""

from collections.abc import Callable

import numpy as np

from skmeta._algorithms.local.differences import (
    FORWARD_STEP,
    approx_jacobian,
    inward_steps,
    resolvable,
)
from skmeta._algorithms.local.steps import shortest_step
from skmeta._core.arrays import Array, clip
from skmeta._problem.constraints import Constraints
from skmeta._problem.variables import Variables

# How far inside successive Newton steps aim, relative to the variables' sizes.
_MARGINS = np.logspace(-16, -7, 10)


class Neighbourhood:
    """Works in the user's variables, and evaluates constraints even at blocked points."""

    def __init__(
        self, space: Variables, constraints: Constraints, vectorized: bool
    ) -> None:
        self.real = space.free[space.levels == 0]
        self._low = space.lower[self.real]
        self._high = space.upper[self.real]
        self._vectorized = vectorized
        self._constraints = constraints.twin(guarded=False)

    def differences(
        self, measure: Callable[[Array], Array], x: Array, base: Array
    ) -> Array:
        """Return forward differences, one column for each real variable.

        `measure` takes rows and returns a row of values for each; `base` is that of `x`.
        """
        values = x[self.real]
        lengths = resolvable(values, FORWARD_STEP * self._sizes(x))
        steps = inward_steps(values, lengths, self._low / 2 + self._high / 2)
        bounds = self._low, self._high
        return approx_jacobian(measure, x, base, self.real, steps, bounds)[0]

    def violations(self, x: Array) -> list[Array]:
        """Return each constraint's violations, in the user's order."""
        values = self._values(x[None])[0]
        return self._constraints.violations(values)

    def jacobians(self, x: Array) -> list[Array]:
        """Return each constraint's Jacobian, with zeros for the other variables."""
        base = self._values(x[None])[0]
        jacobian = np.zeros((len(base), len(x)))
        jacobian[:, self.real] = self.differences(self._values, x, base)
        return np.split(jacobian, np.cumsum(self._constraints.sizes)[:-1])

    def pull_inside(self, x: Array) -> Array:
        """Return a feasible point near `x`, by Newton steps, or `x` if none is found."""
        if not (self._constraints.items and len(self.real)):
            return x
        point = x.copy()
        sizes = self._sizes(x)
        excess = self._excess(point[None])[0]
        for margin in _MARGINS:
            if (excess <= 0).all():
                break
            with np.errstate(all="ignore"):
                jacobian = self.differences(self._excess, point, excess) * sizes
                norms = np.linalg.norm(jacobian, axis=1)
            usable = (norms > 0) & (norms < np.inf)
            if (excess[~usable] > 0).any():
                break
            values = point[self.real]
            step = shortest_step(
                jacobian[usable] / norms[usable, None],
                excess[usable] / norms[usable] + margin,
                (self._low - values) / sizes,
                (self._high - values) / sizes,
            )
            if step is None:
                break
            point[self.real] = clip(values + step * sizes, self._low, self._high)
            excess = self._excess(point[None])[0]
        return point if (excess <= 0).all() else x

    def _sizes(self, x: Array) -> Array:
        """Return the real variables' sizes: at least 1, unless their range is narrower."""
        radii = self._high / 2 - self._low / 2
        sizes: Array = np.minimum(np.maximum(np.abs(x[self.real]), 1.0), radii)
        return sizes

    def _values(self, rows: Array) -> Array:
        parts = [
            item.over(rows) if self._vectorized else np.array([item.at(x) for x in rows])
            for item in self._constraints.items
        ]
        self._constraints.learn_sizes([part.shape[1] for part in parts])
        return np.hstack(parts)

    def _excess(self, rows: Array) -> Array:
        values = self._values(rows)
        return self._constraints.excess(values)[0]
