"""Values and finite-difference slopes of the real variables, as a solver wants them."""

import math

import numpy as np
from scipy.optimize import nnls

from skmeta._algorithms.local import constants
from skmeta._algorithms.local.allowance import Measurable
from skmeta._core.arrays import (
    DEFAULT_CELLS,
    FAILED,
    LARGEST_RESIDUAL,
    LARGEST_VALUE,
    Array,
    clip,
)

_LARGEST = 1e140  # keeps squares and quotients finite


class LocalModel:
    """The objective and the residuals as one vector function, with NaN for "unknown".

    Only the real variables, ``z``, move. Where a ``keep_feasible`` constraint fails the
    objective may not be called, so it is extrapolated from the nearest allowed point.
    """

    def __init__(
        self,
        task: Measurable,
        start: Array,
        *,
        guarded: bool = False,
        relative: bool = False,
    ) -> None:
        self._task = task
        self._start = start
        self.relative = relative
        self.free = np.flatnonzero(task.levels == 0)
        self.low = -np.ones(len(self.free))
        self.high = np.ones(len(self.free))
        self._first_step = constants.RELATIVE_STEP if relative else constants.FORWARD_STEP
        self.step = self._first_step
        self.central = False
        # A relative model measures the objective in units of its first value.
        self.unit = 0.0 if relative else 1.0
        self.jacobian: Array | None = None  # the latest, (1 + m, k)
        self.guarded = guarded  # whether a blocked point has been met
        self._values: dict[bytes, Array] = {}
        self._slopes_at = b""
        self._ahead: dict[bytes, Array] = {}

    def measure(self, z: Array) -> tuple[Array, Array]:
        """Return the table of rows of `z`, and which of them were blocked."""
        points = z
        if len(self.free) < len(self._start):
            points = np.tile(self._start, (len(z), 1))
            points[:, self.free] = z
        _, objective, residuals, blocked, _ = self._task.measure(points)
        if not self.unit:
            self.unit = abs(objective.item(0)) if 0 < abs(objective[0]) < FAILED else 1.0
        limit = min(_LARGEST * self.unit, LARGEST_VALUE)
        if not np.maximum.reduce(np.abs(objective)) <= limit:
            objective = np.where(objective < FAILED, clip(objective, -limit, limit), np.nan)
        table = objective[:, None] / self.unit
        if residuals.shape[1]:
            residuals = np.where(residuals < LARGEST_RESIDUAL, residuals, np.nan)
            table = np.concatenate((table, residuals), axis=1)
            self.guarded |= bool(blocked.any())
        return table, blocked

    def values(self, z: Array) -> Array:
        key = z.tobytes()
        if key not in self._values:
            if len(self._values) > constants.CACHED_POINTS:
                self._values.clear()
            rows = z[None]
            steps = np.zeros(0)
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

    def use_central_differences(self) -> None:
        self.central = True

    def use_central_step(self) -> None:
        """Go over to central differences, with a step that suits them."""
        self.central = True
        self.step = max(self.step, constants.CENTRAL_STEP)
        self._slopes_at = b""

    def narrow_step(self, value: float, curvature: float, move: float) -> None:
        """Shorten an unwidened step near the minimum, as far as rounding allows."""
        if self.step <= constants.FORWARD_STEP:
            balanced = math.sqrt(constants.ROUNDING * abs(value) / curvature)
            wanted = max(
                constants.BALANCED_SHARE * balanced,
                constants.STEP_PER_MOVE * move,
                constants.LEAST_STEP,
            )
            self.step = min(constants.FORWARD_STEP, wanted)

    def widen_step(self, z: Array) -> None:
        """Lengthen the step while it seems to have no effect, as under rounding."""

        def unresponsive(slopes: Array) -> bool:
            functions = slopes.any(axis=1)
            variables = slopes.any(axis=0)
            return not slopes[0].any() or min(functions.mean(), variables.mean()) <= 0.5

        first = self.slopes(z)
        if not unresponsive(first):
            return
        for self.step in constants.WIDER_STEPS:
            self._slopes_at = b""
            if not unresponsive(self.slopes(z)):
                break
        if 0 < np.count_nonzero(first) >= np.count_nonzero(self.slopes(z)):
            # The other variables really have no effect.
            self.step = self._first_step
            self.jacobian = first
            return
        self.step = min(constants.WIDENING * self.step, constants.WIDEST_STEP)
        self.use_central_step()

    def inside(self, z: Array) -> Array:
        """Clip to the bounds, and close the few ulps by which solvers miss them."""
        z = np.where(z < self.low + constants.BOUND_SNAP, self.low, z)
        return np.where(z > self.high - constants.BOUND_SNAP, self.high, z)

    def bound_discontinuities(self, z: Array) -> bool:
        """Move a bound to where one variable makes the objective jump up or fail.

        Tariffs and changes of regime put optima on such edges, where a line search can
        only zigzag. Returns whether an edge was found beside `z`.
        """
        base = self.values(z)
        count = len(z)
        steps = np.concatenate(
            [self.inside(z + side * constants.JUMP_DISTANCE) - z for side in (1, -1)]
        )
        rises = self._along_axes(z, steps, 1)[:, 0] - base[0]
        # Of a variable's two sides at least one is smooth, and shows the normal change.
        # A side that a bound cuts short shows nothing.
        whole = np.abs(steps) > constants.JUMP_DISTANCE / 2
        normal = np.fmin(*np.where(whole, np.abs(rises), np.nan).reshape(2, count))
        threshold = constants.JUMP_FACTOR * np.nansum(normal)
        jumps = np.flatnonzero(~(rises <= threshold))
        if not threshold or self.guarded or len(jumps) > constants.MOST_JUMPS:
            return False
        for jump in jumps:
            axis = jump % count
            trial = z.copy()
            safe = z[axis]
            beyond = z[axis] + steps[jump]
            for _ in range(constants.BISECTIONS):
                trial[axis] = (safe + beyond) / 2
                if self.values(trial)[0] - base[0] <= threshold:
                    safe = trial[axis]
                else:
                    beyond = trial[axis]
            (self.high if jump < count else self.low)[axis] = safe
        self._slopes_at = b""
        return bool(len(jumps))

    def _steps(self, z: Array) -> Array:
        """Return one step per axis, or two. Beside a bound both lead inward."""
        first = np.where(z + self.step > self.high, -self.step, self.step)
        if not self.central:
            return first
        outside = (z - first < self.low) | (z - first > self.high)
        return np.concatenate((first, np.where(outside, 2 * first, -first)))

    def _along_axes(self, z: Array, steps: Array, width: int) -> Array:
        """Evaluate ``z`` moved along one axis after another, in as few batches as fit."""
        rows = np.arange(len(steps))
        most = max(1, DEFAULT_CELLS // len(self._start))
        batches = (_moved(z, steps, rows[first : first + most]) for first in rows[::most])
        return np.concatenate([self.measure(batch)[0][:, :width] for batch in batches])

    def _differences(self, z: Array, base: Array) -> Array:
        steps = self._steps(z)
        count = len(z)
        table = self._ahead.get(z.tobytes() + steps.tobytes())
        if table is None:
            table = self._along_axes(z, steps, len(base))
        slopes = (table[:, : len(base)] - base).T / steps
        if self.central:
            # The slope of a parabola through three points.
            first, second = np.split(steps, 2)
            slopes = slopes[:, :count] * second - slopes[:, count:] * first
            slopes /= second - first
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
        for attempt in range(constants.NEWTON_STEPS):
            depths = values[1 + rows] / norms[rows] + margin
            worst = depths.max(initial=0.0)
            if worst <= constants.MARGIN_SHORTFALL * margin and not np.isnan(values[0]):
                return z, values
            allowed = constants.NEWTON_CONTRACTION * previous if attempt > 1 else np.inf
            if not 0 < worst < allowed:
                return None
            step = shortest_step(normals, depths, self.low - z, self.high - z)
            if step is None:
                return None
            z = self.inside(z + step)
            previous = worst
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
    unit = depths.max()
    identity = np.eye(len(low))
    limits = np.concatenate((depths, -high, low)) / unit
    near = limits > -constants.FAR_CONSTRAINT
    system = np.vstack((-np.vstack((normals, identity, -identity))[near].T, limits[near]))
    wanted = np.append(np.zeros(len(low)), 1.0)
    try:
        remainder = system @ nnls(system, wanted)[0] - wanted
    except RuntimeError:  # its iteration limit
        return None
    if remainder[-1] > -constants.INCONSISTENT:
        return None
    step: Array = remainder[:-1] * (-unit / remainder[-1])
    return step
