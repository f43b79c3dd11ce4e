"""What a result lists: all evaluations of a short run, and a long run's improvements."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from skmeta._core.arrays import MAX_CELLS, Array
from skmeta._problem.formulation import Formulation

_WHOLE = 10_000  # points up to which the list is whole
# With thousands of variables it would take gigabytes, and it is built as a copy.
_MOST_CELLS = MAX_CELLS // 4
# A longer run keeps one improvement for so many of those points, which bounds its memory.
_POINTS_PER_IMPROVEMENT = 10


class Entries(NamedTuple):
    rows: Array
    table: Array  # without a fit's residuals
    stages: Array


class Ledger:
    """Adding a batch only keeps a reference to it."""

    def __init__(self, formulation: Formulation, *, whole: bool) -> None:
        self._layout = formulation.layout
        self._constraints = formulation.constraints
        self._always_whole = whole
        self._points = 0
        self._batches: list[tuple[Array, Array, str, list[int]]] = []
        self._improvements: deque[tuple[Array, Array, str]] | None = None

    @property
    def is_whole(self) -> bool:
        return self._improvements is None

    @property
    def has_room(self) -> bool:
        """Whether it has yet to drop an improvement."""
        kept = self._improvements
        return kept is None or len(kept) != kept.maxlen

    def add(self, rows: Array, table: Array, stage: str, improved: list[int]) -> None:
        if self._improvements is not None:
            if improved:
                self._keep_improvements(rows, self._layout.brief(table), stage, improved)
            return
        table = self._layout.brief(table)
        self._batches.append((rows, table, stage, improved))
        self._points += len(rows)
        most = min(_WHOLE, _MOST_CELLS // (rows.shape[1] + table.shape[1]))
        if self._points > most and not self._always_whole:
            self._improvements = deque(maxlen=most // _POINTS_PER_IMPROVEMENT)
            for batch in self._batches:
                self._keep_improvements(*batch)
            # Points beside an early optimum may be all that shows the limits' prices.
            if most < _WHOLE or not self._constraints.items:
                self._batches = []

    def replace_failure(
        self, failed: Array, row: Array, outcome: Array, judged: int
    ) -> str:
        """Put an outcome in the place of one with a NaN, and return that point's stage."""
        for at, (rows, table, stage, improved) in enumerate(self._batches):
            for place in np.flatnonzero(
                (rows == failed).all(axis=1) & np.isnan(table[:, :judged]).any(axis=1)
            ):
                rows, table = rows.copy(), widened(table, len(outcome)).copy()
                rows[place], table[place] = row, outcome
                self._batches[at] = rows, table, stage, improved
                return stage
        # Only improvements are listed by now, and this may be one.
        if self._improvements is not None:
            self._keep_improvements(row[None], outcome[None], "earlier", [0])
        return "earlier"

    def _keep_improvements(
        self, rows: Array, table: Array, stage: str, improved: list[int]
    ) -> None:
        assert self._improvements is not None
        for at in improved:
            self._improvements.append(
                (rows[at : at + 1].copy(), table[at : at + 1].copy(), stage)
            )

    def entries(self, variables: int) -> Entries:
        """Return what the result lists, in the order of evaluation."""
        if self._improvements is None:
            return self.first_entries(variables)
        return self._join(self._improvements, variables)

    def first_entries(self, variables: int) -> Entries:
        """Return the run's first points, if they are still kept."""
        return self._join([batch[:3] for batch in self._batches], variables)

    def _join(self, batches: Iterable[tuple[Array, Array, str]], variables: int) -> Entries:
        width = self._layout.brief(np.empty((0, self._layout.width))).shape[1]
        nothing = np.empty((0, variables)), np.empty((0, width)), ""
        rows, tables, stages = zip(nothing, *batches, strict=True)
        table = np.concatenate([widened(table, width) for table in tables])
        return Entries(np.concatenate(rows), table, np.repeat(stages, list(map(len, rows))))


def widened(table: Array, width: int) -> Array:
    """Add NaN for the columns that were learnt later."""
    if (missing := width - table.shape[-1]) <= 0:
        return table
    return np.hstack((table, np.full((*table.shape[:-1], missing), np.nan)))
