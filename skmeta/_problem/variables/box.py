"""The map from the centred box to real, integer and listed variables."""

import math
from typing import Self

import numpy as np

from skmeta._core.arrays import Array, centre_of, clip, level_of
from skmeta._core.copies import shallow_copy
from skmeta._problem.space import Space
from skmeta._problem.variables.scales import Scale

_COUNTABLE_BITS = 62  # a larger space cannot be indexed, and is never exhausted


class Box(Space):
    """Finite ranges with a scale each. Fixed variables get no coordinate.

    `levels` counts each variable's values, 0 for a real one; `listed` holds those that
    are not consecutive integers, in their order along the axis, where a value may fill
    several levels in a row. A variable is linear unless it is given a `Scale`.
    """

    def __init__(
        self, low: Array, high: Array, levels: Array, listed: dict[int, Array]
    ) -> None:
        self.free = np.flatnonzero(low < high)
        self.levels = levels[self.free]
        self.low = low[self.free]
        self.high = high[self.free]
        self.logged = bool(self.levels.all())
        self._template = low
        self._centre = self.low / 2 + self.high / 2
        self._radius = np.maximum(self._centre - self.low, self.high - self._centre)
        # Rounding must not keep the ends of the box off the bounds.
        short = self._centre - self._radius > self.low
        short |= self._centre + self._radius < self.high
        self._radius[short] = np.nextafter(self._radius[short], np.inf)
        self._stepped = np.flatnonzero(self.levels)
        self._catalogues = {
            column: listed[index]
            for column, index in enumerate(self.free.tolist())
            if index in listed
        }
        self._sorters = {
            at: values.argsort(kind="stable") for at, values in self._catalogues.items()
        }
        self._scales: list[tuple[Array, Scale]] = []
        self._counts = self.levels.copy()  # of distinct values
        for column, values in self._catalogues.items():
            self._counts[column] = np.count_nonzero(np.diff(values)) + 1
        self._repeats = bool((self._counts < self.levels).any())
        countable = self.logged and np.log2(self._counts).sum() < _COUNTABLE_BITS
        self.size = math.prod(self._counts.tolist()) if countable else math.inf

    def rescaled(self, scales: list[tuple[Array, Scale]]) -> Self:
        """Return the same variables with these scales on these coordinates."""
        box = shallow_copy(self)
        box._scales = scales
        return box

    def with_first_scale(self, scale: Scale) -> Self:
        """Return the same box, with this scale in place of its first."""
        return self.rescaled([(self._scales[0][0], scale), *self._scales[1:]])

    def decode(self, points: Array) -> Array:
        stepped = self._stepped
        if self._scales and len(self._scales[0][0]) == len(self.free) and not len(stepped):
            # One scale on everything is the hot path of a descent at the variables' sizes.
            return self.complete(
                clip(self._scales[0][1].decode(points), self.low, self.high)
            )
        rows = points * self._radius
        rows += self._centre
        if len(stepped):
            level = level_of(points[:, stepped], self.levels[stepped])
            rows[:, stepped] = self.low[stepped] + level
            for column, values in self._catalogues.items():
                rows[:, column] = values[level[:, stepped.searchsorted(column)].astype(int)]
        for columns, scale in self._scales:
            values = scale.decode(points[:, columns])
            if len(stepped) and not scale.exact:
                values = np.where(self.levels[columns] > 0, np.round(values) + 0.0, values)
            rows[:, columns] = values
        np.maximum(rows, self.low, out=rows)
        np.minimum(rows, self.high, out=rows)
        return self.complete(rows)

    def decode_point(self, point: Array) -> Array:
        if self._scales or len(self._stepped) or len(point) < len(self._template):
            return super().decode_point(point)
        # With nothing to broadcast, this takes half the time.
        return clip(point * self._radius + self._centre, self.low, self.high)

    def complete(self, values: Array) -> Array:
        """Return whole rows, given the free variables."""
        if len(self.free) == len(self._template):
            return values
        rows = np.tile(self._template, (len(values), 1))
        rows[:, self.free] = values
        return rows

    def encode(self, rows: Array) -> Array:
        rows = clip(rows[:, self.free], self.low, self.high)
        points = (rows - self._centre) / self._radius
        if len(stepped := self._stepped):
            level = np.round(rows[:, stepped] - self.low[stepped])
            points[:, stepped] = centre_of(level, self.levels[stepped])
            for column, values in self._catalogues.items():
                sorter = self._sorters[column]
                places = sorter[values.searchsorted(rows[:, column], sorter=sorter)]
                if self._repeats:
                    ends = values.searchsorted(rows[:, column], "right", sorter)
                    places = (places + sorter[ends - 1]) / 2
                points[:, column] = centre_of(places, len(values))
        for columns, scale in self._scales:
            points[:, columns] = scale.encode(rows[:, columns])
        return clip(points)

    def snap(self, points: Array) -> Array:
        uneven = [pair for pair in self._scales if self.levels[pair[0]].any()]
        if not (uneven or self._repeats):
            return super().snap(points)
        box = self.rescaled(uneven)
        return np.where(self.levels > 0, box.encode(box.decode(points)), points)

    def grid(self) -> Array:
        index = np.arange(int(self.size))
        values = np.empty((len(index), self.n))
        for column, count in enumerate(self._counts.astype(int).tolist()):
            index, level = np.divmod(index, count)
            if (listed := self._catalogues.get(column)) is None:
                values[:, column] = self.low[column] + level
            else:
                values[:, column] = listed[np.diff(listed, prepend=np.nan) != 0][level]
        return self.encode(self.complete(values))
