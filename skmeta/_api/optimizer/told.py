"""Checking the values that a user tells."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.tables import is_mapping, without_na
from skmeta._core.validation import check_reals, listing
from skmeta._execution.mappings import OutputReader
from skmeta._problem.goal import Goal


class Told(NamedTuple):
    values: Array  # in the user's own sign
    constraints: Array
    outputs: list[dict[str, Any]]


def read_told(values: Any, count: int, goal: Goal, reader: OutputReader | None) -> Told:
    """Read what was told of `count` points. There is a `reader` if outputs have names."""
    # A series may as well be one number for each point.
    columns = isinstance(values, Mapping) or (is_mapping(values) and goal.key in values)
    listed = isinstance(values, list | tuple) and any(map(is_mapping, values))
    if reader is None and (columns or (listed and isinstance(values[0], dict))):
        keys = listing((values if columns else values[0]).keys())
        raise TypeError(
            f"values holds a mapping with the keys {keys}. Say which one to optimise, as "
            "Optimizer(..., objective=...)."
        )
    if reader is None or not (columns or listed):
        values = _read_numbers(values, count, goal)
    if reader is None:
        return Told(values, np.empty((count, 0)), [{}] * count)
    read = _read_mappings(values, count, goal, reader)
    numbers = np.array([value for value, _ in read])
    return Told(numbers, np.empty((count, 0)), [outputs for _, outputs in read])


def _read_numbers(values: Any, count: int, goal: Goal) -> Any:
    """Return the objective's values, or where outputs have names a mapping for each."""
    table = check_reals("values", without_na(values))
    keys = goal.objectives or (goal.key,)
    failed = not np.isfinite(table).any() and table.size == count
    shape = (count, 1 if failed else len(keys))
    if table.squeeze().shape != tuple(length for length in shape if length != 1):
        wanted = f"have shape {shape}" if shape[1] > 1 else f"hold {count} numbers"
        raise ValueError(f"values must {wanted}, got shape {table.shape}.")
    if goal.key is None:
        return table.ravel()
    if {*goal.limited} - {*goal.objectives} and np.isfinite(table).any():
        raise TypeError(
            f"values must hold a mapping for each point, with the keys "
            f"{listing(dict.fromkeys((goal.key, *goal.limited)))}; got {values!r}."
        )
    return [dict(zip(keys, row, strict=False)) for row in table.reshape(shape).tolist()]


def _read_mappings(values: Any, count: int, goal: Goal, reader: OutputReader) -> list[Any]:
    if is_mapping(values):
        if goal.key in values and np.ndim(values[goal.key]):
            # A table has a row for each point, where a vectorized function has a column.
            arrays = {
                key: np.moveaxis(np.array(cells, dtype=object), 0, -1)
                for key, cells in dict(values).items()
                if key in goal.limited and np.array(cells, dtype=object).ndim > 1
            }
            return reader.read_columns(dict(values) | arrays, count)
        values = [values]
    if len(values) != count:
        raise ValueError(f"values must hold {count} mappings, got {len(values)}.")
    return list(map(reader.read, values))


def read_constraints(constraints: Any, count: int) -> Array:
    limits = check_reals("constraints", without_na(constraints))
    if count == 1 and limits.ndim < 2:
        limits = limits.reshape(1, -1)
    if limits.ndim not in (1, 2) or len(limits) != count:
        raise ValueError(f"constraints must have shape ({count}, m), got {limits.shape}.")
    return limits if limits.ndim == 2 else limits[:, None]
