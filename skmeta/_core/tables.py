"""Tables: dicts of equally long arrays."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from skmeta._core.arrays import Array

Table: TypeAlias = dict[str, Array]


def column_of(values: Sequence[Any]) -> Array:
    """Return one cell for each value. Values of mixed kinds stay as they are."""
    kinds = set(map(type, values))
    if kinds <= {int, float} or kinds in ({str}, {bool}):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))


def length_of(table: Table) -> int:
    return len(next(iter(table.values()), ()))


def join_tables(tables: Sequence[Table], names: Iterable[str]) -> Table:
    """Stack these columns. Where a table lacks one, its cells are empty."""
    joined = {}
    for name in names:
        own = [table[name] for table in tables if name in table]
        empty = "" if own and own[0].dtype.kind == "U" else np.nan
        parts = [
            table[name] if name in table else np.full(length_of(table), empty)
            for table in tables
        ]
        parts = [part for part in parts if len(part)] or parts
        if len({part.dtype.kind == "U" for part in parts}) > 1:
            parts = [part.astype(object) for part in parts]
        joined[name] = np.concatenate(parts)
    return joined


def is_na(value: Any) -> bool:
    """Tell whether it is the missing value of pandas, which has no truth and no float."""
    return type(value).__name__ == "NAType"


def without_na(values: Any) -> Any:
    """Return numbers with NaN for the missing value of pandas, and all else as it is."""
    if getattr(values, "dtype", None) == np.dtype(float):
        return values
    cells = np.array(values, dtype=object)
    missing = np.reshape(list(map(is_na, cells.flat)), cells.shape).astype(bool)
    return np.where(missing, np.nan, cells).tolist() if missing.any() else values


def is_mapping(value: Any) -> bool:
    """Unlike `Mapping`, this takes in the series and frames of pandas."""
    return hasattr(value, "keys") and hasattr(value, "__getitem__")


def entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """Return the columns of an array's entries, row by row."""
    return [f"{name}{list(index)}" for index in np.ndindex(*shape)]


def array_name(column: str) -> str:
    """Return the name of the array that a column is an entry of, or else its own."""
    return re.sub(r"\[\d+(, \d+)*\]$", "", column)


def shapes_among(columns: Iterable[str]) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array that has entries among these columns."""
    shapes: dict[str, tuple[int, ...]] = {}
    for column in columns:
        if (name := array_name(column)) != column:
            ends = tuple(int(at) + 1 for at in column[len(name) + 1 : -1].split(","))
            shapes[name] = max(shapes.get(name, ()), ends)
    return shapes
