"""The pool: the best few distinct ends of all searches, from which offspring are made.

Unlike the archive's minima they need not have converged. Most descents give up early, but
the place where they did so is still a good parent.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from skmeta._core.arrays import TINY, Array
from skmeta._problem.space import Space

_SIZE = 8  # with more, poor parents take points; with fewer, all soon share one funnel
# In the box: ends that are nearer in every variable count as one parent. In few variables
# that would cover too much of the box, so there the distance is the second times n.
_NEAR = 0.25
_NEAR_PER_VARIABLE = 0.05
# Ends also count as one if their values differ by this share of the pool's spread, as the
# mirror images of one minimum do.
_PRECISION = 1e-3


class Parent(NamedTuple):
    """A search's end. The last three fields are those of an `End`."""

    row: Array
    value: float
    hessian: Array | None = None
    kinked: bool = False
    coarse: bool = False


class Pool:
    """Keeps its `parents` best first."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.near = min(_NEAR, _NEAR_PER_VARIABLE * space.n)
        self.parents: list[Parent] = []
        self.seeds: list[Array] = []  # rows of a population, which are yet to be refined

    @property
    def precision(self) -> float:
        """A smaller gain only adds digits. It is zero while there is just one parent."""
        parents = self.parents
        if len(parents) < 2:
            return 0.0
        return _PRECISION * (parents[len(parents) // 2].value - parents[0].value)

    def holds(self, value: float, gap: float) -> bool:
        """Tell whether the best parent has this value, apart from its last digits."""
        same = max(gap, self.precision)
        return any(abs(best.value - value) <= same for best in self.parents[:1])

    def add(self, new: Parent, gap: float, sized: Array | None = None) -> None:
        """Take in an end, unless it is poor or has a better twin.

        The variables at the places `sized` are also compared relative to their own sizes.
        """
        parents = self.parents
        if new.value >= (parents[-1].value if len(parents) == _SIZE else math.inf):
            return
        if parents:
            values = np.array([parent.value for parent in parents])
            twins = np.abs(values - new.value) <= max(gap, self.precision)
            twins |= self._distances(new.row, sized) < self.near
            if (values[twins] < new.value).any():
                return
            parents = [each for each, twin in zip(parents, twins, strict=True) if not twin]
        self.parents = sorted([*parents, new], key=lambda each: each.value)[:_SIZE]

    def drop_below(self, value: float) -> None:
        """Forget parents that needed a tolerance of the equalities, now withdrawn."""
        self.parents = [each for each in self.parents if each.value >= value]

    def _distances(self, row: Array, sized: Array | None) -> Array:
        """Return the largest difference in any variable, from a row to each parent."""
        rows = np.array([row, *(parent.row for parent in self.parents)])
        points = self._space.encode(rows)
        if sized is not None:
            values = rows.take(sized, axis=1)
            sizes = np.sort(np.abs(values[1:]), axis=0)[len(self.parents) // 2]
            with np.errstate(over="ignore"):
                points = np.hstack((points, np.arcsinh(values / np.maximum(sizes, TINY))))
        return np.asarray(cdist(points[:1], points[1:], "chebyshev")[0])
