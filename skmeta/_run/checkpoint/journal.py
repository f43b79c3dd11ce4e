"""A checkpoint as a plain sequence of evaluations, in the order in which they finished."""

from collections import deque

from skmeta._core.arrays import Array
from skmeta._problem.layout import Layout
from skmeta._run.checkpoint.packing import note_layout, pack, restore_layout, unpack
from skmeta._run.checkpoint.store import Store


class Journal:
    """Holds what an earlier run has stored, and adds to its last segment."""

    def __init__(self, store: Store, layout: Layout) -> None:
        self._store = store
        self._layout = layout
        restore_layout(store, layout)
        stored = sorted(store.read("evaluations"))
        self._segment: int = stored[-1][0] if stored else 0
        self._position: int = stored[-1][1] if stored else -1
        # Each a table of one row.
        self.earlier = deque(
            (unpack(x)[None], unpack(outcome)[None]) for *_, x, outcome in stored
        )

    @property
    def seed(self) -> int:
        return self._store.seed

    def append(self, row: Array, outcome: Array) -> None:
        self._position += 1
        note_layout(self._store, self._layout)
        self._store.write(
            "evaluations", [(self._segment, self._position, pack(row), pack(outcome))]
        )

    def save(self) -> None:
        self._store.save()
