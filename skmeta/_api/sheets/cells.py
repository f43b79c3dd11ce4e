"""Cells as a CSV file or a spreadsheet leaves them."""

import json
import re
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.fingerprint import describe
from skmeta._core.tables import is_na
from skmeta._core.validation import listing

# The words that pandas reads as an empty cell.
_READ_AS_EMPTY = (
    "",
    "NA",
    "N/A",
    "n/a",
    "#N/A",
    "<NA>",
    "NaN",
    "nan",
    "NULL",
    "null",
    "None",
)


def is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or is_na(cell) or (isinstance(cell, float) and np.isnan(cell))


def loosely(text: str) -> str:
    """Return a text without the differences that typing it again may make."""
    plain = unicodedata.normalize("NFKC", text).casefold()
    return " ".join(plain.split()).rstrip(".")


def _number(text: str) -> float:
    plain = loosely(text).replace("\N{MINUS SIGN}", "-")
    return float({"true": "1", "false": "0"}.get(plain, plain))


def numbers_in(title: str, cells: Array, *, strict: bool = True) -> Array:
    """Return floats: NaN for an empty cell, and for a word like "failed" or "#DIV/0!".

    If it is `strict`, a text with digits in it is an error.
    """
    if cells.dtype.kind in "fiub":
        return cells.astype(float)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells.tolist()):
        try:
            values[row] = _number(cell) if isinstance(cell, str) else float(cell)
        except (TypeError, ValueError):
            text = str(cell).strip()
            if strict and any(map(str.isdigit, text)) and not text.startswith("#"):
                raise ValueError(
                    f"{title} has {cell!r} in row {row}, which is no number. If the file "
                    "has decimal commas, read it with decimal=','; if it has thousands "
                    "separators, with thousands=','."
                ) from None
    return values


def arrays_in(title: str, cells: Array) -> Array | None:
    """Return the arrays in a column, stacked, or None if it holds none.

    A cell may be an array's printed text. Any other cell stands for all its entries.
    """
    arrays = dict(
        enumerate(map(_array, cells.tolist() if cells.dtype.kind in "OU" else ()))
    )
    arrays = {row: each for row, each in arrays.items() if each is not None}
    if not arrays:
        return None
    shape = next(iter(arrays.values())).shape
    stacked = np.empty((len(cells), *shape))
    for row in range(len(cells)):
        own = arrays.get(row, cells[row : row + 1])
        if row in arrays and own.shape != shape:
            raise ValueError(
                f"{title} has shape {own.shape} in row {row}, but {shape} before that."
            )
        stacked[row] = numbers_in(title, own.ravel()).reshape(own.shape)
    return stacked


def _array(cell: Any) -> Any:
    if isinstance(cell, str) and cell.strip().startswith("[") and "..." not in cell:
        # NumPy prints spaces between the numbers, and Python commas.
        quoted = re.sub(r"[^\[\]\s,]+", r'"\g<0>"', cell.replace(",", " "))
        with suppress(ValueError):
            return np.array(json.loads(re.sub(r'(?<=["\]])\s+(?=["\[])', ",", quoted)))
    listed = np.iterable(cell) and not isinstance(cell, str | bytes | Mapping)
    return np.array(cell, dtype=object) if listed else None


def indices_in(
    title: str,
    cells: Array,
    choices: Mapping[float, Any],
    itself: Callable[[Any], float | None],
    *,
    exact: bool,
) -> Array:
    """Return the index of the choice in each cell, or NaN if it is none of them.

    `itself` finds a cell that is one of the choices as it stands. An `exact` cell is
    otherwise known only by its text.
    """
    spellings = {index: _spellings(choice) for index, choice in choices.items()}

    def index_of(row: int, cell: Any) -> float:
        if (index := itself(cell)) is not None:
            return index
        readings = _readings(cell)
        for kind in ["text"] if exact else readings:
            alike = [at for at, own in spellings.items() if own[kind] & readings[kind]]
            if len(alike) == 1 and kind != "gap":
                return alike[0]
            if alike:
                found = "an empty cell" if is_blank(cell) else repr(cell)
                meant = listing(choices[at] for at in alike)
                raise ValueError(
                    f"{title} has {found} in row {row}, which may stand for {meant}"
                    f"{' or for a gap' * (kind == 'gap')}. Read the column as text, as "
                    "with dtype=str and keep_default_na=False, and fill in any gaps."
                )
        return np.nan

    known: dict[tuple[type, Any], float] = {}
    found = []
    for row, cell in enumerate(cells.tolist()):
        key = type(cell), cell if isinstance(cell, str | float | int) else id(cell)
        if key not in known:
            known[key] = index_of(row, cell)
        found.append(known[key])
    return np.array(found, dtype=float)


def _spellings(value: Any) -> dict[str, set[Any]]:
    """Return what a file may make of a value, from the most exact form to the loosest."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    texts = {text} if isinstance(value, str) else {text, describe(value)}
    numbers: set[Any] = {""} if text in _READ_AS_EMPTY else set()
    with suppress(ValueError):
        numbers.add(_number(text))
    loose = loosely(text)
    return {
        # An object's address changes from one process to the next.
        "text": {re.sub(r" at 0x[0-9a-fA-F]+", "", each) for each in texts},
        "trimmed": {unicodedata.normalize("NFC", text).strip()},
        "loose": {loose},
        "number": numbers,
        "gap": {""} if loose in map(loosely, _READ_AS_EMPTY) else set(),
    }


def _readings(cell: Any) -> dict[str, set[Any]]:
    """Return the same for a cell. One that was read as a number has lost its text."""
    readings = _spellings("" if is_blank(cell) else cell)
    if isinstance(cell, int | float) or is_blank(cell):
        return {"text": set(), "number": readings["number"], "gap": readings["gap"]}
    return readings | {"gap": set()}
