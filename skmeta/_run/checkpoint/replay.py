"""Answering a resumed search from the store, for as long as it asks the same points.

A *segment* is one unbroken sequence of proposals. When the search departs from it (a
larger budget, another release), the rest of the segment is counted as it stands, and
the search starts again from the best point, in the next segment.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from skmeta._core.arrays import Array
from skmeta._execution.evaluator import Deliver, Evaluator
from skmeta._problem.layout import Layout
from skmeta._run.checkpoint.packing import (
    note_layout,
    pack,
    restore_layout,
    unpack,
    unpack_table,
)
from skmeta._run.checkpoint.store import Log
from skmeta._run.run import Run
from skmeta._run.stop import Diverged


@contextmanager
def resume(run: Run, store: Log) -> Iterator[None]:
    """Put the store between `run` and its evaluator; in the end all it holds counts."""
    replay = _Replay(store, run.formulation.layout)
    run.resume(store.seed, lambda evaluator: partial(replay.evaluate, evaluator))
    try:
        yield
    finally:
        while replay.has_more():
            run.absorb(*replay.leave_segment())


class _Replay:
    """The stored evaluations that are still unused, and the search's place among them."""

    def __init__(self, store: Log, layout: Layout) -> None:
        self._store = store
        self._layout = layout
        restore_layout(store, layout)
        # The packed point and outcome, by segment and then by position.
        self._segments: dict[int, dict[int, tuple[bytes, bytes]]] = {}
        for segment, position, x, outcome in store.read("evaluations"):
            self._segments.setdefault(segment, {})[position] = x, outcome
        self._segment = 0
        self._position = 0
        self._last_segment = max(self._segments, default=0)

    def has_more(self) -> bool:
        return any(self._segments.values())

    def leave_segment(self) -> tuple[Array, Array]:
        """Return the unused rows and outcomes of this segment, and go to the next."""
        rest = [pair for _, pair in sorted(self._segments.pop(self._segment, {}).items())]
        self._segment += 1
        self._position = 0
        rows = np.array([unpack(x) for x, _ in rest])
        return rows, unpack_table([outcome for _, outcome in rest], self._layout.width)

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
        outcomes = [stored.pop(start + row)[1] for row in known]
        table = unpack_table(outcomes, self._layout.width) if known else rows[:0]
        if complete:
            deliver(0, table)
            return
        for row, outcome in zip(known, table, strict=True):
            deliver(row, outcome[None])
        missing = sorted(set(range(len(rows))) - set(known))

        def save(first: int, table: Array) -> bool:
            finished = list(zip(missing[first : first + len(table)], table, strict=True))
            if known:
                # Stored rows may lie between these, so each is delivered on its own.
                expired = max(deliver(row, outcome[None]) for row, outcome in finished)
            else:
                expired = deliver(first, table)
            note_layout(self._store, self._layout)
            self._store.write(
                "evaluations",
                [
                    (self._segment, start + row, pack(rows[row]), pack(outcome))
                    for row, outcome in finished
                ],
            )
            return expired

        evaluator(rows[missing] if known else rows, save)
