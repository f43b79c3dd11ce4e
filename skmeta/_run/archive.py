"""All that a run has paid for: its evaluations, its best point and its minima."""

from typing import Final, NamedTuple

import numpy as np

from skmeta._core.arrays import (
    BLOCKED,
    DEFAULT_CELLS,
    Array,
    Sample,
    objective_of,
)
from skmeta._core.order import Order
from skmeta._problem.formulation import Formulation
from skmeta._run.front import Front
from skmeta._run.minima import Minima
from skmeta._run.record import Record
from skmeta._run.table import FREE, EvaluationTable, widened

# Evaluations that are kept, so that memory and time per point do not grow with a run.
_CAPACITY = 2000


class Tally(NamedTuple):
    """What one stage has spent and found."""

    points: int = 0
    calls: int = 0  # the points at which the objective was called
    batches: int = 0  # that hold such a point
    value: float = np.inf  # the least at a feasible point


class Archive:
    """Passes each batch to the `table`, and keeps what is derived from it up to date.

    For the best points, batches are queued: sorting each would cost more than the search.
    """

    def __init__(
        self, formulation: Formulation, least_kept: int, record: bool | None
    ) -> None:
        space = formulation.space
        self._capacity = max(least_kept, min(_CAPACITY, DEFAULT_CELLS // (space.n + 1)))
        self.table: Final = EvaluationTable(formulation, self._capacity, record)
        self.record: Final = Record()
        self.front: Final = Front(formulation) if formulation.goal.objectives else None
        self.minima: Final = Minima(space)
        self._best: list[Sample] = []  # once merged, one sample of rows
        self._queue: list[tuple[Array, Array, str, bool]] = []
        self._queued = 0
        self._tallies: dict[str, Tally] = {}
        self._ranks = True

    def stop_ranking(self) -> None:
        """Keep no best points and no tallies from now on: a named method reads neither."""
        self._ranks = False

    def add(self, rows: Array, table: Array, scores: Array, nfev: int, stage: str) -> None:
        """Take in a batch that follows `nfev` earlier points."""
        improved = self.record.add(rows, table, scores, nfev, stage)
        self.table.add(rows, table, stage, improved)
        self._rank(rows, scores, stage, paid=True)
        if self.front is not None:
            self.front.add(rows, table, stage)

    def add_free(
        self, rows: Array, table: Array, scores: Array, nfev: int, stage: str, *, sure: bool
    ) -> None:
        """Take in outcomes that are no points of this run. Only the best is history.

        Those that are not `sure` only guide the search.
        """
        self.table.add(rows, table, FREE)
        self._rank(rows, scores, stage, paid=False)
        if not sure:
            return
        best = Order().argsort(scores)[:1]
        self.record.add(rows[best], table[best], scores[best], nfev - 1, stage)
        if self.front is not None:
            self.front.add(rows, table, stage)

    def _rank(self, rows: Array, scores: Array, stage: str, paid: bool) -> None:
        if self._ranks:
            self._queue.append((rows, scores.copy(), stage, paid))
            self._queued += len(rows)
            if self._queued > self._capacity:
                self._merge()

    def outcomes(self) -> tuple[Array, Array]:
        """Return the latest rows and the best one, and all that the functions returned."""
        rows, table, _ = self.table.latest()
        if self.record.x is None or (rows == self.record.x).all(axis=1).any():
            return rows, table
        best = widened(self.record.outcome, table.shape[1])
        return np.vstack((self.record.x, rows)), np.vstack((best, table))

    def evaluations(self) -> Sample:
        """Return the best rows and their scores, best first."""
        self._merge()
        return self._best[0]

    def tallies(self) -> dict[str, Tally]:
        """Return each stage's tally, in the order of their first points."""
        self._merge()
        return dict(self._tallies)

    def _merge(self) -> None:
        if not self._queue:
            return
        batches, scores, stages, paid = zip(*self._queue, strict=True)
        new = Sample(np.concatenate(batches), np.concatenate(scores))
        sizes = np.array([len(batch) for batch in batches])
        self._count(new.scores, sizes, stages, np.array(paid))
        for kept in self._best:
            new = kept.join(new)
        order = Order().argsort(new.scores)[: self._capacity]
        self._best = [Sample(new.points.take(order, axis=0), new.scores[order])]
        self._queue = []
        self._queued = 0

    def _count(
        self, scores: Array, sizes: Array, stages: tuple[str, ...], paid: Array
    ) -> None:
        starts = sizes.cumsum() - sizes
        violations = scores[:, 1] if scores.ndim == 2 else np.zeros(len(scores))
        values = np.where(violations == 0, objective_of(scores), np.inf)
        least = np.minimum.reduceat(values, starts)
        calls = np.add.reduceat(violations != BLOCKED, starts) * paid
        names = np.array(stages)
        for stage in dict.fromkeys(stages):
            own = names == stage
            before = self._tallies.get(stage, Tally())
            self._tallies[stage] = Tally(
                before.points + int(sizes[own & paid].sum()),
                before.calls + int(calls[own].sum()),
                before.batches + int(np.count_nonzero(calls[own])),
                min(before.value, float(least[own].min())),
            )
