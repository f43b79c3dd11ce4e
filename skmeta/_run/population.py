"""The population that a result reports."""

from collections.abc import Callable

import numpy as np

from skmeta._core.arrays import DEFAULT_CELLS, Array, Sample, objective_of
from skmeta._core.order import Order
from skmeta._problem.space import Space

_ELITE_PER_VARIABLE = 15  # the size of SciPy's default population
_LEAST_ELITE = 5  # and its least size
_MERGE_POINTS = 500  # sorting after every small batch would cost more than the search


class ReportedPopulation:
    """The best points evaluated so far, or a method's own population."""

    def __init__(
        self, space: Space, size: int | None, project: Callable[[Array], Array]
    ) -> None:
        affordable = DEFAULT_CELLS // (space.n + 1)
        usual = max(_LEAST_ELITE, min(_ELITE_PER_VARIABLE * space.n, affordable))
        self._space = space
        self._project = project  # what is evaluated in place of a method's own rows
        self._size = size or usual
        self._rows: list[Array] = []
        self._scores: list[Array] = []
        self._queued = 0
        self._source: Callable[[], Sample] | None = None

    @property
    def is_elite(self) -> bool:
        """Whether it is the best points so far, best first."""
        return self._source is None

    def follow(self, source: Callable[[], Sample]) -> None:
        """Report a method's population from now on."""
        self._source = source

    def add(self, rows: Array, scores: Array) -> None:
        if self._source is None:
            self._rows.append(rows)
            self._scores.append(scores.copy())
            self._queued += len(rows)
            if self._queued > max(self._size, _MERGE_POINTS):
                self._merge()

    def members(self) -> tuple[Array, Array]:
        """Return the members in the user's variables, and their objective values."""
        if self._source is not None:
            points, scores = self._source()
            return self._project(self._space.decode(points)), objective_of(scores)
        self._merge()
        return self._rows[0].copy(), objective_of(self._scores[0])

    def _merge(self) -> None:
        if self._queued:
            scores = np.concatenate(self._scores)
            kept = Order().argsort(scores)[: self._size]
            self._rows = [np.concatenate(self._rows)[kept]]
            self._scores = [scores[kept]]
            self._queued = 0
