"""The linear constraints, which can be met without spending a point."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from skmeta._algorithms.local.steps import newton_step, quick_steps, reflect
from skmeta._core.arrays import DEFAULT_CELLS, ROUNDING, Array, clip
from skmeta._problem.constraints import Constraint, Constraints
from skmeta._problem.variables import Variables

# A step takes about rows squared times variables operations. A start may take this many,
_START_WORK = 2e7
# and any other point this many: a millisecond or so.
_POINT_WORK = 1e6
# Each round mends the rounding of the one before, or frees the bounds that it held.
_ROUNDS = 4
_ON_EQUALITY = 1e-11  # of a row's terms: moving a point onto it leaves no more than this


class Polytope:
    """Moves the real variables of rows to about the nearest point that is allowed.

    A row for which no such point is found stays outside.
    """

    def __init__(self, variables: Variables, matrix: Array, limits: Array, equal: Array):
        """The constraints are ``matrix @ row <= limits``, or equalities where `equal`."""
        real = variables.levels == 0
        self._indices = variables.free[real]
        self._low = variables.low[real]
        self._high = variables.high[real]
        radii = self._high / 2 - self._low / 2
        self._units = np.where(variables.opened[real], variables.sizes[real], radii)
        self._units /= self._units.max()
        self._matrix = matrix
        self._limits = limits
        self._equal = equal

    def enter(self, rows: Array) -> Array:
        """Return starting points that meet all the linear constraints."""
        return self.mend(self._mirrored(rows))

    def mend(self, rows: Array) -> Array:
        """Return about the nearest points that meet them all."""
        return self._moved(rows, np.ones_like(self._equal), thorough=True)

    def project(self, rows: Array) -> Array:
        """Return points that meet the equalities, which no random point does."""
        if np.count_nonzero(self._equal) ** 2 * len(self._indices) > _POINT_WORK:
            return rows
        return self._moved(rows, self._equal, thorough=False)

    def on_equalities(self, rows: Array) -> Array:
        """Tell which rows meet the equalities as closely as moving them would."""
        matrix, limits = self._matrix[self._equal], self._limits[self._equal]
        with np.errstate(all="ignore"):
            sizes = np.abs(rows) @ np.abs(matrix).T
            met = np.abs(rows @ matrix.T - limits) <= _ON_EQUALITY * sizes
        return np.asarray(met.all(axis=1))

    def _mirrored(self, rows: Array) -> Array:
        """Spread rows over the inside of the inequalities that hold only real variables."""
        others = np.delete(self._matrix, self._indices, axis=1)
        held = np.delete(rows, self._indices, axis=1) @ others.T
        normals = self._matrix[:, self._indices] * self._units
        norms = np.linalg.norm(normals, axis=1)
        used = ~self._equal & (norms > 0) & (held == held[:1]).all(axis=0)
        if not (used.any() and len(rows)):
            return rows
        values = rows[:, self._indices]
        with np.errstate(all="ignore"):
            points = values / self._units
            mirrored = reflect(
                points,
                normals[used] / norms[used, None],
                (held[0] - self._limits)[used] / norms[used],
                self._low / self._units,
                self._high / self._units,
            )
            moved = clip(mirrored * self._units, self._low, self._high)
        rows = rows.copy()
        rows[:, self._indices] = np.where(
            np.isfinite(moved) & (mirrored != points), moved, values
        )
        return rows

    def _moved(self, rows: Array, used: Array, *, thorough: bool) -> Array:
        normals = self._matrix[used][:, self._indices] * self._units
        norms = np.linalg.norm(normals, axis=1)
        movable = norms > 0
        if not movable.any():
            return rows
        used = np.flatnonzero(used)[movable]
        norms = norms[movable]
        normals = normals[movable] / norms[:, None]
        equal = self._equal[used]
        moved = rows.copy()
        most = max(1, DEFAULT_CELLS // (len(used) * max(normals.shape)))
        # Bounds near the largest float overflow, and such rows then count as unmet.
        with np.errstate(all="ignore"):
            for part in np.split(moved, range(most, len(rows), most)):
                for attempt in range(_ROUNDS):
                    depths, unmet = self._depths(part, used)
                    if not unmet.any():
                        break
                    exact = thorough and attempt > 0
                    part[unmet] = self._step(
                        part[unmet], normals, depths[unmet] / norms, equal, exact=exact
                    )
            return np.where(self._depths(moved, used)[1][:, None], rows, moved)

    def _depths(self, rows: Array, used: Array) -> tuple[Array, Array]:
        """Return how far the rows lie beyond where they aim, and which are not yet in."""
        matrix = self._matrix[used]
        limits = self._limits[used]
        equal = self._equal[used]
        depths = rows @ matrix.T - limits
        rounding = ROUNDING * (np.abs(rows) @ np.abs(matrix).T + np.abs(limits))
        met = np.where(equal, np.abs(depths) <= rounding, depths <= 0)
        return depths + 2 * rounding * ~equal, ~met.all(axis=1)

    def _step(
        self, rows: Array, normals: Array, depths: Array, equal: Array, *, exact: bool
    ) -> Array:
        values = rows[:, self._indices]
        low = (self._low - values) / self._units
        high = (self._high - values) / self._units
        if not np.isfinite(np.square(depths)).all():
            return rows
        if exact:
            cases = zip(depths, low, high, strict=True)
            steps = np.array([newton_step(normals, d, equal, *ends) for d, *ends in cases])
        else:
            steps = quick_steps(normals, depths, equal, low, high)
        values = clip(values + steps * self._units, self._low, self._high)
        # A variable that has reached a bound lies exactly on it.
        rows[:, self._indices] = np.select(
            [steps <= low, steps >= high], [self._low, self._high], values
        )
        return rows


def per_row(items: list[Constraint], field: Callable[[Constraint], Array]) -> Array:
    """Return an entry for each row of some linear constraints."""
    return np.concatenate(
        [np.broadcast_to(field(item), item.matrix.shape[0]) for item in items]
    )


def linear_rows(constraints: Constraints) -> tuple[Any, Array, Array]:
    """Return the linear constraints as one sparse matrix, and its rows' bounds."""
    items = [item for item in constraints.given if item.matrix is not None]
    lower = per_row(items, lambda item: item.lower)
    upper = per_row(items, lambda item: item.upper)
    matrices = [sparse.csr_array(item.matrix, dtype=float) for item in items]
    return sparse.vstack(matrices, "csr"), lower, upper


def find_polytope(variables: Variables, constraints: Constraints) -> Polytope | None:
    """Return the linear constraints, unless there are none or too many to use."""
    items = [item for item in constraints.given if item.matrix is not None]
    count = sum(item.matrix.shape[0] for item in items)
    work = count**2 * len(variables.lower)
    if not 0 < work <= _START_WORK or variables.levels.all():
        return None
    rows, lower, upper = linear_rows(constraints)
    matrix = rows.toarray()
    equal = lower == upper
    above = np.isfinite(upper)
    below = np.isfinite(lower) & ~equal
    return Polytope(
        variables,
        np.vstack((matrix[above], -matrix[below])),
        np.concatenate((upper[above], -lower[below])),
        np.concatenate((equal[above], equal[below])),
    )
