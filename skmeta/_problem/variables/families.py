"""Several sets of variables as one space, with a first axis that picks among them."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from skmeta._core.arrays import Array, centre_of, level_of
from skmeta._problem.space import Space
from skmeta._problem.variables.space import Variables


class Families(Space):
    """A row has a number for each name of any family, and last the family's index.

    Each of the `members` is an ordinary space of such rows, in which the others' variables
    are fixed. `keys` has one for each of its coordinates, and equal keys share an axis.
    """

    logged = True

    def __init__(
        self, members: Sequence[Variables], keys: Sequence[Sequence[Hashable]]
    ) -> None:
        self.members = list(members)
        self.lower = np.min([each.lower for each in members], axis=0)
        self.upper = np.max([each.upper for each in members], axis=0)
        self.size = sum(each.size for each in members)
        places: dict[Hashable, int] = {"family": 0} if len(members) > 1 else {}
        # The coordinates of each member.
        self.axes = [
            np.array([places.setdefault(key, len(places)) for key in own], dtype=int)
            for own in keys
        ]
        self.levels = np.full(len(places), float(len(members)))
        self.free = np.full(len(places), len(self.lower) - 1)
        self._unordered = np.ones(len(places), bool)
        for member, axes in zip(members, self.axes, strict=True):
            self.levels[axes] = member.levels
            self.free[axes] = member.free
            self._unordered[axes] = member.unordered

    @property
    def unordered(self) -> Array:
        return self._unordered

    @property
    def total(self) -> int:
        """The number of variables to search, of which each family has its own."""
        return sum(max(each.n, 1) for each in self.members)

    def index_of(self, rows: Array) -> Array:
        """Return each row's family."""
        return rows[..., -1].astype(int)

    def family_at(self, row: Array) -> Variables:
        return self.members[int(self.index_of(row))]

    def decode(self, points: Array) -> Array:
        rows = np.empty((len(points), len(self.lower)))
        for index, own in self._groups(self._chosen(points)):
            rows[own] = self.members[index].decode(points[own][:, self.axes[index]])
        return rows

    def encode(self, rows: Array) -> Array:
        points = np.empty((len(rows), self.n))
        for index, own in self._groups(self.index_of(rows)):
            points[own] = self._embed(index, self.members[index].encode(rows[own]))
        return points

    def snap(self, points: Array) -> Array:
        """Give equal rows equal points: the other families' axes go to zero."""
        snapped = np.empty_like(points)
        for index, own in self._groups(self._chosen(points)):
            inner = points[own][:, self.axes[index]]
            snapped[own] = self._embed(index, self.members[index].snap(inner))
        return snapped

    def grid(self) -> Array:
        members = enumerate(self.members)
        return np.vstack([self._embed(index, each.grid()) for index, each in members])

    def beyond_reach(self, row: Array) -> Array:
        return self.family_at(row).beyond_reach(row)

    def nearest(self, rows: Array) -> Array:
        """See `Variables.nearest`."""
        return self.by_family(lambda member, own: member.nearest(own), rows)

    def check_rows(self, name: str, rows: Array) -> Array:
        """See `Variables.check_rows`."""
        return self.by_family(lambda member, own: member.check_rows(name, own), rows)

    def by_family(self, function: Callable[[Variables, Array], Any], rows: Array) -> Array:
        """Call a function with each member and its rows, and gather what it returns."""
        found = np.empty(rows.shape)
        for index, own in self._groups(self.index_of(rows)):
            found[own] = function(self.members[index], rows[own])
        return found

    def _chosen(self, points: Array) -> Array:
        if len(self.members) == 1:
            return np.zeros(len(points), int)
        return level_of(points[:, 0], len(self.members)).astype(int)

    def _groups(self, indices: Array) -> Iterator[tuple[int, Array]]:
        for index in set(indices.tolist()):
            yield index, np.flatnonzero(indices == index)

    def _embed(self, index: int, inner: Array) -> Array:
        points = np.zeros((len(inner), self.n))
        points[:, :1] = centre_of(index, len(self.members))
        points[:, self.axes[index]] = inner
        return points
