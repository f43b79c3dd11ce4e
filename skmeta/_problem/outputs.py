"""Named outputs as columns of floats, so that they travel and are stored with the rest."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skmeta._core.alerts import warn
from skmeta._core.arrays import Array
from skmeta._core.tables import Table, column_of, is_na

# A string is recorded up to this length in UTF-8. Checkpoints depend on the number.
LONGEST_TEXT = 120
_BYTE_VALUES = 256.0 ** np.arange(6)  # a float holds six bytes exactly
_TEXT_WIDTH = LONGEST_TEXT // len(_BYTE_VALUES)
_KINDS = {"float": float, "int": int, "bool": bool}


def recordable(value: Any) -> float | str | None:
    """Return a number or a string as a built-in value, and None for all else."""
    if type(value) is float:
        return value
    if isinstance(value, str):
        return str.__str__(value)
    if is_na(value):
        return np.nan
    if hasattr(value, "__array__") and np.size(value) == np.prod(np.shape(value)) == 1:
        array = np.asanyarray(value)
        if np.ma.is_masked(array):
            return np.nan
        return recordable(array.item()) if array.dtype.kind in "fiubU" else None
    if isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if isinstance(value, numbers.Real) else None


class OutputColumns:
    """Each output has a *slot* for each type that it has had, in order of appearance.

    A slot is NaN where the output is absent or of another type. Slots are only added, so
    earlier tables keep their meaning.
    """

    def __init__(self) -> None:
        self.width = 0
        self._starts: dict[tuple[str, str], int] = {}
        self._cut: set[str] = set()  # the keys that have had a warning

    @property
    def slots(self) -> list[list[str]]:
        """The key and the type's name of each."""
        return list(map(list, self._starts))

    def restore(self, slots: Sequence[Sequence[str]]) -> None:
        for key, kind in slots:
            self._start(key, kind)

    def _start(self, key: str, kind: str) -> int:
        if (key, kind) not in self._starts:
            self._starts[key, kind] = self.width
            self.width += _TEXT_WIDTH if kind == "str" else 1
        return self._starts[key, kind]

    def encode(self, outputs: Sequence[Mapping[str, Any]]) -> Array:
        """Return a row for each point's `recordable` outputs."""
        rows = []
        for named in outputs:
            row = [np.nan] * self.width
            for key, value in named.items():
                if value is not None:
                    start = self._start(key, type(value).__name__)
                    cells = [value] if type(value) is float else self._cells(key, value)
                    # A new slot starts at the row's end, so this also appends.
                    row[start : start + len(cells)] = cells
            rows.append(row)
        padded = [row + [np.nan] * (self.width - len(row)) for row in rows]
        return np.array(padded, dtype=float).reshape(len(rows), self.width)

    def _cells(self, key: str, value: str | int) -> list[float]:
        """Return the numbers that hold a value, and say once if they cannot hold it all."""
        if isinstance(value, str):
            data = value.encode(errors="replace")
            cells, whole = _packed(data), len(data) <= LONGEST_TEXT
            loss = f"only its first {LONGEST_TEXT} bytes are recorded"
        else:
            cells = [float(value)]
            whole = cells[0] == value
            loss = "it is recorded rounded. Return such an integer as a string"
        if not whole and key not in self._cut:
            self._cut.add(key)
            warn(f"The output {key!r} is too long for the table, so {loss}.")
        return cells

    def numeric_slots(self) -> dict[str, int]:
        return {key: start for (key, kind), start in self._starts.items() if kind != "str"}

    def decode(self, table: Array) -> Table:
        """Return each output's column: NaN or an empty string where it is absent."""
        found: dict[str, list[tuple[str, Array]]] = {}
        for (key, kind), start in self._starts.items():
            found.setdefault(key, []).append((kind, table[:, start:]))
        return {key: _column(slots) for key, slots in found.items()}

    def decode_row(self, row: Array) -> dict[str, Any]:
        outputs: dict[str, Any] = {}
        for (key, kind), start in self._starts.items():
            if not np.isnan(row[start]):
                outputs[key] = _value(kind, row[start:])
            outputs.setdefault(key, np.nan)
        return outputs


def _packed(data: bytes) -> list[float]:
    data = data[:LONGEST_TEXT].ljust(LONGEST_TEXT, b"\0")
    cells = np.frombuffer(data, np.uint8).reshape(_TEXT_WIDTH, -1) @ _BYTE_VALUES
    return list(cells.tolist())


def _value(kind: str, cells: Array) -> Any:
    if kind != "str":
        return _KINDS[kind](cells[0])
    size = len(_BYTE_VALUES)
    parts = [int(cell).to_bytes(size, "little") for cell in cells[:_TEXT_WIDTH].tolist()]
    # A text that was cut short may end within a character.
    return b"".join(parts).rstrip(b"\0").decode(errors="ignore")


def _column(slots: list[tuple[str, Array]]) -> Array:
    kinds = {kind for kind, _ in slots}
    if "str" not in kinds:
        values: Array = np.fmax.reduce([cells[:, 0] for _, cells in slots])
        whole = len(kinds) == 1 and (np.abs(values) <= 1 / np.finfo(float).eps).all()
        return values.astype(_KINDS[kinds.pop()]) if whole else values
    column: list[Any] = ["" if len(kinds) == 1 else np.nan] * len(slots[0][1])
    for kind, cells in slots:
        for place in np.flatnonzero(~np.isnan(cells[:, 0])).tolist():
            column[place] = _value(kind, cells[place])
    return column_of(column)
