"""Values and finite-difference slopes of the real variables, as a solver wants them."""

import numpy as np
from scipy.optimize import nnls

from .._base import DEFAULT_CELLS, FAILED, LARGEST_RESIDUAL, Array, clip
from .probe import Measurable

FORWARD_STEP = 1.5e-8
CENTRAL_STEP = 1e-6
_WIDER_STEPS = (1e-6, 1e-4, 1e-2)
_LARGEST = 1e140  # keeps squares and quotients finite


class Model:
    """The objective and the residuals as one vector function, with NaN for "unknown".

    Only the real variables, ``z``, move. Where a ``keep_feasible`` constraint fails the
    objective may not be called, so it is extrapolated from the nearest allowed point.
    """

    def __init__(self, task: Measurable, start: Array) -> None:
        self._task, self._start = task, start
        self.free = np.flatnonzero(task.levels == 0)
        self.step, self.central = FORWARD_STEP, False
        self.jacobian: Array | None = None  # the latest, (1 + m, k)
        self.guarded = False  # whether a blocked point has been met
        self._values: dict[bytes, Array] = {}
        self._slopes_at = b""
        self._ahead: dict[bytes, tuple[float, Array]] = {}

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
            rows = z[None]
            if self._task.batch_size > len(z) and not self.central:
                # Idle workers take the differences that an accepted step will need.
                rows = np.vstack((z, z + np.diag(self._inward(z))))
            table, blocked = self.measure(rows)
            self._ahead = {key: (self.step, table[1:])} if len(rows) > 1 and not blocked.any() else {}
            self._values[key] = self._extrapolate(z, table[0]) if blocked[0] else table[0]
        return self._values[key]

    def slopes(self, z: Array) -> Array:
        if self.jacobian is None or self._slopes_at != z.tobytes():
            base = self.values(z)
            self._slopes_at = z.tobytes()
            for _ in range(2):
                if self.guarded and self.jacobian is not None:
                    z, base = self.pull_inside(z, base, 2 * self.step) or (z, base)
                was_guarded = self.guarded and self.jacobian is not None
                self.jacobian = self._differences(z, base)
                if was_guarded or not self.guarded or np.isnan(base[0]):
                    break
        assert self.jacobian is not None
        return self.jacobian

    def sharpen(self) -> None:
        """Go over to central differences, with a step that suits them."""
        self.central, self.step, self._slopes_at = True, max(self.step, CENTRAL_STEP), b""

    def widen(self, z: Array) -> None:
        """Lengthen the step while most variables seem to have no effect: rounding."""
        responding = np.count_nonzero(self.slopes(z).any(axis=0))
        if 2 * responding > len(z):
            return
        for self.step in _WIDER_STEPS:
            self._slopes_at = b""
            now = np.count_nonzero(self.slopes(z).any(axis=0))
            if now == responding > 0:  # the others really have no effect
                self.step = FORWARD_STEP
                return
            if 2 * (responding := now) > len(z):
                break
        self.step = min(100 * self.step, 0.03)  # one digit of a difference is too few
        self.sharpen()

    def _inward(self, z: Array) -> Array:
        return np.where(z + self.step > 1, -self.step, self.step)

    def _along_axes(self, z: Array, steps: Array, width: int) -> Array:
        """Evaluate ``z`` moved along one axis after another, as few batches as fit."""
        tables, most = [], max(1, DEFAULT_CELLS // len(self._start))
        for first in range(0, len(steps), most):
            rows = np.arange(first, min(first + most, len(steps)))
            moved = np.repeat(z[None], len(rows), axis=0)
            moved[rows - first, rows % len(z)] += steps[rows]
            tables.append(self.measure(moved)[0][:, :width])
        return np.concatenate(tables)

    def _differences(self, z: Array, base: Array) -> Array:
        first = self._inward(z)
        if self.central:
            # The slope of a parabola through three points; at a bound two lie inward.
            second = np.where(np.abs(z - first) > 1, 2 * first, -first)
            steps = np.concatenate((first, second))
            near, far = np.split(
                (self._along_axes(z, steps, len(base)) - base).T / steps, 2, axis=1
            )
            slopes = (near * second - far * first) / (second - first)
        else:
            step, table = self._ahead.get(z.tobytes(), (0.0, z))
            if step != self.step:
                table = self._along_axes(z, first, len(base))
            slopes = (table[:, : len(base)] - base).T / first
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
            step = shortest_step(normals, depths, z)
            if step is None:
                return None
            z, previous = clip(z + step), worst
            values = self.measure(z[None])[0][0, : len(values)]
        return None


def shortest_step(normals: Array, depths: Array, z: Array) -> Array | None:
    """Return the shortest step in the box with ``normals @ step <= -depths``.

    Lawson and Hanson reduce this least-distance problem to non-negative least squares.
    """
    unit, identity = depths.max(), np.eye(len(z))
    limits = np.concatenate((depths, z - 1, -1 - z)) / unit
    near = limits > -1e4
    system = np.vstack((-np.vstack((normals, identity, -identity))[near].T, limits[near]))
    wanted = np.append(np.zeros(len(z)), 1.0)
    try:
        remainder = system @ nnls(system, wanted)[0] - wanted
    except RuntimeError:  # its iteration limit
        return None
    return None if remainder[-1] > -1e-10 else remainder[:-1] * (-unit / remainder[-1])
