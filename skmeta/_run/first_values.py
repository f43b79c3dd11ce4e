"""Measuring the equalities by a run's first values, and judging its first points again."""

from collections.abc import Callable

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.order import Order
from skmeta._problem.equalities import FIRST_VALUES
from skmeta._problem.formulation import Formulation
from skmeta._run.record import Record, ranking
from skmeta._run.table import widened


class FirstValues:
    """Keeps the batches that show an equality's value, until there are enough.

    The user's own points may all but meet an equality, so they are measured apart. They
    are those that cost nothing, and the first `starts` of the others.
    """

    def __init__(self, formulation: Formulation, record: Record, starts: int) -> None:
        self._formulation = formulation
        self._record = record
        self._starts = starts
        self._tables: list[Array] = []
        self._own: list[Array] = []  # which of their rows the search has chosen
        self._recordings: list[Callable[[], object]] = []
        self._improvements = 0  # before the first of them

    def expect_given(self, count: int) -> None:
        """Count so many more of the first points as the user's."""
        self._starts += count

    def add(self, rows: Array, table: Array, stage: str, nfev: int, *, paid: bool) -> None:
        """Take in a batch that follows `nfev` points, before the record does."""
        if not self._formulation.constraints.unmeasured:
            return

        def offer() -> None:
            whole = widened(table, self._formulation.layout.width)
            scores = ranking(self._formulation.interpret(whole))
            kept = slice(None) if paid else Order().argsort(scores)[:1]
            self._record.offer(
                rows[kept], table[kept], scores[kept], nfev - (not paid), stage
            )

        self.measure(table, nfev if paid else None, offer)

    def measure(
        self,
        table: Array,
        nfev: int | None = None,
        recording: Callable[[], object] = lambda: None,
    ) -> None:
        """Size the equalities by some outcomes, which are free unless they follow `nfev`.

        `recording` offers them to the record, by the tolerances of the moment.
        """
        constraints = self._formulation.constraints
        shown = np.isfinite(self._values(table)[:, constraints.equal]).any(axis=1)
        if not (constraints.unmeasured and shown.any()):
            return
        if not self._tables:
            self._improvements = self._record.improvements
        self._tables.append(table[shown])
        places = np.flatnonzero(shown)
        self._own.append(places < 0 if nfev is None else nfev + places >= self._starts)
        values = np.vstack(list(map(self._values, self._tables)))
        own = np.concatenate(self._own)
        before = constraints.tolerances
        samples = values[own][:FIRST_VALUES], values[~own]
        constraints.measure(*samples, final=own.sum() >= FIRST_VALUES)
        if self._recordings and not np.array_equal(before, constraints.tolerances):
            self._record.rewind(self._improvements)
            for earlier in self._recordings:
                earlier()
        self._recordings.append(recording)
        if not constraints.unmeasured:
            self._tables, self._recordings = [], []

    def _values(self, table: Array) -> Array:
        layout = self._formulation.layout
        return layout.split(widened(table, layout.width))[0]
