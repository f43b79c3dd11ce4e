"""A search space: a map between the centred box, -1 to 1, and what is evaluated."""

from abc import ABC, abstractmethod

import numpy as np

from skmeta._core.arrays import Array, centre_of, clip, level_of

# Of central differences on the map from the box, which cost no points.
_MAP_STEP = 1e-5


class Space(ABC):
    """What a run needs to know of a search space."""

    levels: Array  # values per coordinate of the box; 0 for a real one
    size: float  # number of distinct points
    free: Array  # the place in a row of each coordinate's variable, if rows hold variables
    logged: bool  # whether repeated points are looked up instead of evaluated

    @property
    def n(self) -> int:
        return len(self.levels)

    @property
    def unordered(self) -> Array:
        """Mask of the coordinates whose levels have no order."""
        return np.zeros(self.n, dtype=bool)

    @abstractmethod
    def decode(self, points: Array) -> Array:
        """Return the rows that the evaluator takes. Equal rows are the same point."""

    def decode_point(self, point: Array) -> Array:
        """Like `decode`, for one point."""
        row: Array = self.decode(point[None])[0]
        return row

    @abstractmethod
    def encode(self, rows: Array) -> Array:
        """Return the points of the box that stand for `rows`."""

    def scattered(self, count: int) -> Array:
        """Return rows from all over the space, the same ones at every call."""
        return self.decode(np.random.default_rng(0).uniform(-1, 1, (count, self.n)))

    def rates(self, point: Array) -> Array:
        """Return how fast each real variable changes along its coordinate."""
        real = self.levels == 0
        ends = clip(point + np.outer([1, -1], _MAP_STEP * real))
        above, below = self.decode(ends)[:, self.free]
        with np.errstate(all="ignore"):
            return np.where(real, (above - below) / (ends[0] - ends[1]), 0.0)

    def admits(self, row: Array) -> bool:
        """Tell whether a row may be evaluated at all. Only logged spaces are asked."""
        return True

    def beyond_reach(self, row: Array) -> Array:
        """Return the variables that lie at the end of the search on an open side."""
        return np.zeros(0, dtype=int)

    def snap(self, points: Array) -> Array:
        """Move discrete coordinates to the middle of their cells."""
        levels = np.maximum(self.levels, 1)
        return np.where(
            self.levels > 0, centre_of(level_of(points, levels), levels), points
        )

    def grid(self) -> Array:
        """Return every point of a finite space."""
        raise NotImplementedError


class Subspace(Space):
    """Some `axes` of another space. Its other coordinates are held at those of `base`."""

    def __init__(self, whole: Space, axes: Array, base: Array) -> None:
        self._whole = whole
        self._axes = axes
        self._base = base
        self.levels = whole.levels[axes]
        self.free = whole.free[axes]

    @property
    def unordered(self) -> Array:
        mask: Array = self._whole.unordered[self._axes]
        return mask

    def decode(self, points: Array) -> Array:
        full = np.tile(self._base, (len(points), 1))
        full[:, self._axes] = points
        return self._whole.decode(full)

    def encode(self, rows: Array) -> Array:
        return self._whole.encode(rows)[:, self._axes]
