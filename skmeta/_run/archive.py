"""All that a run has paid for: its evaluations, its best point and its minima."""

from collections import deque
from itertools import repeat
from typing import Final, NamedTuple

import numpy as np

from skmeta._core.arrays import (
    BLOCKED,
    DEFAULT_CELLS,
    Array,
    Sample,
    objective_of,
    row_keys,
)
from skmeta._core.order import Order
from skmeta._execution.evaluator import join_deliveries
from skmeta._problem.space import Space
from skmeta._run.budget import MODELLED_VARIABLES
from skmeta._run.front import Front
from skmeta._run.ledger import Ledger
from skmeta._run.minima import Minima
from skmeta._run.record import Record

# Evaluations that are kept, so that memory and time per point do not grow with a run.
_CAPACITY = 2000
# Points kept for each variable, which models need however wide a fit's tables are.
_LEAST_PER_VARIABLE = 4


class Tally(NamedTuple):
    """What one stage has spent and found."""

    points: int = 0
    calls: int = 0  # the points at which the objective was called
    batches: int = 0  # that hold such a point
    value: float = np.inf  # the least at a feasible point


class Archive:
    """Holds every evaluation of a short run, and the best and the latest of a long run.

    Adding a batch only queues it, since sorting each would cost more than the search.
    """

    def __init__(
        self,
        space: Space,
        least_kept: int,
        ledger: Ledger | None = None,
        front: Front | None = None,
    ) -> None:
        self.record: Final = Record()
        self.ledger: Final = ledger
        self.front: Final = front
        self.minima: Final = Minima(space)
        self._capacity = max(least_kept, min(_CAPACITY, DEFAULT_CELLS // (space.n + 1)))
        self._kept: list[Sample] = []  # once merged, one sample of rows
        self._queue: list[tuple[Array, Array, str, bool]] = []
        self._queued = 0
        self._latest: deque[tuple[Array, Array]] = deque()  # rows and their tables
        self._latest_rows = 0
        self._row_width = space.decode(np.zeros((1, space.n))).shape[1]
        self._tallies: dict[str, Tally] = {}
        self._closed = False

    def close(self) -> None:
        """Keep nothing but the record from now on: a named method reads nothing else."""
        self._closed = True

    def add(self, rows: Array, table: Array, scores: Array, nfev: int, stage: str) -> None:
        """Take in a batch that follows `nfev` earlier points."""
        improved = self.record.add(rows, table, scores, nfev, stage)
        if self.ledger is not None:
            self.ledger.add(rows, table, stage, improved)
        if not self._closed:
            self._keep(rows, table, scores, stage, paid=True)
        if self.front is not None:
            self.front.add(rows, table, stage)

    def add_free(
        self, rows: Array, table: Array, scores: Array, nfev: int, stage: str, *, sure: bool
    ) -> None:
        """Take in outcomes that are no points of this run. Only the best is history.

        Those that are not `sure` only guide the search.
        """
        if not self._closed:
            self._keep(rows, table, scores, stage, paid=False)
        if not sure:
            return
        best = Order().argsort(scores)[:1]
        self.record.add(rows[best], table[best], scores[best], nfev - 1, stage)
        if self.front is not None:
            self.front.add(rows, table, stage, earlier=True)

    def _keep(
        self, rows: Array, table: Array, scores: Array, stage: str, paid: bool
    ) -> None:
        self._queue.append((rows, scores.copy(), stage, paid))
        self._queued += len(rows)
        if self._queued > self._capacity:
            self._merge()
        self._latest.append((rows, table))
        self._latest_rows += len(rows)
        most = self._most_latest(table.shape[1])
        while self._latest_rows - len(self._latest[0][0]) >= most:
            self._latest_rows -= len(self._latest.popleft()[0])

    def replace_failures(
        self, failed: Array, rows: Array, table: Array, judged: int
    ) -> list[str]:
        """List other outcomes for these rows, and forget the old. Return their stages.

        A failure has a NaN among its first `judged` values.
        """
        if self._latest:
            known, outcomes = self._join_latest(table.shape[1])
            gone = np.isin(row_keys(known), row_keys(failed))
            gone &= np.isnan(outcomes[:, :judged]).any(axis=1)
            self._latest = deque([(known[~gone], outcomes[~gone])])
            self._latest_rows = len(self._latest[0][0])
        if self.ledger is None:
            return ["earlier"] * len(rows)
        return list(map(self.ledger.replace_failure, failed, rows, table, repeat(judged)))

    def outcomes(self, width: int) -> tuple[Array, Array]:
        """Return the latest rows and the best one, and all that the functions returned."""
        if self.record.x is None or self._closed:
            return np.empty((0, self._row_width)), np.empty((0, width))
        rows, table = self._join_latest(width)
        if (rows == self.record.x).all(axis=1).any():
            return rows, table
        best = join_deliveries([(0, self.record.outcome[None])], 1, width)[0]
        return np.vstack((self.record.x, rows)), np.vstack((best, table))

    def _most_latest(self, width: int) -> int:
        least = _LEAST_PER_VARIABLE * min(self._row_width, MODELLED_VARIABLES)
        return max(min(self._capacity, DEFAULT_CELLS // width), least)

    def _join_latest(self, width: int) -> tuple[Array, Array]:
        batches, tables = zip(*self._latest, strict=True)
        rows = np.concatenate(batches)
        width = max(width, *(table.shape[1] for table in tables))
        # Columns appear late where the first points were blocked or failed.
        firsts = np.cumsum([0, *map(len, tables[:-1])]).tolist()
        table = join_deliveries(list(zip(firsts, tables, strict=True)), len(rows), width)[0]
        kept = slice(-self._most_latest(width), None)
        self._latest = deque([(rows[kept], table[kept])])
        self._latest_rows = len(rows[kept])
        return self._latest[0]

    def evaluations(self) -> Sample:
        """Return the rows that are kept and their scores, best first."""
        self._merge()
        return self._kept[0]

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
        for kept in self._kept:
            new = kept.join(new)
        order = Order().argsort(new.scores)[: self._capacity]
        self._kept = [Sample(new.points.take(order, axis=0), new.scores[order])]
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
