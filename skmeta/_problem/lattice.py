"""Linear constraints on integer and listed variables, met without spending a point."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from skmeta._core.arrays import TINY, Array, clip
from skmeta._problem.constraints import Constraints
from skmeta._problem.equalities import FIRST_VALUES
from skmeta._problem.integer_program import IntegerProgram
from skmeta._problem.polytope import Polytope, find_polytope, linear_rows
from skmeta._problem.variables import Variables

_SWEEPS = 20  # of cheap steps towards the rows; a point that needs more goes to the solver


class Lattice:
    """Moves rows to allowed points nearby: by cheap steps, or else by SciPy's `milp`.

    A repair depends on its row alone. A row for which none is found stays outside.
    """

    def __init__(
        self,
        variables: Variables,
        constraints: Constraints,
        reals: Polytope | None,
        seconds_left: Callable[[], float],
    ) -> None:
        self._variables = variables
        self._reals = reals
        self._seconds_left = seconds_left
        self._matrix, lower, upper = linear_rows(constraints)
        self.program = IntegerProgram(variables, constraints, seconds_left)
        self._aims = lower, upper
        # A population proposes the same rows again and again.
        self._solved = lru_cache(self._solve)
        self._stepped = variables.free[variables.levels > 0]
        # If it is proved that no point is allowed: the one that comes nearest.
        self.nearest_miss = self.program.nearest_miss()

    def allows(self, rows: Array) -> Array:
        return np.asarray(~self.program.broken(rows).any(axis=1))

    on_equalities = allows

    def mend(self, rows: Array) -> Array:
        """Return allowed points, and leave those that are allowed as they are."""
        rows = rows.copy()
        todo = np.flatnonzero(~self.allows(rows))
        if self.nearest_miss is not None:
            return rows
        for repair in (self._move_reals, self._nudge):
            if len(todo):
                repaired = repair(rows[todo])
                done = self.allows(repaired)
                rows[todo[done]] = repaired[done]
                todo = todo[~done]
        for at in todo:
            rows[at] = self._solved(rows[at].tobytes())
        return rows

    enter = project = mend

    def _solve(self, key: bytes) -> Array:
        return self.program.repair(np.frombuffer(key))

    def _move_reals(self, rows: Array) -> Array:
        return rows if self._reals is None else self._reals.mend(rows)

    def _excess(self, rows: Array) -> Array:
        values = (self._matrix @ rows.T).T
        excess: Array = values - clip(values, *self._aims)
        return excess

    def _nudge(self, rows: Array) -> Array:
        """Descend on the squared violation, round, and then step the variables."""
        variables = self._variables
        free, low, high = variables.free, variables.low, variables.high
        units = self.program.units
        normals: Any = sparse.csr_array(self._matrix[:, free] * units)
        weights = 1 / (normals.power(2).sum(axis=1) + TINY)
        rows = rows.copy()
        with np.errstate(all="ignore"):
            for _ in range(_SWEEPS):
                excess = self._excess(rows)
                slopes = (excess * weights) @ normals
                slopes *= np.where(slopes > 0, rows[:, free] > low, rows[:, free] < high)
                lengths = excess**2 @ weights / (np.square(slopes).sum(axis=1) + TINY)
                moves = np.nan_to_num(lengths[:, None] * slopes * units)
                rows[:, free] = clip(rows[:, free] - moves, low, high)
            rows = self._move_reals(variables.nearest(rows))
            stepped = variables.levels > 0
            columns = sparse.csr_array(self._matrix[:, self._stepped])
            bends = weights @ columns.power(2)
            for _ in range(_SWEEPS + np.count_nonzero(stepped)):
                todo = np.flatnonzero(~self.allows(rows))
                if not len(todo) or self._seconds_left() <= 0:
                    break
                before = self._excess(rows[todo])
                slopes = (before * weights) @ columns
                steps = self.next_values(rows[todo], -np.sign(slopes))
                steps -= rows[todo][:, self._stepped]
                gains = np.where(steps != 0, -steps * (slopes + bends * steps / 2), -np.inf)
                # As many steps at once as would halve the violation, and at least one.
                counts = before**2 @ weights / (2 * gains.max(axis=1))
                ranks = (-gains).argsort(axis=1, kind="stable").argsort(axis=1)
                taken = (ranks == 0) | ((ranks + 1 <= counts[:, None]) & (gains > 0))
                rows[np.ix_(todo, self._stepped)] += steps * taken
                rows[todo] = variables.nearest(rows[todo])
                if not (np.abs(self._excess(rows[todo])) < np.abs(before)).any():
                    break
        return self._move_reals(rows)

    def next_values(self, rows: Array, signs: Array) -> Array:
        """Return the discrete variables' next values in these directions, within bounds."""
        variables = self._variables
        stepped = variables.levels > 0
        values = rows[:, self._stepped]
        moved = clip(values + signs, variables.low[stepped], variables.high[stepped])
        for axis in np.flatnonzero(np.isin(self._stepped, list(variables.listed))):
            listed = variables.listed[self._stepped[axis]]
            places = listed.searchsorted(values[:, axis]) + signs[:, axis].astype(int)
            moved[:, axis] = listed.take(places, mode="clip")
        return moved


def find_region(
    variables: Variables, constraints: Constraints, seconds_left: Callable[[], float]
) -> Lattice | Polytope | None:
    """Return what keeps points within the linear constraints, if anything can."""
    if not (linear := [item for item in constraints.given if item.matrix is not None]):
        return None
    # The run's points will meet them, and so would show nothing of their size.
    constraints.measure_rules(linear, variables.scattered(FIRST_VALUES))
    reals = find_polytope(variables, constraints)
    stepped = variables.free[variables.levels > 0]
    coupled = linear_rows(constraints)[0][:, stepped].count_nonzero()
    return Lattice(variables, constraints, reals, seconds_left) if coupled else reals
