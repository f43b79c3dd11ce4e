"""Checking the values that a user tells."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.tables import without_na
from skmeta._core.validation import check_reals
from skmeta._execution.mappings import OutputReader, is_mapping, listing
from skmeta._problem.goal import Goal


class Told(NamedTuple):
    values: Array  # in the user's own sign
    limited: Array  # the outputs that have limits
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
    if reader is not None and (columns or listed):
        read = _read_mappings(values, count, goal, reader)
        numbers, limited, outputs = zip(*read, strict=True)
        told = np.array(numbers), np.array(limited)
    else:
        table = check_reals("values", without_na(values))
        if table.size != count or (count and table.squeeze().ndim > 1):
            raise ValueError(f"values must hold {count} numbers, got shape {table.shape}.")
        if goal.limited and np.isfinite(table).any():
            raise TypeError(
                f"values must hold a mapping for each point, with the keys "
                f"{listing((goal.key, *goal.limited))}; got {values!r}."
            )
        told = table.ravel(), np.full((count, len(goal.limited)), np.nan)
        outputs = tuple({goal.key: value} if goal.key else {} for value in told[0].tolist())
    return Told(*told, np.empty((count, 0)), list(outputs))


def _read_mappings(values: Any, count: int, goal: Goal, reader: OutputReader) -> list[Any]:
    if is_mapping(values):
        if goal.key in values and np.ndim(values[goal.key]):
            return reader.read_columns(values, count)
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
