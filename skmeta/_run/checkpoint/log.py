"""The evaluations in a checkpoint, and how a resumed search is answered from them.

A *segment* is one unbroken sequence of proposals. When the search departs from it (a
larger budget, another release), the rest of the segment is counted as it stands, and
the search starts again from the best point, in the next segment. An asynchronous run
stores its evaluations in the order in which they finished.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from skmeta._core.arrays import Array
from skmeta._execution.evaluator import Deliver, Evaluator
from skmeta._problem.formulation import Formulation
from skmeta._run.checkpoint.format import pack, unpack, unpack_evaluations
from skmeta._run.checkpoint.store import Store
from skmeta._run.run import Run
from skmeta._run.stop import Diverged


@contextmanager
def resume(run: Run, store: Store) -> Iterator[None]:
    """Put the store between `run` and its evaluator; in the end all it holds counts."""
    log = EvaluationLog(store, run.formulation)
    run.reseed(store.seed)
    run.wrap_evaluator(lambda evaluator: partial(log.evaluate, evaluator))
    try:
        yield
    finally:
        while log.has_more():
            run.absorb(*log.leave_segment())


class EvaluationLog:
    """The stored evaluations that are still unused, and the search's place among them."""

    def __init__(self, store: Store, formulation: Formulation) -> None:
        self.store = store
        self._layout = formulation.layout
        self._constraints = formulation.constraints
        self._layout.restore(store.notes)
        # The packed point and outcome, by segment and then by position.
        self._segments: dict[int, dict[int, tuple[bytes, bytes]]] = {}
        for segment, position, x, outcome in sorted(store.read("evaluations")):
            self._segments.setdefault(segment, {})[position] = x, outcome
        self._segment = 0
        self._position = 0
        self._last_segment = max(self._segments, default=0)

    def has_more(self) -> bool:
        return any(self._segments.values())

    def leave_segment(self) -> tuple[Array, Array]:
        """Return the unused rows and outcomes of this segment, and go to the next."""
        rest = list(self._segments.pop(self._segment, {}).values())
        self._segment += 1
        self._position = 0
        return unpack_evaluations(rest, self._layout.width)

    def take_all(self) -> list[tuple[Array, Array]]:
        """Return each stored row and outcome, as tables of one row, and go to the end."""
        self._segment = self._last_segment
        self._position = max(self._segments.get(self._segment, ()), default=-1) + 1
        stored = [pair for each in self._segments.values() for pair in each.values()]
        self._segments = {}
        return [(unpack(x)[None], unpack(outcome)[None]) for x, outcome in stored]

    def append(self, row: Array, outcome: Array) -> None:
        self._write([self._position], row[None], outcome[None])
        self._position += 1

    def _write(self, positions: Sequence[int], rows: Array, table: Array) -> None:
        for name, value in self._layout.notes().items():
            self.store.note(name, value)
        if self._constraints.equal.any():
            self.store.note("tolerances", self._constraints.measured())
        records = zip(positions, map(pack, rows), map(pack, table), strict=True)
        self.store.write("evaluations", [(self._segment, *each) for each in records])

    def evaluate(self, evaluator: Evaluator, rows: Array, deliver: Deliver) -> None:
        """Deliver what is stored for `rows`, and evaluate and store the rest."""
        stored = self._segments.get(self._segment, {})
        start = self._position
        known = [row for row in range(len(rows)) if start + row in stored] if stored else []
        differs = any(stored[start + row][0] != pack(rows[row]) for row in known)
        complete = len(known) == len(rows)
        # An earlier segment may not grow, because the next one started from its end.
        if differs or (not complete and self._segment < self._last_segment):
            raise Diverged(*self.leave_segment())
        self._position += len(rows)
        records = [stored.pop(start + row) for row in known]
        table = unpack_evaluations(records, self._layout.width)[1] if known else rows[:0]
        if complete:
            deliver(0, table)
            return
        for row, outcome in zip(known, table, strict=True):
            deliver(row, outcome[None])
        missing = (
            np.setdiff1d(np.arange(len(rows)), known) if known else np.arange(len(rows))
        )

        def save(first: int, table: Array) -> bool:
            finished = missing[first : first + len(table)]
            if known:
                # Stored rows may lie between these, so each is delivered on its own.
                expired = max(map(deliver, finished.tolist(), table[:, None]))
            else:
                expired = deliver(first, table)
            self._write((start + finished).tolist(), rows[finished], table)
            return expired

        evaluator(rows[missing] if known else rows, save)
