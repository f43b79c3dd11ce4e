"""Values and finite-difference slopes of the real variables, as a solver wants them."""

import math

import numpy as np

from skmeta._algorithms.local import constants
from skmeta._algorithms.local.allowance import Measurable
from skmeta._algorithms.local.steps import shortest_step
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
        self._started_at = b""  # the latest trial that was started with its differences
        self._ahead: dict[bytes, Array] = {}
        self._given = False  # whether the last Jacobian needed no differences

    @property
    def bands(self) -> Array:
        """The places in the values of each two-sided constraint's residuals, (k, 2)."""
        return 1 + self._task.bands.columns

    @property
    def exact(self) -> Array:
        """Which of the `bands` are equalities."""
        return self._task.bands.exact

    def measure(self, z: Array) -> tuple[Array, Array]:
        """Return the table of rows of `z`, and which of them were blocked."""
        _, objective, residuals, blocked, _ = self._task.measure(self._points(z))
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
            if self._may_race and key != self._started_at:
                self._start_trial(z)
            if self._task.batch_size > len(z) * (1 + self.central) and not self._given:
                # Idle workers take the differences that an accepted step will need.
                steps = self._steps(z)
                rows = np.vstack((z, _moved(z, steps, np.arange(len(steps)))))
            table, blocked = self.measure(rows)
            usable = len(steps) and not blocked.any()
            self._ahead = {key + steps.tobytes(): table[1:]} if usable else {}
            self._values[key] = self._extrapolate(z, table[0]) if blocked[0] else table[0]
        return self._values[key]

    def trial_value(self, z: Array, accepted: float) -> float:
        """Return the objective, or a neighbour's if that is sooner far above `accepted`."""
        if self._may_race and self.jacobian is not None and z.tobytes() not in self._values:
            first = self._start_trial(z)
            if (first != z).any():
                value: float = self.measure(first[None])[0].item(0)
                effect = self.step * np.abs(self.jacobian[0]).max()
                if value - accepted > constants.CLEAR_RISE * effect:
                    return value
                # The trial will be accepted, so its differences need not wait for it.
                self._first_steps_back(z, self._steps(z))
        return float(self.values(z).item(0))

    def slopes(self, z: Array) -> Array:
        if self.jacobian is None or self._slopes_at != z.tobytes():
            base = self.values(z)
            self._slopes_at = z.tobytes()
            if self.jacobian is None or not self.guarded:
                self.jacobian = self._jacobian(z, base)
            if self._given and not self.guarded:
                return self.jacobian
            if self.guarded and not np.isnan(base[0]):
                # Take the differences where no step can cross a guard.
                z, base = self.pull_inside(z, base, 2 * self.step) or (z, base)
            if self.guarded:
                self.jacobian = self._jacobian(z, base)
        assert self.jacobian is not None
        return self.jacobian

    def constraint_slopes(self, z: Array) -> Array:
        """Like `slopes`, but the objective's may be left out if that saves points."""
        if not self.guarded and self._slopes_at != z.tobytes():
            jacobian = self._cheap_jacobian(z, self.values(z), objective=False)
            if not np.isnan(jacobian[1:]).any():
                return jacobian
        return self.slopes(z)

    def tighten(self, z: Array) -> None:
        """Let no point use the tolerance of the equalities that `z` meets closely."""
        assert self.jacobian is not None
        values = self.values(z)
        if not self.exact.any() or np.isnan(values[0]) or not (values[1:] <= 0).all():
            return
        norms = np.linalg.norm(self.jacobian[1:], axis=1)
        if self._task.tighten(self._points(z[None])[0], values[1:], norms):
            self._measure_again(z)

    def loosen(self, z: Array) -> None:
        """Give back as much of the equalities' tolerance as `z` needs."""
        if self._task.loosen(self.values(z)[1:]):
            self._measure_again(z)

    def _measure_again(self, z: Array) -> None:
        """The residuals have shifted with the tolerance, and `z` has to be judged anew."""
        self._values.clear()
        self.values(z)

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
        if self._given or not unresponsive(first):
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

    def _points(self, z: Array) -> Array:
        if len(self.free) == len(self._start):
            return z
        points = np.tile(self._start, (len(z), 1))
        points[:, self.free] = z
        return points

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
        if len(rows) <= most:
            return self.measure(_moved(z, steps, rows))[0][:, :width]
        batches = (_moved(z, steps, rows[first : first + most]) for first in rows[::most])
        return np.concatenate([self.measure(batch)[0][:, :width] for batch in batches])

    def _jacobian(self, z: Array, base: Array) -> Array:
        cheap = self._cheap_jacobian(z, base, objective=True)
        missing = np.isnan(cheap)
        if not missing.any():
            self._task.sparsity.count_shortcut()
            return cheap
        differences = self._differences(z, base)
        if self._may_group(base):
            self._task.sparsity.learn(z, base, differences)
        return np.where(missing, differences, cheap)

    def _cheap_jacobian(self, z: Array, base: Array, *, objective: bool) -> Array:
        """Return the rows that the user gives or that groups yield, and NaN for others."""
        jacobian = np.full((len(base), len(z)), np.nan)
        if not np.isnan(base[0]):
            known = self._task.known_slopes(self._points(z[None])[0], objective=objective)
            if known is not None:
                jacobian = clip(known[: len(base), self.free], -_LARGEST, _LARGEST)
                limit = min(_LARGEST * self.unit, LARGEST_VALUE)
                jacobian[0] = clip(known[0, self.free], -limit, limit) / self.unit
        wanted = np.isnan(jacobian).any(axis=1)
        self._given = not wanted.any()
        wanted[0] &= objective
        if wanted.any() and self._may_group(base):
            groups = self._task.sparsity.groups(wanted)
            if groups is not None:
                jacobian[wanted] = self._grouped_differences(z, base, wanted, groups)
        return jacobian

    def _may_group(self, base: Array) -> bool:
        """Rounded outputs and failed points show no pattern, and wide batches need none."""
        return (
            len(base) > 1
            and len(self.free) >= max(constants.SPARSE_VARIABLES, self._task.batch_size)
            and self.step <= constants.CENTRAL_STEP
            and not np.isnan(base).any()
        )

    def _grouped_differences(
        self, z: Array, base: Array, wanted: Array, groups: Array
    ) -> Array | float:
        """Return the `wanted` rows, or NaN if they fail to predict one further point."""
        sides = self._steps(z).reshape(-1, len(z))
        check = constants.FORWARD_STEP * np.sign(sides[0]) * uneven_weights(len(z))
        moves = np.vstack([*(groups * steps for steps in sides), check])
        changes = (self.measure(z + moves)[0][:, : len(base)] - base)[:, wanted]
        one_sided = [
            self._task.sparsity.slopes(wanted, groups, steps, part)
            for steps, part in zip(sides, np.split(changes[:-1], len(sides)), strict=True)
        ]
        slopes = _parabola(*one_sided, *sides) if self.central else one_sided[0]
        allowed = constants.CHECK_TOLERANCE * constants.FORWARD_STEP * np.linalg.norm(
            slopes, axis=1
        ) + constants.CHECK_ROUNDING * constants.ROUNDING * np.abs(base[wanted])
        return slopes if (np.abs(changes[-1] - slopes @ check) <= allowed).all() else np.nan

    @property
    def _may_race(self) -> bool:
        cells = 2 * len(constants.BACKUP_STEPS) * len(self.free) * len(self._start)
        return self._task.concurrent and not self._given and 0 < cells <= DEFAULT_CELLS

    def _start_trial(self, z: Array) -> Array:
        """Start a point with its differences, and return the one that is back first."""
        self._started_at = z.tobytes()
        steps = self._steps(z)
        rows = np.vstack((z, _moved(z, steps, np.arange(len(steps)))))
        first: Array = rows[self._task.race(self._points(rows)[None], 1, eager=True).item()]
        return first

    def _first_steps_back(self, z: Array, steps: Array) -> Array:
        """Return each of the steps, or a shorter one if that is back sooner."""
        rows = np.arange(len(steps))
        lengths = np.outer(constants.BACKUP_STEPS, steps)
        choices = np.stack([self._points(_moved(z, each, rows)) for each in lengths], 1)
        first: Array = lengths[self._task.race(choices, 1)[:, 0], rows]
        return first

    def _differences(self, z: Array, base: Array) -> Array:
        steps = self._steps(z)
        if self._may_race:
            steps = self._first_steps_back(z, steps)
        table = self._ahead.get(z.tobytes() + steps.tobytes())
        if table is None:
            table = self._along_axes(z, steps, len(base))
        slopes = (table[:, : len(base)] - base).T / steps
        if self.central:
            k = len(z)
            slopes = _parabola(slopes[:, :k], slopes[:, k:], steps[:k], steps[k:])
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
        # An equality has no inside, and is never a guard.
        equalities = self.bands[self.exact] - 1
        norms[equalities[equalities < len(norms)]] = 0.0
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


def uneven_weights(count: int) -> Array:
    """Return weights from 1/2 to 1, no two alike, under which errors do not cancel."""
    golden_ratio = (1 + math.sqrt(5)) / 2
    return 1 - np.arange(count) * golden_ratio % 1 / 2


def _parabola(one: Array, other: Array, first: Array, second: Array) -> Array:
    """Return a parabola's slope, from the one-sided slopes under two steps."""
    slopes: Array = (one * second - other * first) / (second - first)
    return slopes


def _moved(z: Array, steps: Array, rows: Array) -> Array:
    """Return copies of ``z`` with step ``i`` added to axis ``i``, cyclically."""
    moved = z[None].repeat(len(rows), axis=0)
    moved[np.arange(len(rows)), rows % len(z)] += steps[rows]
    return moved
