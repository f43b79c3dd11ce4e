"""An index of the outcomes by row, so that a discrete search repeats no point."""

from collections.abc import Container

import numpy as np

from skmeta._core.arrays import Array, row_keys
from skmeta._problem.lattice import Lattice
from skmeta._problem.space import Space

# Once random draws keep missing, a space is listed if it has no more points than this,
LISTABLE_SIZE = 20_000
# or is within this factor of the index's own size. A list takes time and memory.
_LISTABLE_FACTOR = 4
# Rounds of draws before listing: few, because the list cannot miss.
_ROUNDS_BEFORE_LISTING = 3
# Rounds of draws on a lattice that is too large to list: few, because mending them is slow.
_LATTICE_ROUNDS = 3
# A space that cannot be listed counts as exhausted after this many draws find nothing,
MOST_DRAWS = 20_000
# but not before this many rounds, so that the last ones cover the whole space.
_LEAST_ROUNDS = 30
# Draws in a round for each point wanted, because many of them repeat known points.
DRAWS_PER_POINT = 4
# A round of fewer draws would save little time.
_LEAST_DRAWS = 32
# Coordinates redrawn in the first round, on average: few, to stay near the given point.
# Each round doubles that number.
_REDRAWN_COORDINATES = 1.5


class Visited:
    """Outcomes by point, and a source of points that are not among them."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.outcomes: dict[bytes, Array] = {}
        self._refused: set[bytes] = set()
        # The points of the space's grid that are yet to be offered, once it is listed.
        self._remaining: list[Array] = []
        self._allowed: list[Array] = []  # the same for a lattice, as one array of rows

    @property
    def exhausted(self) -> bool:
        return len(self.outcomes) + len(self._refused) >= self._space.size

    def add(self, rows: Array, table: Array) -> None:
        self.outcomes.update(zip(map(key_of, rows), table, strict=True))

    def contents(self) -> tuple[Array, Array]:
        """Return the rows evaluated, in order, and their objective values."""
        rows = np.array([np.frombuffer(key) for key in self.outcomes])
        return rows, np.array([outcome[0] for outcome in self.outcomes.values()])

    def novel(
        self, rows: Array, most: float = np.inf, taken: Container[bytes] = ()
    ) -> list[int]:
        """Return the indices of up to `most` distinct rows that may be evaluated."""
        found: dict[bytes, int] = {}
        for index, row in enumerate(rows):
            key = key_of(row)
            if key in self.outcomes or key in found or key in self._refused or key in taken:
                continue
            if not self._space.admits(row):
                self._refused.add(key)
                continue
            found[key] = index
            if len(found) >= most:
                break
        return list(found.values())

    def look_up(self, rows: Array, width: int) -> Array:
        """Return the table of `rows`, with NaN for those that were refused."""
        table = np.full((len(rows), width), np.nan)
        for target, row in zip(table, rows, strict=True):
            if (outcome := self.outcomes.get(key_of(row))) is not None:
                target[: len(outcome)] = outcome
        return table

    def unseen(
        self,
        near: Array,
        count: int,
        rng: np.random.Generator,
        taken: Container[bytes] = (),
    ) -> Array:
        """Return up to `count` new points, close to `near` if possible.

        None are returned only if all the others are `taken`, or the space is exhausted.
        """
        space = self._space
        draws = max(DRAWS_PER_POINT * count, _LEAST_DRAWS)
        listable = space.size <= max(LISTABLE_SIZE, _LISTABLE_FACTOR * len(self.outcomes))
        most_rounds = max(MOST_DRAWS // draws, _LEAST_ROUNDS)
        for attempt in range(_ROUNDS_BEFORE_LISTING if listable else most_rounds):
            coordinates = _REDRAWN_COORDINATES * 2.0 ** min(attempt, space.n.bit_length())
            redrawn = rng.random((draws, space.n)) * space.n < coordinates
            points = np.where(redrawn, rng.uniform(-1, 1, redrawn.shape), near)
            if found := self.novel(space.decode(points), count, taken):
                return points[found]
        found_points = self._listed(count, taken)
        # A point that was offered may never have been evaluated, so the list is made anew.
        if listable and not len(found_points):
            self._remaining = list(rng.permutation(space.grid()))
            return self._listed(count, taken)
        return found_points

    def unseen_within(
        self,
        lattice: Lattice,
        count: int,
        rng: np.random.Generator,
        taken: Container[bytes] = (),
    ) -> Array:
        """Like `unseen`, for points that the lattice allows. It may miss some of many."""
        space = self._space
        if space.size <= LISTABLE_SIZE:
            if not self._allowed:
                rows = space.decode(rng.permutation(space.grid()))
                self._allowed = [rows[lattice.allows(rows)]]
            rows = self._allowed[0]
            self._allowed = [rows[min(self.novel(rows, 1), default=len(rows)) :]]
            return space.encode(rows[self.novel(rows, count, taken)])
        for _ in range(_LATTICE_ROUNDS):
            draws = rng.uniform(-1, 1, (max(count, _LEAST_DRAWS), space.n))
            rows = lattice.mend(space.decode(draws))
            if found := self.novel(rows, count, taken):
                break
        return space.encode(rows[found])

    def _listed(self, count: int, taken: Container[bytes]) -> Array:
        """Take up to `count` new points off the list."""
        space = self._space
        while self._remaining:
            points = np.array(self._remaining[-count:])
            del self._remaining[-count:]
            if found := self.novel(space.decode(points), count, taken):
                return points[found]
        return np.empty((0, space.n))


def key_of(row: Array) -> bytes:
    # Adding zero turns -0.0 into 0.0.
    return (row + 0.0).tobytes()


def keys_of(rows: Array) -> list[bytes]:
    keys: list[bytes] = row_keys(rows).tolist() if rows.shape[1] else [b""] * len(rows)
    return keys
