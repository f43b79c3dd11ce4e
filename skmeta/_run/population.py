"""The population that a result reports."""

from collections.abc import Callable

from skmeta._core.arrays import DEFAULT_CELLS, Array, Sample, objective_of
from skmeta._problem.formulation import Formulation
from skmeta._run.archive import Archive

ELITE_PER_VARIABLE = 15  # the size of SciPy's default population
LEAST_ELITE = 5  # and its least size


def usual_elite(n: int) -> int:
    return max(LEAST_ELITE, min(ELITE_PER_VARIABLE * n, DEFAULT_CELLS // (n + 1)))


class ReportedPopulation:
    """The best points evaluated so far, or a method's own population."""

    def __init__(self, formulation: Formulation, archive: Archive, size: int) -> None:
        self._formulation = formulation
        self._archive = archive
        self._size = size
        self._source: Callable[[], Sample] | None = None

    @property
    def is_elite(self) -> bool:
        """Whether it is the best points so far, best first."""
        return self._source is None

    def follow(self, source: Callable[[], Sample]) -> None:
        """Report a method's population from now on."""
        self._source = source
        self._archive.stop_ranking()

    def members(self) -> tuple[Array, Array]:
        """Return the members in the user's variables, and their objective values."""
        if self._source is None:
            rows, scores = self._archive.evaluations().take(slice(self._size))
            return rows.copy(), objective_of(scores)
        points, scores = self._source()
        rows = self._formulation.space.decode(points)
        return self._formulation.project(rows), objective_of(scores)
