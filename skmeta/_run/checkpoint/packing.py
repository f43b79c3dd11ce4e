"""Points and outcomes as a checkpoint holds them."""

import numpy as np

from skmeta._core.arrays import Array
from skmeta._problem.layout import Layout
from skmeta._run.checkpoint.store import Log

# Little-endian on every machine, so that stored numbers can move between them.
_STORED_FLOAT = "<f8"


def pack(values: Array) -> bytes:
    return values.astype(_STORED_FLOAT, copy=False).tobytes()


def unpack(packed: bytes) -> Array:
    return np.frombuffer(packed, _STORED_FLOAT).astype(float)


def unpack_table(outcomes: list[bytes], width: int) -> Array:
    """Unpack outcomes, with NaN for constraints whose size was learnt later."""
    padding = pack(np.full(width, np.nan))
    joined = b"".join(outcome + padding[len(outcome) :] for outcome in outcomes)
    return unpack(joined).reshape(-1, width)


def note_layout(store: Log, layout: Layout) -> None:
    """Store what the columns of the outcomes are."""
    store.note("sizes", layout.sizes)
    if layout.named:
        store.note("outputs", layout.outputs.slots)


def restore_layout(store: Log, layout: Layout) -> None:
    layout.learn_sizes(store.notes.get("sizes", []))
    layout.outputs.restore(store.notes.get("outputs", []))
