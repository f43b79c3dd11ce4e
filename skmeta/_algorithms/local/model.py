"""The values and the dense Jacobian of a problem, as a local solver needs them.

Each row of the Jacobian comes from the cheapest source that has it: the user's derivatives,
grouped differences (see `sparsity`), or one difference per variable.
"""

import numpy as np

from skmeta._algorithms.local.allowance import Measurable
from skmeta._algorithms.local.differences import (
    CENTRAL_STEP,
    FORWARD_STEP,
    RELATIVE_STEP,
    WIDER_STEPS,
    along_axes,
    bounded_steps,
    is_unresponsive,
    quotients,
    three_point,
    uneven_weights,
    widened_step,
)
from skmeta._algorithms.local.racing import can_race, first_steps_back, start_trial
from skmeta._algorithms.local.restoration import Restoration
from skmeta._core.arrays import (
    DEFAULT_CELLS,
    FAILED,
    LARGEST_EXCESS,
    LARGEST_VALUE,
    SOLVER_ULPS,
    ULP,
    Array,
    clip,
)

_LARGEST = 1e140  # keeps squares and quotients finite
_CACHED_POINTS = 20  # more than one line search asks for

# Grouped differences
_SPARSE_VARIABLES = 10  # with fewer, the groups and their check save no points
_CHECK_TOLERANCE = 1e-5  # of a row's norm; above the summed errors of its entries
_CHECK_ULPS = 10  # of a function's value, added so that rounding fails no check


class LocalModel:
    """The objective and the excesses as one vector function, with NaN for "unknown".

    Only the real variables, ``z``, move. The objective cannot be evaluated at a blocked
    point, so there it is extrapolated from a nearby point that satisfies the guards.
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
        self._first_step = RELATIVE_STEP if relative else FORWARD_STEP
        self.step = self._first_step
        self.central = False
        # A relative model measures the objective in units of its first value.
        self.unit = 0.0 if relative else 1.0
        self.last_jacobian: Array | None = None  # shape (1 + m, k)
        self.guarded = guarded  # whether a blocked point has been met
        self._values: dict[bytes, Array] = {}
        self._jacobian_at = b""
        self._given = False  # whether the user's derivatives gave the whole last Jacobian

    @property
    def bands(self) -> Array:
        """The indices in `values` of each band's two excesses, shape (k, 2)."""
        return 1 + self._task.bands.columns

    @property
    def exact(self) -> Array:
        """Which of the `bands` are equalities."""
        return self._task.bands.exact

    def measure(self, z: Array) -> tuple[Array, Array]:
        """Return the values at each row of `z`, and which of those points were blocked."""
        _, objective, excess, blocked, _ = self._task.measure(self._points(z))
        if not self.unit:
            self.unit = abs(objective.item(0)) if 0 < abs(objective[0]) < FAILED else 1.0
        limit = min(_LARGEST * self.unit, LARGEST_VALUE)
        if not np.maximum.reduce(np.abs(objective)) <= limit:
            objective = np.where(objective < FAILED, clip(objective, -limit, limit), np.nan)
        table = objective[:, None] / self.unit
        if excess.shape[1]:
            excess = np.where(excess < LARGEST_EXCESS, excess, np.nan)
            table = np.concatenate((table, excess), axis=1)
            self.guarded |= bool(blocked.any())
        return table, blocked

    def values(self, z: Array) -> Array:
        key = z.tobytes()
        if key not in self._values:
            if len(self._values) > _CACHED_POINTS:
                self._values.clear()
            if self._may_race:
                start_trial(self._task, self._points, z, self._steps(z))
            table, blocked = self.measure(z[None])
            self._values[key] = self._extrapolate(z, table[0]) if blocked[0] else table[0]
        return self._values[key]

    def jacobian(self, z: Array) -> Array:
        if self.last_jacobian is None or self._jacobian_at != z.tobytes():
            base = self.values(z)
            self._jacobian_at = z.tobytes()
            if self.last_jacobian is None or not self.guarded:
                self.last_jacobian = self._new_jacobian(z, base)
            if self._given and not self.guarded:
                return self.last_jacobian
            if self.guarded and not np.isnan(base[0]):
                # Take the differences where no step can cross a guard.
                z, base = self._well_inside(z, base) or (z, base)
            if self.guarded:
                self.last_jacobian = self._new_jacobian(z, base)
        assert self.last_jacobian is not None
        return self.last_jacobian

    def constraint_jacobian(self, z: Array) -> Array:
        """Like `jacobian`, but the objective's row may be NaN if that saves points."""
        if not self.guarded and self._jacobian_at != z.tobytes():
            jacobian = self._cheap_jacobian(z, self.values(z), objective=False)
            if not np.isnan(jacobian[1:]).any():
                return jacobian
        return self.jacobian(z)

    def tighten(self, z: Array) -> None:
        """Narrow the tolerance of the equalities that `z` meets closely."""
        assert self.last_jacobian is not None
        values = self.values(z)
        if not self.exact.any() or np.isnan(values[0]) or not (values[1:] <= 0).all():
            return
        norms = np.linalg.norm(self.last_jacobian[1:], axis=1)
        if self._task.tighten(self._points(z[None])[0], values[1:], norms):
            self._measure_again(z)

    def loosen(self, z: Array) -> None:
        """Widen the equalities' tolerance again, as far as `z` needs."""
        if self._task.loosen(self.values(z)[1:]):
            self._measure_again(z)

    def _measure_again(self, z: Array) -> None:
        """Evaluate `z` again, since a new tolerance shifts the excesses."""
        self._values.clear()
        self.values(z)

    def forget(self) -> None:
        """Discard the cached Jacobian, after a change of the bounds or the step."""
        self._jacobian_at = b""

    def use_central_step(self) -> None:
        """Switch to central differences, and to a step that suits them."""
        self.central = True
        self.step = max(self.step, CENTRAL_STEP)
        self._jacobian_at = b""

    def widen_step(self, z: Array) -> None:
        """Lengthen the step while it seems to have no effect, as with rounded outputs."""

        first = self.jacobian(z)
        if self._given or not is_unresponsive(first):
            return
        for self.step in WIDER_STEPS:
            self._jacobian_at = b""
            if not is_unresponsive(self.jacobian(z)):
                break
        if 0 < np.count_nonzero(first) >= np.count_nonzero(self.jacobian(z)):
            # Longer steps found no further effects, so the zeros are real.
            self.step = self._first_step
            self.last_jacobian = first
            return
        self.step = widened_step(self.step)
        self.use_central_step()

    def inside(self, z: Array) -> Array:
        """Clip to the bounds, and snap to a bound that a solver missed by a few ulps."""
        z = np.where(z < self.low + SOLVER_ULPS, self.low, z)
        return np.where(z > self.high - SOLVER_ULPS, self.high, z)

    def _points(self, z: Array) -> Array:
        if len(self.free) == len(self._start):
            return z
        points = np.tile(self._start, (len(z), 1))
        points[:, self.free] = z
        return points

    def _steps(self, z: Array) -> Array:
        """Return one step per variable, or two for central differences."""
        first = bounded_steps(z, self.step, self.low, self.high)
        if not self.central:
            return first
        return np.concatenate((first, bounded_steps(z, -first, self.low, self.high, -2)))

    def measure_along_axes(self, z: Array, steps: Array, width: int) -> Array:
        """Return the first `width` values at `z` plus each step, in batches that fit."""
        most = max(1, DEFAULT_CELLS // len(self._start))
        if len(steps) <= most:
            return self.measure(along_axes(z, steps))[0][:, :width]
        batches = np.split(np.arange(len(steps)), range(most, len(steps), most))
        return np.concatenate(
            [self.measure(along_axes(z, steps, each))[0][:, :width] for each in batches]
        )

    def _new_jacobian(self, z: Array, base: Array) -> Array:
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
        """Return the rows from the user or from grouped differences, and NaN elsewhere."""
        jacobian = np.full((len(base), len(z)), np.nan)
        if not np.isnan(base[0]):
            known = self._task.known_jacobian(self._points(z[None])[0], objective=objective)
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
        """Tell whether grouped differences apply.

        Rounded outputs and failed points hide the sparsity pattern.
        """
        return (
            len(base) > 1
            and len(self.free) >= _SPARSE_VARIABLES
            and self.step <= CENTRAL_STEP
            and not np.isnan(base).any()
        )

    def _grouped_differences(
        self, z: Array, base: Array, wanted: Array, groups: Array
    ) -> Array | float:
        """Return the `wanted` rows, or NaN if they mispredict one extra point."""
        sides = self._steps(z).reshape(-1, len(z))
        check = FORWARD_STEP * np.sign(sides[0]) * uneven_weights(len(z))
        moves = np.vstack([*(groups * steps for steps in sides), check])
        changes = (self.measure(z + moves)[0][:, : len(base)] - base)[:, wanted]
        one_sided = [
            self._task.sparsity.rows(wanted, groups, steps, part)
            for steps, part in zip(sides, np.split(changes[:-1], len(sides)), strict=True)
        ]
        jacobian = three_point(*one_sided, *sides) if self.central else one_sided[0]
        allowed = _CHECK_TOLERANCE * FORWARD_STEP * np.linalg.norm(jacobian, axis=1)
        allowed += _CHECK_ULPS * ULP * np.abs(base[wanted])
        errors = np.abs(changes[-1] - jacobian @ check)
        return jacobian if (errors <= allowed).all() else np.nan

    @property
    def _may_race(self) -> bool:
        return can_race(self._task, len(self.free)) and not self._given

    def _differences(self, z: Array, base: Array) -> Array:
        steps = self._steps(z)
        if self._may_race:
            steps = first_steps_back(self._task, self._points, z, steps)
        table = self.measure_along_axes(z, steps, len(base))
        jacobian = quotients(table[:, : len(base)], base, steps)
        if self.central:
            k = len(z)
            jacobian = three_point(jacobian[:, :k], jacobian[:, k:], steps[:k], steps[k:])
        return np.where(np.isnan(jacobian), 0.0, jacobian)

    def _extrapolate(self, z: Array, values: Array) -> Array:
        """Fill in the missing values at a blocked point, by a linear model."""
        if self.last_jacobian is None or not self.last_jacobian[0].any():
            return values
        anchor = self._well_inside(z, values)
        if anchor is None:
            return values
        estimate: Array = anchor[1] + self.last_jacobian @ (z - anchor[0])
        called = values != 0  # unevaluated excesses are exactly zero
        called[0] = False
        return np.where(called, values, estimate)

    def _well_inside(self, z: Array, values: Array) -> tuple[Array, Array] | None:
        """Return a point near `z` where no difference crosses a guard, and its values."""
        assert self.last_jacobian is not None
        jacobian = self.last_jacobian.copy()
        # An equality has no interior and is never a guard, so ignore it.
        jacobian[[row for row in self.bands[self.exact].flat if row < len(jacobian)]] = 0.0

        def measure(point: Array) -> Array:
            row: Array = values if point is z else self.measure(point[None])[0][0]
            return row[: len(jacobian)]

        restoration = Restoration(self, measure, z, jacobian, depth=self.step)
        restoration.run()
        inside = restoration.distance == 0 and not np.isnan(restoration.values[0])
        return (restoration.z, restoration.values) if inside else None
