"""The log of evaluations, which keeps a discrete search from repeating a point."""

import numpy as np

from skmeta._core.arrays import Array
from skmeta._problem.space import Space

_GRID_SIZE = 20_000  # spaces up to this size are listed outright once draws keep missing
_DRAWS = 20_000  # draws without one new point before a space counts as exhausted


class Visited:
    """Outcomes by point, and a source of points that are not among them."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.outcomes: dict[bytes, Array] = {}
        self._refused: set[bytes] = set()
        self._unlisted: list[Array] | None = None

    @property
    def exhausted(self) -> bool:
        return len(self.outcomes) + len(self._refused) >= self._space.size

    def add(self, rows: Array, table: Array) -> None:
        self.outcomes.update(zip(map(key_of, rows), table, strict=True))

    def contents(self) -> tuple[Array, Array]:
        """Return the rows evaluated, in order, and their objective values."""
        rows = np.array([np.frombuffer(key) for key in self.outcomes])
        return rows, np.array([outcome[0] for outcome in self.outcomes.values()])

    def novel(self, rows: Array, most: float = np.inf) -> list[int]:
        """Return the indices of up to `most` distinct rows that may be evaluated."""
        found: dict[bytes, int] = {}
        for index, row in enumerate(rows):
            key = key_of(row)
            if key in self.outcomes or key in found or key in self._refused:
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

    def unseen(self, near: Array, count: int, rng: np.random.Generator) -> Array:
        """Return up to `count` new points, close to `near` if possible.

        None are returned only if the space is exhausted.
        """
        space, draws = self._space, max(4 * count, 32)
        listable = space.size <= max(_GRID_SIZE, 4 * len(self.outcomes))
        for attempt in range(3 if listable else max(_DRAWS // draws, 30)):
            redrawn = rng.random((draws, space.n)) * space.n < 1.5 * 2.0 ** min(attempt, 20)
            points = np.where(redrawn, rng.uniform(-1, 1, redrawn.shape), near)
            if found := self.novel(space.decode(points), count):
                return points[found]
        if listable and self._unlisted is None:
            self._unlisted = list(rng.permutation(space.grid()))
        while self._unlisted:
            points = np.array(self._unlisted[-count:])
            del self._unlisted[-count:]
            if found := self.novel(space.decode(points)):
                return points[found]
        return np.empty((0, space.n))


def key_of(row: Array) -> bytes:
    return (row + 0.0).tobytes()  # adding zero turns -0.0 into 0.0
