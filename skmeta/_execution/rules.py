"""The constraints that are cheap to check: linear ones, and those that guard `fun`."""

import copy
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from skmeta._core.arrays import EQUALITY_TOLERANCE, FEW_ULPS, LARGEST_EXCESS, Array, clip
from skmeta._core.threads import in_callers_thread
from skmeta._execution.errors import CarriedError
from skmeta._execution.failures import Failures
from skmeta._problem.constraints import Constraint, Constraints
from skmeta._problem.space import Space

_MOST_REPAIR_STEPS = 20  # of least squares on the rules, which bounds the time for a point


class RuleValues(NamedTuple):
    """How far some rows lie beyond each finite bound of the rules."""

    excess: Array  # without any tolerance
    equal: Array  # which bounds are an equality's
    linear: Array
    tolerances: Array


class Rules:
    """Checks rows in this process, without spending a point.

    With `every`, each constraint that has a function counts as cheap.
    """

    def __init__(
        self,
        constraints: Constraints,
        failures: Failures | None = None,
        *,
        vectorized: bool = False,
        every: bool = False,
    ) -> None:
        self._constraints = constraints
        self._failures = failures or Failures()
        self._vectorized = vectorized
        self.items = [
            item
            for item in constraints.items
            if item.matrix is not None
            or item.guard.any()
            or (every and item.fun is not None)
        ]

    def on(self, constraints: Constraints) -> "Rules":
        """Return the same rules for a twin of the constraints."""
        twin = copy.copy(self)
        cheap = {item.index for item in self.items}
        twin._constraints = constraints
        twin.items = [item for item in constraints.items if item.index in cheap]
        return twin

    @property
    def columns(self) -> Array:
        """Which of the problem's excesses belong to the rules."""
        return self._constraints.columns_of(self.items)

    def excess(self, rows: Array) -> RuleValues | None:
        """Return the rows' excesses, or None if a rule has failed."""
        parts = []
        for item in self.items:
            if (values := in_callers_thread(self._values, item, rows)) is None:
                return None
            lower, upper, allowed, _ = np.broadcast_arrays(
                item.lower, item.upper, self._constraints.tolerance_of(item), values[0]
            )
            linear = np.full(len(lower), item.matrix is not None)
            for sign, bound in ((-1, lower), (1, upper)):
                used = np.isfinite(bound)
                with np.errstate(over="ignore"):
                    beyond = sign * (values[:, used] - bound[used])
                parts.append((beyond, (lower == upper)[used], linear[used], allowed[used]))
        excess, *kinds = map(np.hstack, zip(*parts, strict=True))
        excess[np.isnan(excess)] = LARGEST_EXCESS
        return RuleValues(clip(excess, -LARGEST_EXCESS, LARGEST_EXCESS), *kinds)

    def allow(self, row: Array) -> bool:
        """Tell whether a row meets them all, by the run's own arithmetic."""
        if not self.items:
            return True
        if (found := self.excess(row[None])) is None:
            return False
        return bool((found.excess <= found.tolerances).all())

    def mend(self, row: Array, space: Space) -> Array:
        """Move the real variables onto any curved equality, which no other point meets."""
        real = space.levels == 0
        curved = (item.fun is not None and item.lower == item.upper for item in self.items)
        if not (real.any() and any(map(np.any, curved))):
            return row
        point: Array = space.encode(row[None])[0]

        def row_at(values: Array) -> Array:
            point[real] = values
            moved: Array = space.decode_point(point)
            return moved

        def misses(values: Array) -> Array:
            found = self.excess(row_at(values)[None])
            assert found is not None
            (excess,) = found.excess
            # In tolerances, so that a rule in small units counts too.
            units = np.where(found.tolerances > 0, found.tolerances / EQUALITY_TOLERANCE, 1)
            scaled: Array = np.where(found.equal, excess, np.maximum(excess, 0)) / units
            return scaled

        with np.errstate(all="ignore"):
            values: Array = least_squares(
                misses,
                point[real],
                bounds=(-1, 1),
                method="dogbox",
                xtol=FEW_ULPS,
                gtol=None,
                max_nfev=_MOST_REPAIR_STEPS,
            ).x
        return row_at(values)

    def values(self, row: Array) -> Array:
        """Return one row's values, as the first columns of its outcome hold them."""
        parts = [item.at(row) for item in self.items]
        self._constraints.learn_sizes(list(map(len, parts)))
        return np.concatenate([[], *parts])

    def values_of(self, item: Constraint, rows: Array) -> Array:
        """Return one rule's values at some rows, as an evaluation would give them."""
        return item.over(rows) if self._vectorized else np.array(list(map(item.at, rows)))

    def _values(self, item: Constraint, rows: Array) -> Array | None:
        if item.matrix is not None and len(rows) > 1:
            product = item.matrix @ rows.T
            return np.asarray(product).T
        try:
            if self._vectorized:
                return item.over(rows)
            values = []
            for row in rows:
                values.append(item.at(row))
            return np.array(values)
        except Exception as error:
            failure = CarriedError(error, rows if self._vectorized else row[None])
        if not self._failures.tolerates(failure):
            raise failure
        self._failures.warn(failure)
        return None
