"""Values and finite-difference slopes of the real variables, as a solver wants them."""

import numpy as np
from scipy.optimize import nnls

from skmeta._algorithms.local.probe import Measurable
from skmeta._core.arrays import DEFAULT_CELLS, FAILED, LARGEST_RESIDUAL, Array, clip

FORWARD_STEP = 1.5e-8
CENTRAL_STEP = 1e-6
_WIDER_STEPS = (1e-6, 1e-4, 1e-2)
_CLIFF_REACH = 1e-4
_LARGEST = 1e140  # keeps squares and quotients finite


class Model:
    """The objective and the residuals as one vector function, with NaN for "unknown".

    Only the real variables, ``z``, move. Where a ``keep_feasible`` constraint fails the
    objective may not be called, so it is extrapolated from the nearest allowed point.
    """

    def __init__(self, task: Measurable, start: Array) -> None:
        self._task, self._start = task, start
        self.free = np.flatnonzero(task.levels == 0)
        self.low, self.high = -np.ones(len(self.free)), np.ones(len(self.free))
        self.step, self.central = FORWARD_STEP, False
        self.jacobian: Array | None = None  # the latest, (1 + m, k)
        self.guarded = False  # whether a blocked point has been met
        self._values: dict[bytes, Array] = {}
        self._slopes_at = b""
        self._ahead: dict[bytes, Array] = {}

    def measure(self, z: Array) -> tuple[Array, Array]:
        """Return the table of rows of `z`, and which of them were blocked."""
        points = z
        if len(self.free) < len(self._start):
            points = np.tile(self._start, (len(z), 1))
            points[:, self.free] = z
        _, objective, residuals, blocked = self._task.measure(points)
        table = np.where(objective < FAILED, clip(objective, -_LARGEST, _LARGEST), np.nan)[
            :, None
        ]
        if residuals.shape[1]:
            residuals = np.where(residuals < LARGEST_RESIDUAL, residuals, np.nan)
            table = np.concatenate((table, residuals), axis=1)
            self.guarded |= bool(blocked.any())
        return table, blocked

    def values(self, z: Array) -> Array:
        key = z.tobytes()
        if key not in self._values:
            if len(self._values) > 20:
                self._values.clear()
            rows, steps = z[None], np.zeros(0)
            if self._task.batch_size > len(z) * (1 + self.central):
                # Idle workers take the differences that an accepted step will need.
                steps = self._steps(z)
                rows = np.vstack((z, _moved(z, steps, np.arange(len(steps)))))
            table, blocked = self.measure(rows)
            self._ahead = {} if blocked.any() else {key + steps.tobytes(): table[1:]}
            self._values[key] = self._extrapolate(z, table[0]) if blocked[0] else table[0]
        return self._values[key]

    def slopes(self, z: Array) -> Array:
        if self.jacobian is None or self._slopes_at != z.tobytes():
            base = self.values(z)
            self._slopes_at = z.tobytes()
            if self.jacobian is None or not self.guarded:
                self.jacobian = self._differences(z, base)
            if self.guarded and not np.isnan(base[0]):
                # Take the differences where no step can cross a guard.
                z, base = self.pull_inside(z, base, 2 * self.step) or (z, base)
            if self.guarded:
                self.jacobian = self._differences(z, base)
        assert self.jacobian is not None
        return self.jacobian

    def sharpen(self) -> None:
        """Go over to central differences, with a step that suits them."""
        self.central, self.step, self._slopes_at = True, max(self.step, CENTRAL_STEP), b""

    def widen(self, z: Array) -> None:
        """Lengthen the step while it seems to have no effect, as under rounding."""

        def unresponsive(slopes: Array) -> bool:
            functions, variables = slopes.any(axis=1), slopes.any(axis=0)
            return not slopes[0].any() or min(functions.mean(), variables.mean()) <= 0.5

        first = self.slopes(z)
        if not unresponsive(first):
            return
        for self.step in _WIDER_STEPS:
            self._slopes_at = b""
            if not unresponsive(self.slopes(z)):
                break
        if 0 < np.count_nonzero(first) >= np.count_nonzero(self.slopes(z)):
            self.step, self.jacobian = FORWARD_STEP, first  # there really is no effect
            return
        self.step = min(100 * self.step, 0.03)  # one digit of a difference is too few
        self.sharpen()

    def inside(self, z: Array) -> Array:
        """Clip to the bounds, and close the few ulps by which solvers miss them."""
        z = np.where(z < self.low + 1e-13, self.low, z)
        return np.where(z > self.high - 1e-13, self.high, z)

    def fence_cliffs(self, z: Array) -> bool:
        """Move a bound to where one variable makes the objective jump up or fail.

        Tariffs and changes of regime put optima on such edges, where a line search can
        only zigzag. Returns whether an edge was found beside `z`.
        """
        base, count = self.values(z), len(z)
        steps = np.concatenate(
            [self.inside(z + side * _CLIFF_REACH) - z for side in (1, -1)]
        )
        rises = self._along_axes(z, steps, 1)[:, 0] - base[0]
        # Of a variable's two sides at least one is smooth, and shows the normal change.
        normal = np.fmin(*np.abs(rises).reshape(2, count))
        threshold = 30 * np.nansum(normal)
        cliffs = np.flatnonzero(~(rises <= threshold))
        if not threshold or self.guarded or len(cliffs) > 2:
            return False
        for cliff in cliffs:
            axis, probe = cliff % count, z.copy()
            safe, beyond = z[axis], z[axis] + steps[cliff]
            for _ in range(30):
                probe[axis] = (safe + beyond) / 2
                if self.values(probe)[0] - base[0] <= threshold:
                    safe = probe[axis]
                else:
                    beyond = probe[axis]
            (self.high if cliff < count else self.low)[axis] = safe
        self._slopes_at = b""
        return bool(len(cliffs))

    def _steps(self, z: Array) -> Array:
        """Return one step per axis, or two. Beside a bound both lead inward."""
        first = np.where(z + self.step > self.high, -self.step, self.step)
        if not self.central:
            return first
        outside = (z - first < self.low) | (z - first > self.high)
        return np.concatenate((first, np.where(outside, 2 * first, -first)))

    def _along_axes(self, z: Array, steps: Array, width: int) -> Array:
        """Evaluate ``z`` moved along one axis after another, in as few batches as fit."""
        rows, most = np.arange(len(steps)), max(1, DEFAULT_CELLS // len(self._start))
        batches = (_moved(z, steps, rows[first : first + most]) for first in rows[::most])
        return np.concatenate([self.measure(batch)[0][:, :width] for batch in batches])

    def _differences(self, z: Array, base: Array) -> Array:
        steps, count = self._steps(z), len(z)
        table = self._ahead.get(z.tobytes() + steps.tobytes())
        if table is None:
            table = self._along_axes(z, steps, len(base))
        slopes = (table[:, : len(base)] - base).T / steps
        if self.central:  # the slope of a parabola through three points
            first, second = steps[:count], steps[count:]
            slopes = (slopes[:, :count] * second - slopes[:, count:] * first) / (
                second - first
            )
        return np.where(np.isnan(slopes), 0.0, slopes)

    def _extrapolate(self, z: Array, values: Array) -> Array:
        if self.jacobian is None or not self.jacobian[0].any():
            return values
        anchor = self.pull_inside(z, values, 2 * self.step)
        if anchor is None:
            return values
        estimate: Array = anchor[1] + self.jacobian @ (z - anchor[0])
        called = values != 0  # residuals that were not called are exactly zero
        called[0] = False
        return np.where(called, values, estimate)

    def pull_inside(
        self, z: Array, values: Array, margin: float
    ) -> tuple[Array, Array] | None:
        """Take Newton steps to a point `margin` inside every constraint, if near."""
        assert self.jacobian is not None
        norms = np.linalg.norm(self.jacobian[1:], axis=1)
        rows = np.flatnonzero(norms)
        normals = self.jacobian[1 + rows] / norms[rows, None]
        previous = np.inf
        for attempt in range(8):
            depths = values[1 + rows] / norms[rows] + margin
            worst = depths.max(initial=0.0)
            if worst <= 0.4 * margin and not np.isnan(values[0]):
                return z, values
            if not 0 < worst < (0.7 * previous if attempt > 1 else np.inf):
                return None
            step = shortest_step(normals, depths, self.low - z, self.high - z)
            if step is None:
                return None
            z, previous = self.inside(z + step), worst
            values = self.measure(z[None])[0][0, : len(values)]
        return None


def _moved(z: Array, steps: Array, rows: Array) -> Array:
    """Return copies of ``z`` with step ``i`` added to axis ``i``, cyclically."""
    moved = np.repeat(z[None], len(rows), axis=0)
    moved[np.arange(len(rows)), rows % len(z)] += steps[rows]
    return moved


def shortest_step(normals: Array, depths: Array, low: Array, high: Array) -> Array | None:
    """Return the shortest step from `low` to `high` with ``normals @ step <= -depths``.

    Lawson and Hanson reduce this least-distance problem to non-negative least squares.
    """
    unit, identity = depths.max(), np.eye(len(low))
    limits = np.concatenate((depths, -high, low)) / unit
    near = limits > -1e4
    system = np.vstack((-np.vstack((normals, identity, -identity))[near].T, limits[near]))
    wanted = np.append(np.zeros(len(low)), 1.0)
    try:
        remainder = system @ nnls(system, wanted)[0] - wanted
    except RuntimeError:  # its iteration limit
        return None
    return None if remainder[-1] > -1e-10 else remainder[:-1] * (-unit / remainder[-1])
