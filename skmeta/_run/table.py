"""The table of a run's evaluations, and its views for the search and for the result.

A short run keeps every evaluation. So that memory stays bounded, a long run keeps the
latest for the search and the improvements for the result. `results/columns.py` names the
columns.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, Final, NamedTuple

import numpy as np

from skmeta._core.arrays import DEFAULT_CELLS, MAX_CELLS, Array
from skmeta._problem.formulation import Formulation
from skmeta._run.budget import MODELLED_VARIABLES
from skmeta._run.record import EARLIER

_WHOLE = 10_000  # points up to which a result lists them all
# With thousands of variables that would take gigabytes, and it is built as a copy.
_MOST_CELLS = MAX_CELLS // 4
# A longer run lists at most `_WHOLE` over this many improvements.
_POINTS_PER_IMPROVEMENT = 10
# Latest points kept for each variable, which models need however wide a fit's outcomes are.
_LEAST_PER_VARIABLE = 4
# The stage of rows that cost no evaluation. Searches use them, but `listed` omits them.
FREE = "free"


class Evaluations(NamedTuple):
    rows: Array
    outcomes: Array  # with the columns of the `Layout`, as far as those were known
    stages: Any  # an array, or in a single batch one name for all

    def take(self, places: Any) -> "Evaluations":
        return Evaluations(*(part[places] for part in self))

    @classmethod
    def join(cls, parts: Iterable["Evaluations"], width: int) -> "Evaluations":
        """Stack one or more batches, with at least so many columns of outcomes."""
        rows, outcomes, stages = zip(*parts, strict=True)
        widths = {each.shape[1] for each in outcomes}
        if widths != {width}:
            outcomes = tuple(widened(each, max(width, *widths)) for each in outcomes)
        # Most batches have one name, and a run of those becomes an array at once.
        names: list[Any] = []
        for named, batches in groupby(zip(rows, stages, strict=True), _is_named):
            own, given = zip(*batches, strict=True)
            names += [np.array(given).repeat(list(map(len, own)))] if named else given
        return cls(*map(np.concatenate, (rows, outcomes, names)))


def _is_named(batch: tuple[Array, Any]) -> bool:
    return isinstance(batch[1], str)


class EvaluationTable:
    """Adding a batch only keeps a reference to it.

    A `record` of True lists every point, False none, and None those of a short run.
    """

    def __init__(
        self, formulation: Formulation, capacity: int, record: bool | None
    ) -> None:
        self._layout = formulation.layout
        self._constraints = formulation.constraints
        self._capacity = capacity
        self._record = record
        self.is_listed: Final = record is not False
        space = formulation.space
        self._row_width = space.decode(np.zeros((1, space.n))).shape[1]
        self._latest: deque[Evaluations] = deque()
        self._latest_rows = 0
        self._width = self._room = 0  # of the last batch, and the latest rows that then fit
        self._older: list[Evaluations] = []  # without a fit's residuals
        self._improvements: deque[Evaluations] = deque()
        self._points = 0
        self._most = _WHOLE  # points of a whole list

    @property
    def is_whole(self) -> bool:
        """Whether the result lists every point."""
        return self.is_listed and (bool(self._record) or self._points <= self._most)

    @property
    def has_room(self) -> bool:
        """Whether it has yet to drop an improvement."""
        return len(self._improvements) < self._most // _POINTS_PER_IMPROVEMENT

    def add(
        self, rows: Array, outcomes: Array, stage: str, improved: Sequence[int] = ()
    ) -> None:
        if self.is_listed and stage != FREE and (improved or self.is_whole):
            self._note(rows, outcomes, stage, improved)
        self._latest.append(Evaluations(rows, outcomes, stage))
        self._latest_rows += len(rows)
        if outcomes.shape[1] != self._width:
            self._width = outcomes.shape[1]
            self._room = self._most_latest(self._width)
        most = self._room
        while self._latest_rows - len(self._latest[0].rows) >= most:
            self._retire(self._latest.popleft())

    def _note(
        self, rows: Array, outcomes: Array, stage: str, improved: Iterable[int]
    ) -> None:
        was_whole = self.is_whole
        self._points += len(rows)
        if was_whole:
            self._most = min(
                _WHOLE, _MOST_CELLS // (rows.shape[1] + self._layout.brief_width)
            )
        # Points beside an early optimum may be all that shows the limits' multipliers.
        if was_whole > self.is_whole and (
            self._most < _WHOLE or not self._constraints.items
        ):
            self._older = []
        for at in improved:
            brief = self._layout.brief(outcomes[at : at + 1]).copy()
            self._improvements.append(Evaluations(rows[at : at + 1].copy(), brief, stage))
            if len(self._improvements) > self._most // _POINTS_PER_IMPROVEMENT:
                self._improvements.popleft()

    def _most_latest(self, width: int) -> int:
        least = _LEAST_PER_VARIABLE * min(self._row_width, MODELLED_VARIABLES)
        return max(min(self._capacity, DEFAULT_CELLS // width), least)

    def _retire(self, batch: Evaluations) -> None:
        self._latest_rows -= len(batch.rows)
        if self.is_whole:
            self._older.append(self._brief(batch))

    def _brief(self, batch: Evaluations) -> Evaluations:
        return batch._replace(outcomes=self._layout.brief(batch.outcomes))

    def latest(self) -> Evaluations:
        """Return what the search may use, in the order of evaluation."""
        joined = self._join(self._latest, self._layout.width)
        if (surplus := len(joined.rows) - self._most_latest(self._layout.width)) > 0:
            self._retire(Evaluations(*(part[:surplus].copy() for part in joined)))
            joined = joined.take(slice(surplus, None))
        self._latest = deque([joined])
        return joined

    def kept(self) -> Evaluations:
        """Return all that is still kept, without a fit's residuals. Some may come twice."""
        return self._briefly([*self._in_order(), *self._improvements])

    def listed(self) -> Evaluations:
        """Return what the result lists, in the order of evaluation."""
        if not self.is_whole:
            return self._briefly(self._improvements)
        whole = self._briefly(self._in_order())
        paid = whole.stages != FREE
        return whole if paid.all() else whole.take(paid)

    def _in_order(self) -> list[Evaluations]:
        latest = self._brief(self.latest())  # which may add to the older ones
        return [*self._older, latest]

    def _briefly(self, batches: Iterable[Evaluations]) -> Evaluations:
        return self._join(batches, self._layout.brief_width)

    def _join(self, batches: Iterable[Evaluations], width: int) -> Evaluations:
        nothing = Evaluations(np.empty((0, self._row_width)), np.empty((0, width)), "")
        return Evaluations.join([nothing, *batches], width)

    def replace_failure(self, failed: Array, row: Array, outcome: Array) -> str:
        """Put an outcome in the place of one with a NaN, and return that point's stage."""
        judged = self._layout.unnamed_width
        stage = EARLIER
        batches: Any
        for batches in (self._older, self._latest):
            for at, batch in enumerate(batches):
                same = (batch.rows == failed).all(axis=1) & (batch.stages != FREE)
                for place in np.flatnonzero(
                    same & np.isnan(batch.outcomes[:, :judged]).any(1)
                ):
                    batches[at] = batch = self._join([batch], len(outcome))
                    batch.rows[place], batch.outcomes[place] = row, outcome
                    stage = str(batch.stages[place])
                    break
        if self.is_listed and not self.is_whole:
            # Only improvements are listed by now, and this may be one.
            self._improvements.append(Evaluations(row[None], outcome[None], stage))
        return stage


def widened(table: Array, width: int) -> Array:
    """Add NaN for the columns that were learnt later."""
    if (missing := width - table.shape[-1]) <= 0:
        return table
    return np.hstack((table, np.full((*table.shape[:-1], missing), np.nan)))
