"""The user's real, integer and listed variables, as a space."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from skmeta._core.arrays import (
    EXACT_INTEGERS,
    LARGEST_VALUE,
    Array,
    clip,
)
from skmeta._core.validation import check_cells, check_reals
from skmeta._problem.variables.box import Box
from skmeta._problem.variables.dimensions import Dimension
from skmeta._problem.variables.numbered import (
    parse_bounds,
    parse_discrete,
    parse_integrality,
    parse_scale,
    refuse_bounds,
)
from skmeta._problem.variables.scales import LogScale, OpenScale, Scale

# An open side is searched up to this many times the size of x0, or of 1 if that is more.
_OPEN_REACH = 1e12


class Variables(Box):
    """The user's variables, checked. Bounds may be open if `x0` gives the sizes.

    `lower` and `upper` are the user's own bounds; `low` and `high` are those searched.
    Variables by name also have their `dimensions`, which lay out choices and distributions.
    """

    def __init__(
        self,
        bounds: Any,
        integrality: Any = None,
        discrete: Any = None,
        *,
        scale: Any = "auto",
        x0: Any = None,
        dimensions: Sequence[Dimension] = (),
    ) -> None:
        self.lower, self.upper = parse_bounds(bounds, x0)
        self.integer = parse_integrality(integrality, self.lower, self.upper)
        low = np.where(self.integer, np.ceil(self.lower) + 0.0, self.lower)
        high = np.where(self.integer, np.floor(self.upper), self.upper)
        self.listed = parse_discrete(discrete, low, high, self.integer)
        for index, values in self.listed.items():
            low[index] = values[0]
            high[index] = values[-1]
        opened = np.isinf(low) | np.isinf(high)
        sizes = np.ones(len(low))
        if opened.any():
            sizes = self._sizes(x0, opened)
            reach = (
                np.minimum(np.maximum(sizes, 1), LARGEST_VALUE / _OPEN_REACH) * _OPEN_REACH
            )
            reach = np.where(
                self.integer, np.minimum(reach, EXACT_INTEGERS / 2).round(), reach
            )
            reach = np.maximum(reach, sizes)
            low = np.where(np.isinf(low), -reach, low)
            high = np.where(np.isinf(high), reach, high)
        numbered = list(enumerate(dimensions))
        layouts = {at: each.layout for at, each in numbered if each.layout is not None}
        levels = np.zeros(len(low))
        levels[self.integer] = high[self.integer] - low[self.integer] + 1
        for index, values in (self.listed | layouts).items():
            levels[index] = len(values)
        super().__init__(low, high, levels, self.listed | layouts)
        self._unordered = np.isin(
            self.free, [at for at, each in numbered if each.unordered]
        )
        self.scale_names = parse_scale(scale, len(low))
        names = self.scale_names[self.free]
        # The coordinates whose scale `auto` may choose.
        self.scalable = (names != "linear") & (self.levels == 0)
        self.opened = opened[self.free]
        self._start_sizes = sizes[self.free]
        self._quantiles = {at: each.scale for at, each in numbered if each.scale}
        self.distributed = np.isin(self.free, list(self._quantiles))
        # A list's values get equal room whatever their spacing.
        self.log = (names == "log") & np.isin(self.free, list(self.listed), invert=True)
        self._check_log()
        self._scales = self._own_scales(np.ones(self.n, dtype=bool))

    @property
    def unordered(self) -> Array:
        return self._unordered

    @cached_property
    def sizes(self) -> Array:
        """As `x0` shows them where a bound is open, or as a distribution does."""
        sizes: Array = self._start_sizes.copy()
        for axis in np.flatnonzero(self.distributed):
            sizes[axis] = self._quantiles[self.free[axis]].size()
        return sizes

    def family_at(self, row: Array) -> "Variables":
        """Return the variables of a row's family: these, where there is only one."""
        return self

    @property
    def uneven_integers(self) -> bool:
        """Whether some integers have cells of unequal widths."""
        return bool(((self.log | self.opened | self.distributed) & (self.levels > 0)).any())

    def rescale(self, scale: Scale | None = None) -> Box:
        """Return these variables with `scale` on the scalable ones, and linear integers."""
        kept = self.levels == 0
        if scale is None:
            return self.rescaled(self._own_scales(kept))
        own = self._own_scales(kept & ~self.scalable)
        return self.rescaled([(np.flatnonzero(self.scalable), scale), *own])

    def logarithmic(self, ratio: float) -> Box | None:
        """Return a box with a log scale where positive bounds differ by `ratio`, if any."""
        wide = self.scalable & ~self.opened & (self.low > 0)
        wide &= self.high / ratio >= self.low
        if not wide.any():
            return None
        scale = LogScale(self.low[wide], self.high[wide])
        own = self._own_scales((self.levels == 0) & ~wide)
        return self.rescaled([(np.flatnonzero(wide), scale), *own])

    def beyond_reach(self, row: Array) -> Array:
        values = row[self.free]
        below = np.isinf(self.lower[self.free]) & (values <= self.low / 2)
        above = np.isinf(self.upper[self.free]) & (values >= self.high / 2)
        variables: Array = self.free[(below | above) & self.opened]
        return variables

    def _sizes(self, x0: Any, opened: Array) -> Array:
        """Return each variable's size as `x0` shows it, or 1 where that is zero."""
        if x0 is None:
            cause = (
                "must be finite unless x0 is given, to say where to start and at what size"
            )
            refuse_bounds(opened, self.lower, self.upper, cause)
        rows = clip(self._rows("x0", x0), self.lower, self.upper)
        if not np.isfinite(rows).all():
            raise ValueError("x0 must be finite.")
        sizes = np.abs(rows).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)

    def _check_log(self) -> None:
        faulty = self.free[self.log & (self.low <= 0) & (self.high >= 0)]
        if len(faulty):
            pair = (self.lower.item(faulty[0]), self.upper.item(faulty[0]))
            raise ValueError(
                "scale: 'log' needs bounds of one sign, neither of them zero, but "
                f"variable {faulty[0]} has {pair}. 'auto' takes any bounds."
            )

    def _own_scales(self, mask: Array) -> list[tuple[Array, Scale]]:
        """Return the scales that the arguments ask for, on the coordinates in `mask`."""
        scales: list[tuple[Array, Scale]] = []
        if (log := mask & self.log).any():
            scales.append((np.flatnonzero(log), LogScale(*self._edges(log))))
        if (opened := mask & self.opened & ~self.log).any():
            scale = OpenScale(*self._edges(opened), self._start_sizes[opened])
            scales.append((np.flatnonzero(opened), scale))
        for axis in np.flatnonzero(mask & self.distributed):
            scales.append((np.array([axis]), self._quantiles[self.free[axis]]))
        return scales

    def _edges(self, mask: Array) -> tuple[Array, Array]:
        """Return some coordinates' ranges. An integer owns the values that round to it."""
        half = 0.5 * (self.levels[mask] > 0)
        return self.low[mask] - half, self.high[mask] + half

    def _rows(self, name: str, given: Any) -> Array:
        rows = np.atleast_2d(check_reals(name, given))
        count = len(self.lower)
        if rows.ndim != 2 or rows.shape[1] != count or not len(rows):
            raise ValueError(
                f"{name} must have shape ({count},) or (k, {count}), got {np.shape(given)}."
            )
        if np.isnan(rows).any():
            raise ValueError(f"{name} must not hold NaN.")
        check_cells(name, len(rows), count)
        return rows

    def nearest(self, given: Any, name: str = "x0") -> Array:
        """Return the points of the space that are nearest to the given ones."""
        rows = clip(self._rows(name, given), self.lower, self.upper)
        whole = clip(np.round(rows), np.ceil(self.lower), np.floor(self.upper)) + 0.0
        rows = np.where(self.integer, whole, rows)
        for index, values in self.listed.items():
            rows[:, index] = values[np.abs(rows[:, index, None] - values).argmin(axis=1)]
        return rows

    def check_rows(self, name: str, given: Any) -> Array:
        """Return a user's points as rows, or say which one is not in the space."""
        rows = self._rows(name, given)
        unlisted = np.zeros(rows.shape, dtype=bool)
        for index, values in self.listed.items():
            unlisted[:, index] = ~np.isin(rows[:, index], values)
        faults = {
            "lies outside its bounds": ~((self.lower <= rows) & (rows <= self.upper)),
            "is not finite": np.isinf(rows),
            "is not an integer": self.integer & (rows != np.round(rows)),
            "is not among its discrete values": unlisted,
        }
        for cause, faulty in faults.items():
            if faulty.any():
                row, index = np.argwhere(faulty)[0]
                raise ValueError(f"{name}: variable {index}, {rows[row, index]}, {cause}.")
        return rows
