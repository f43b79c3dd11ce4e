"""Measuring the equalities by a run's first values, and judging its first points again."""

from collections.abc import Callable

import numpy as np

from skmeta._core.arrays import Array
from skmeta._problem.equalities import FIRST_VALUES
from skmeta._problem.formulation import Formulation
from skmeta._run.ledger import widened
from skmeta._run.record import Record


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

    def add(
        self,
        table: Array,
        nfev: int | None = None,
        recording: Callable[[], object] = lambda: None,
    ) -> None:
        """Take in a batch that follows `nfev` points, or is free, before the record does.

        `recording` offers the batch to the record, by the tolerances of the moment.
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
