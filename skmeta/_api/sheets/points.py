"""The variables' columns of a sheet, as rows of the space."""

from collections.abc import Mapping
from itertools import count, takewhile
from typing import Any

import numpy as np

from skmeta._api.parameters.named import NamedVariables
from skmeta._api.sheets.cells import indices_in, is_blank
from skmeta._api.sheets.sheet import Sheet, is_frame
from skmeta._core.arrays import NEGLIGIBLE, Array
from skmeta._core.digits import rounding_of
from skmeta._execution.mappings import is_mapping, listing
from skmeta._problem.variables import Variables


def variables_in(sheet: Sheet, names: list[str], named: NamedVariables | None) -> Array:
    """Return a row for each of the sheet's, with NaN where a cell cannot be read."""
    if named is None and f"x{len(names)}" in sheet.columns:
        raise ValueError(
            f"{sheet.name} has more variables than the {len(names)} of bounds."
        )
    return np.column_stack([_variable(sheet, name, named) for name in names])


def _variable(sheet: Sheet, name: str, named: NamedVariables | None) -> Array:
    if named is None:
        return sheet.numbers(name)
    kind, given = named.forms[name]
    indexed = name in named.names.indexed
    if kind == "fixed" and name not in sheet.columns:
        return np.full(sheet.length, 0.0 if indexed else given)
    if not indexed:
        return sheet.numbers(name)
    return indices_in(
        sheet.title(name),
        sheet.cells(name),
        named.names.listed[name],
        lambda cell: named.index_of(name, cell),
        exact=sheet.exact,
    )


def points_in(argument: str, given: Any, named: NamedVariables | None) -> Array | None:
    """Return the rows of a table of points, or None if it is no table.

    Other columns are ignored, so a run's evaluations will do, or one of their rows.
    """
    if is_mapping(given) and not is_frame(given) and "stage" in given:
        given = dict(given) if np.ndim(given["stage"]) else [dict(given)]
    elif not (is_frame(given) or _is_columns(given, named)):
        return None
    sheet = Sheet.of(argument, given).without_blank_rows()
    if named is None:
        numbered = (f"x{index}" for index in count())
        names = list(takewhile(sheet.columns.__contains__, numbered))
    else:
        names = named.names.names
    return readable_points(sheet.respelt(names), names, named) if names else None


def _is_columns(given: Any, named: NamedVariables | None) -> bool:
    """A choice may be a list itself, so only a number's column tells."""
    if not isinstance(given, Mapping):
        return False
    numeric = ["x0"] if named is None else {*named.forms} - {*named.names.indexed}
    return any(np.ndim(given.get(name, 0)) for name in numeric)


def readable_points(sheet: Sheet, names: list[str], named: NamedVariables | None) -> Array:
    """Like `variables_in`, but a cell that cannot be read is an error."""
    rows = variables_in(sheet, names, named)
    for row, index in np.argwhere(np.isnan(rows))[:1]:
        raise ValueError(f"{fault_in(sheet, row, names[index], named)}.")
    return rows


def fault_in(sheet: Sheet, row: int, name: str, named: NamedVariables | None) -> str:
    """Say why a cell is no value of its variable."""
    (cell,) = sheet.cells(name)[row : row + 1].tolist()
    if is_blank(cell):
        return f"{sheet.title(name)} is empty in row {row}"
    wanted = "no value of that variable"
    if named is not None and name in named.names.indexed:
        wanted = f"none of {listing(named.names.listed[name].values())}"
    return f"{sheet.title(name)} has {cell!r} in row {row}, which is {wanted}"


def placed(space: Variables, given: Array, *, exact: bool = False) -> tuple[Array, Array]:
    """Return the rows with their lost digits restored, and which cells are in the space.

    A cell is put on a bound or a listed value if that alone could have been printed so.
    """
    known = np.isfinite(given)
    cells = np.where(known, given, 0.0)
    nearest = space.nearest(cells) if len(cells) else cells
    gaps = np.abs(nearest / 2 - cells / 2)
    missed = known & (gaps > 0)
    reach = NEGLIGIBLE * np.abs(nearest)
    if not exact:
        reach[missed] = np.maximum(reach[missed], rounding_of(cells[missed]))
    # Another whole number is another value, however large.
    whole = space.integer & (cells == np.round(cells))
    restored = missed & (gaps <= reach / 2) & ~whole
    for index, values in space.listed.items():
        ends = cells[:, index] + np.outer([-1, 1], reach[:, index])
        readings = values.searchsorted(ends[1], "right") - values.searchsorted(ends[0])
        restored[:, index] &= readings == 1
    return np.where(restored, nearest, given), known & (~missed | restored)
