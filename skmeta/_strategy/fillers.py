"""Points for workers that would otherwise be idle. No search waits for them."""

from collections.abc import Callable, Container

import numpy as np

from skmeta._core.arrays import Array, clip
from skmeta._run.run import Run

# The range of log10 of a jump's length: from a nearby local minimum to half the centred
# box.
_LOG_LENGTHS = (-2.5, 0)


def jumps(run: Run, count: int) -> Array:
    """Return rows that differ from the best in some variables, or else uniform ones."""
    rows = run.space.decode(_jumps_in_box(run, count))
    lattice = run.formulation.lattice
    return rows if lattice is None else lattice.mend(rows)


def _jumps_in_box(run: Run, count: int) -> Array:
    rng, n = run.rng, run.n
    if run.record.x is None:
        return rng.uniform(-1, 1, (count, n))
    lengths = 10 ** rng.uniform(*_LOG_LENGTHS, (count, 1))
    moving = rng.random((count, n)) < rng.random((count, 1))
    moving[np.arange(count), rng.integers(n, size=count)] = True
    return clip(run.best_point() + moving * lengths * rng.standard_normal((count, n)))


class Fillers:
    """Gives idle workers single points, in a run that has no side searches."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def search(self, place: int) -> Callable[[], object] | None:
        return None

    def filler(self, taken: Container[bytes]) -> tuple[Array, str] | None:
        run = self._run
        points = _jumps_in_box(run, 1)
        if run.visited is not None and (lattice := run.formulation.lattice) is not None:
            points = run.visited.unseen_within(lattice, 1, run.rng, taken)
        elif run.visited is not None:
            points = run.visited.unseen(points[0], 1, run.rng, taken)
        rows = run.formulation.project(run.space.decode(points))
        return (rows[0], "filler") if len(rows) else None
