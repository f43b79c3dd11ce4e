"""The values and the sparse Jacobian of a problem with many variables.

The box may be logarithmic, or compress an open range, which would make linear constraints
nonlinear. So this model's coordinates are an affine map of the user's own variables.
"""

from typing import Any

import numpy as np
from scipy import sparse

from skmeta._algorithms.local.allowance import LimitedTask
from skmeta._algorithms.local.differences import (
    FORWARD_STEP,
    along_axes,
    bounded_steps,
    quotients,
)
from skmeta._core.arrays import DEFAULT_CELLS, FAILED, LARGEST_EXCESS, TINY, Array, clip

_LARGEST_ENTRY = 1e100  # keeps the sum of a row's squares finite


class SparseModel:
    """The objective and the excesses as one vector function, with NaN for "unknown".

    Its argument `z` is the move from `start` in the user's real variables, scaled so that
    near `start` lengths agree with those in the box.
    """

    def __init__(self, task: LimitedTask, start: Array) -> None:
        self._task = task
        self._box = box = task.box
        self._start = start
        self.real = np.flatnonzero(task.levels == 0)
        self._columns = box.free[self.real]
        self._row = box.decode(start[None])[0]
        self._units = np.maximum(box.rates(start)[self.real], TINY)
        self._ends = box.decode(np.outer([-1, 1], np.ones(task.n)))[:, self._columns]
        self.low, self.high = (self._ends - self._row[self._columns]) / self._units
        self.guarded = False  # whether a blocked point has been met

    def points(self, z: Array) -> Array:
        rows = np.tile(self._row, (len(z), 1))
        rows[:, self._columns] += z * self._units
        points = np.tile(self._start, (len(z), 1))
        moved = self._box.encode(rows)[:, self.real]
        points[:, self.real] = np.select(
            [z <= self.low, z >= self.high, z != 0], [-1, 1, moved], self._start[self.real]
        )
        return points

    def measure(self, z: Array) -> tuple[Array, Array]:
        """Return the values at each row of `z`, and which of those points were blocked."""
        _, objective, excess, blocked, _ = self._task.measure(self.points(z))
        self.guarded |= bool(blocked.any())
        table = np.column_stack((objective, excess))
        limits = np.append(FAILED, np.full(excess.shape[1], LARGEST_EXCESS))
        return np.where(table < limits, table, np.nan), blocked

    def values(self, z: Array) -> Array:
        values: Array = self.measure(z[None])[0][0]
        return values

    def jacobian(self, z: Array, values: Array) -> Any:
        """Return the user's derivatives, with forward differences for the missing rows."""
        blocked = bool(np.isnan(values[0]))
        given, known = self._task.sparse_jacobian(self.points(z[None])[0], blocked=blocked)
        jacobian = sparse.csr_array(given[:, self._columns] * self._units)
        if known.all():
            self._task.sparsity.count_shortcut()
        else:
            jacobian = sparse.csr_array(jacobian + self._differences(z, values, ~known))
        jacobian.data = clip(jacobian.data, -_LARGEST_ENTRY, _LARGEST_ENTRY)
        return jacobian

    def _differences(self, z: Array, values: Array, wanted: Array) -> Any:
        lengths = FORWARD_STEP * np.maximum(np.abs(z), 1)
        steps = bounded_steps(z, lengths, self.low, self.high)
        size = max(1, DEFAULT_CELLS // max(len(self._row), len(values)))
        columns = []
        for axes in np.split(np.arange(len(z)), range(size, len(z), size)):
            table, blocked = self.measure(along_axes(z, steps, axes))
            # Reverse the steps that have crossed a guard.
            if not np.isnan(values[0]) and (turned := axes[blocked]).size:
                steps[turned] = (clip(z - steps, self.low, self.high) - z)[turned]
                table[blocked] = self.measure(along_axes(z, steps, turned))[0]
            part = quotients(table[:, : len(values)], values, steps[axes]).T
            columns.append(sparse.csr_array(np.where(wanted & np.isfinite(part), part, 0)))
        return sparse.vstack(columns).T
