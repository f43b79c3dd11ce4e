"""Cells as a CSV file or a spreadsheet leaves them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from skmeta._core.arrays import Array
from skmeta._run.checkpoint import describe

# What readers of tables take for an empty cell, and so may have turned into one.
_EMPTY = ("", "nan", "na", "n/a", "<na>", "none", "null")


def numbers_in(name: str, cells: Array) -> Array:
    """Return floats: NaN for an empty cell, and for a word like "failed" or "#DIV/0!"."""
    if cells.dtype.kind in "fiub":
        return cells.astype(float)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells.tolist()):
        try:
            values[row] = float(cell)
        except (TypeError, ValueError):
            text = str(cell).strip()
            if text.casefold() in ("true", "false"):
                values[row] = text.casefold() == "true"
            elif any(map(str.isdigit, text)) and not text.startswith("#"):
                raise ValueError(
                    f"{name} has {cell!r} in row {row}, which is no number. If the file "
                    "has decimal commas, read it with decimal=','."
                ) from None
    return values


def indices_in(
    cells: Array, choices: Mapping[float, Any], exact: Callable[[Any], float | None]
) -> Array:
    """Return the index of the choice in each cell, or NaN if it is none of them."""
    spellings = [_spellings(choice) for choice in choices.values()]
    indices = list(choices)

    def index_of(cell: Any) -> float:
        if (index := exact(cell)) is not None:
            return index
        for level, spelling in enumerate(_spellings(cell)):
            alike = [at for at, own in enumerate(spellings) if own[level] & spelling]
            if alike:
                return indices[alike[0]] if len(alike) == 1 else np.nan
        return np.nan

    known: dict[tuple[type, Any], float] = {}
    found = []
    for cell in cells.tolist():
        key = type(cell), cell if isinstance(cell, str | float | int) else id(cell)
        if key not in known:
            known[key] = index_of(cell)
        found.append(known[key])
    return np.array(found, dtype=float)


def _spellings(value: Any) -> list[set[Any]]:
    """Return what a value may be written as, from the most exact to the loosest."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    exact = {text} if isinstance(value, str) else {text, describe(value)}
    loose = text.strip().casefold()
    number: set[Any] = {""} if loose in _EMPTY else set()
    with suppress(ValueError):
        number.add(float({"true": "1", "false": "0"}.get(loose, loose)))
    return [exact, {loose}, number]
