"""The distinct minima at which searches have ended."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import Array
from skmeta._problem.space import Space

# In the centred box: nearer ends differ only by the precision of a search.
SAME_PLACE = 1e-3
KEPT = 20  # minima: more than anyone reads through
SHOWN = 4  # minima in a repr or a report


@dataclass(eq=False)
class Minimum:
    row: Array
    value: float
    hits: int


class Minima:
    """Keeps the best ones, best first. Whoever adds one has decided that it is new."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._kept: list[Minimum] = []
        self.is_unique = False  # whether a fit is linear, and its one minimum is computed
        # A fit's frequencies and periods by their place in a row: 1 if a larger value
        # means a faster term, and -1 if a slower one.
        self.rates: dict[int, int] = {}

    def __iter__(self) -> Iterator[Minimum]:
        return iter(self._kept)

    def __len__(self) -> int:
        return len(self._kept)

    def nearest(self, row: Array) -> Minimum | None:
        return self._kept[self._distances(row).argmin()] if self._kept else None

    def add(self, minimum: Minimum, replaced: Minimum | None = None) -> None:
        others = [each for each in self._kept if each is not replaced]
        self._kept = sorted([*others, minimum], key=lambda each: each.value)[:KEPT]

    def merge(self, minimum: Minimum) -> None:
        """Add a minimum of another run, which may be one of these."""
        twin = self.nearest(minimum.row)
        if twin is None or self._distances(minimum.row).min() >= SAME_PLACE:
            self.add(minimum)
        else:
            best = min(twin, minimum, key=lambda each: each.value)
            self.add(Minimum(best.row, best.value, max(twin.hits, minimum.hits)), twin)

    def report(self, x: Array, value: float) -> list[OptimizeResult]:
        """Return the result's own point, and then the others."""
        first = OptimizeResult(x=x.copy(), fun=value, hits=0)
        others = list(self._kept)
        # Later searches may have added digits to a minimum, and ended elsewhere.
        if others and (distances := self._distances(x)).min() < SAME_PLACE:
            first.hits = others.pop(distances.argmin()).hits
        # A lower one has used a tolerance of the equalities that was later withdrawn.
        rivals = [
            OptimizeResult(x=each.row.copy(), fun=each.value, hits=each.hits)
            for each in others
            if each.value >= value
        ]
        return Listing([first, *rivals][:KEPT])

    def _distances(self, row: Array) -> Array:
        points = self._space.encode(np.array([row, *(each.row for each in self._kept)]))
        distances: Array = np.abs(points[1:] - points[0]).max(axis=1, initial=0.0)
        return distances


class Listing(list[OptimizeResult]):
    """A list that prints briefly, and is a plain one in a pickle."""

    def __repr__(self) -> str:
        lines = [
            f"fun={each.fun:.8g}, hits={each.hits}, x="
            + np.array2string(each.x, 200, precision=6, threshold=6, edgeitems=2)
            for each in self[:SHOWN]
        ]
        if len(self) > SHOWN:
            lines.append(f"and {len(self) - SHOWN} more")
        return "[" + "\n ".join(lines) + "]"

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)
