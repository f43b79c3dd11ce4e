"""The user's real, integer and listed variables, as a space."""

import math
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from skmeta._core.arrays import MAX_VARIABLES, Array, centre_of, clip, level_of
from skmeta._core.validation import check_cells, check_integer, check_reals
from skmeta._problem.space import Space


class Variables(Space):
    """Real, fixed, integer and listed variables. Fixed ones get no coordinate."""

    def __init__(self, bounds: Any, integrality: Any = None, discrete: Any = None) -> None:
        self.lower, self.upper = parse_bounds(bounds)
        self.integer = _parse_integrality(integrality, self.lower, self.upper)
        low = np.where(self.integer, np.ceil(self.lower) + 0.0, self.lower)
        high = np.where(self.integer, np.floor(self.upper), self.upper)
        levels = np.zeros(len(low))
        levels[self.integer] = high[self.integer] - low[self.integer] + 1
        self.listed = _parse_discrete(discrete, low, high, self.integer)
        for index, values in self.listed.items():
            low[index], high[index], levels[index] = values[0], values[-1], len(values)

        self.free = np.flatnonzero(low < high)
        self.levels = levels[self.free]
        self.logged = bool(self.levels.all())
        countable = self.logged and np.log2(self.levels).sum() < 62
        self.size = math.prod(self.levels.tolist()) if countable else math.inf
        self._template = low
        self._low, self._high = low[self.free], high[self.free]
        self._centre = self._low / 2 + self._high / 2
        self._radius = np.maximum(self._centre - self._low, self._high - self._centre)
        # Rounding must not keep the ends of the box off the bounds.
        short = (self._centre - self._radius > self._low) | (
            self._centre + self._radius < self._high
        )
        self._radius[short] = np.nextafter(self._radius[short], np.inf)
        self._stepped = np.flatnonzero(self.levels)
        self._catalogues = {
            column: self.listed[index]
            for column, index in enumerate(self.free.tolist())
            if index in self.listed
        }

    def decode(self, points: Array) -> Array:
        rows = points * self._radius
        rows += self._centre
        np.maximum(rows, self._low, out=rows)
        np.minimum(rows, self._high, out=rows)
        if len(stepped := self._stepped):
            level = level_of(points[:, stepped], self.levels[stepped])
            rows[:, stepped] = self._low[stepped] + level
            for column, values in self._catalogues.items():
                rows[:, column] = values[level[:, stepped.searchsorted(column)].astype(int)]
        if len(self.free) == len(self._template):
            return rows
        full = np.tile(self._template, (len(rows), 1))
        full[:, self.free] = rows
        return full

    def encode(self, rows: Array) -> Array:
        rows = rows[:, self.free]
        points = (rows - self._centre) / self._radius
        level = np.round(rows[:, self._stepped] - self._low[self._stepped])
        points[:, self._stepped] = centre_of(level, self.levels[self._stepped])
        for column, values in self._catalogues.items():
            points[:, column] = centre_of(values.searchsorted(rows[:, column]), len(values))
        return clip(points)

    def _rows(self, name: str, given: Any) -> Array:
        rows, count = np.atleast_2d(check_reals(name, given)), len(self.lower)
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

    def check_x0(self, x0: Any) -> Array:
        """Return the starting points as rows, or say which one is not in the space."""
        rows = self._rows("x0", x0)
        unlisted = np.zeros(rows.shape, dtype=bool)
        for index, values in self.listed.items():
            unlisted[:, index] = ~np.isin(rows[:, index], values)
        faults = {
            "lies outside its bounds": ~((self.lower <= rows) & (rows <= self.upper)),
            "is not an integer": self.integer & (rows != np.round(rows)),
            "is not among its discrete values": unlisted,
        }
        for cause, faulty in faults.items():
            if faulty.any():
                row, index = np.argwhere(faulty)[0]
                raise ValueError(f"x0: variable {index}, {rows[row, index]}, {cause}.")
        return rows


def parse_bounds(bounds: Any) -> tuple[Array, Array]:
    """Return finite, ordered lower and upper bounds."""
    if isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    elif isinstance(bounds, zip | map):
        bounds = list(bounds)
    if isinstance(bounds, Sized) and np.iterable(bounds) and len(bounds) > MAX_VARIABLES:
        raise ValueError(
            f"bounds has {len(bounds)} variables; the limit is {MAX_VARIABLES:,}."
        )
    pairs = check_reals("bounds", bounds)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(
            "bounds must hold one (lower, upper) pair for each variable, as in "
            f"[(0, 1), (-5, 5)]; got shape {pairs.shape}."
        )
    faults = {
        "must be finite numbers": ~np.isfinite(pairs).all(axis=1),
        "are reversed": pairs[:, 0] > pairs[:, 1],
    }
    for cause, faulty in faults.items():
        if faulty.any():
            index = faulty.argmax()
            pair = tuple(pairs[index].tolist())
            raise ValueError(
                f"bounds[{index}]: the bounds of variable {index} {cause}: {pair}."
            )
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def _parse_integrality(integrality: Any, lower: Array, upper: Array) -> Array:
    mask = check_reals("integrality", False if integrality is None else integrality)
    if mask.shape not in ((), (1,), lower.shape) or not np.isin(mask, (0, 1)).all():
        raise ValueError(
            f"integrality must be one boolean, or one for each of the {len(lower)} "
            f"variables; got {integrality!r}."
        )
    integer = np.broadcast_to(mask != 0, lower.shape)
    empty = integer & (np.ceil(lower) > np.floor(upper))
    if empty.any():
        raise ValueError(
            f"integrality: no integer lies within the bounds of variable {empty.argmax()}."
        )
    return integer


def _parse_discrete(
    discrete: Any, low: Array, high: Array, integer: Array
) -> dict[int, Array]:
    if discrete is None:
        return {}
    if not isinstance(discrete, Mapping):
        raise TypeError(f"discrete must be a dict of index: values, got {discrete!r}.")
    listed = {}
    for key, given in discrete.items():
        index = check_integer("An index in discrete", key, -len(low), len(low) - 1) % len(
            low
        )
        name = f"discrete[{key}]"
        values = check_reals(
            name, list(given) if isinstance(given, set | frozenset) else given
        )
        if values.ndim != 1 or not np.isfinite(values).all():
            raise ValueError(f"{name} must be a list of finite numbers, got {given!r}.")
        values = np.unique(values[(low[index] <= values) & (values <= high[index])]) + 0.0
        if not len(values):
            raise ValueError(f"{name} has no value within the bounds of variable {index}.")
        if integer[index] and (values != np.round(values)).any():
            raise ValueError(f"{name} holds fractions, but integrality asks for integers.")
        listed[index] = values
    return listed
