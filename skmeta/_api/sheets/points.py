"""The variables' columns of a sheet, as rows of the space."""

from collections.abc import Mapping
from itertools import count, takewhile
from typing import Any

import numpy as np

from skmeta._api.sheets.cells import indices_in, is_blank, numbers_in
from skmeta._api.sheets.sheet import Sheet, is_frame
from skmeta._core.arrays import NEGLIGIBLE, TINY, Array
from skmeta._core.digits import rounding_of
from skmeta._core.tables import array_name, is_mapping, shapes_among
from skmeta._core.validation import listing
from skmeta._problem.variables import Families, Variables
from skmeta._problem.variables.dimensions import Choice, Dimension
from skmeta._problem.variables.named import Named, NamedFamilies, NamedVariables


def with_variables(sheet: Sheet, names: list[str], named: Named | None) -> Sheet:
    """Return the sheet with the variables' columns and any others under these `names`."""
    families = [] if named is None else named.names.families
    vectors = list(dict.fromkeys(key for each in families for key in each.vectors))
    sheet = sheet.respelt(vectors).spread(vectors).respelt(names)
    for column in sheet.columns.keys() - set(names):
        if (key := array_name(column)) in vectors and key != column:
            raise ValueError(
                f"{sheet.name} has shape {shapes_among(sheet.columns)[key]} for {key!r}, "
                f"but bounds has {shapes_among(names)[key]}."
            )
    return sheet


def variables_in(sheet: Sheet, names: list[str], named: Named | None) -> Array:
    """Return a row for each of the sheet's, with NaN where a cell cannot be read."""
    if isinstance(named, NamedFamilies):
        return _rows_of_families(sheet, named)
    if named is None and f"x{len(names)}" in sheet.columns:
        raise ValueError(
            f"{sheet.name} has more variables than the {len(names)} of bounds."
        )
    return np.column_stack([_variable(sheet, name, named) for name in names])


def _variable(
    sheet: Sheet, name: str, named: NamedVariables | None, *, strict: bool = True
) -> Array:
    dimension = named and named.dimensions[name]
    if named is not None and named.is_fixed(name) and name not in sheet.columns:
        return np.full(sheet.length, named.dimensions[name].bounds[0])
    if not isinstance(dimension, Choice):
        return numbers_in(sheet.title(name), sheet.cells(name), strict=strict)
    return indices_in(
        sheet.title(name),
        sheet.cells(name),
        dimension.values,
        dimension.lookalike,
        exact=sheet.exact,
    )


def _rows_of_families(sheet: Sheet, named: NamedFamilies) -> Array:
    """Read each row as each family would, and keep the reading with the fewest misfits."""
    names = named.names.names
    if not sheet.columns.keys() & set(names):
        sheet.cells(names[0])
    empty = np.full(sheet.length, None)
    cells = {name: sheet.columns.get(name, empty) for name in names}
    filled = np.column_stack([~np.vectorize(is_blank, [bool])(cells[k]) for k in names])
    readings, misfits = [], []
    for family in named.families:
        rows = np.tile(family.blank_row(), (sheet.length, 1))
        fixed = {name for name in names if family.is_fixed(name)} - sheet.columns.keys()
        whole = sheet._replace(columns={k: cells[k] for k in names if k not in fixed})
        count = np.zeros(sheet.length)
        for place, name in enumerate(names):
            if (dimension := family.dimensions.get(name)) is None:
                rows[filled[:, place], place] = np.nan
            else:
                # In another family, the column may hold texts such as "log2".
                strict = name not in named.names.indexed
                rows[:, place] = values = _variable(whole, name, family, strict=strict)
                count += np.nan_to_num(_distance(values, dimension))
        readings.append(rows)
        misfits.append(count + np.isnan(rows).sum(axis=1))
    best: Array = np.array(readings)[np.argmin(misfits, axis=0), np.arange(sheet.length)]
    return best


def _distance(numbers: Array, dimension: Dimension) -> Array:
    """Return how far numbers are from a variable's values, on a scale from 0 to 1."""
    if dimension.indexed:
        return np.zeros(len(numbers))
    nearest = np.array(list(map(dimension.nearest, numbers.tolist())), dtype=float)
    gaps: Array = np.abs(nearest - numbers) / (np.abs(nearest) + np.abs(numbers) + TINY)
    return gaps


def points_in(argument: str, given: Any, named: Named | None) -> Array | None:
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
    return (
        readable_points(with_variables(sheet, names, named), names, named)
        if names
        else None
    )


def _is_columns(given: Any, named: Named | None) -> bool:
    """A choice may be a list itself, so only a number's column tells."""
    if not isinstance(given, Mapping):
        return False
    if named is None:
        return bool(np.ndim(given.get("x0", 0)))
    ranks = dict.fromkeys(named.names.names, 0)
    for family in named.names.families:
        ranks |= {key: np.ndim(places) for key, places in family.keywords.items()}
    numeric = (ranks.keys() - set(named.names.indexed)) & given.keys()
    return any(np.array(given[key], dtype=object).ndim > ranks[key] for key in numeric)


def readable_points(sheet: Sheet, names: list[str], named: Named | None) -> Array:
    """Like `variables_in`, but a cell that cannot be read is an error."""
    rows = variables_in(sheet, names, named)
    for row, index in np.argwhere(np.isnan(rows))[:1]:
        raise ValueError(f"{fault_in(sheet, row, names[index], named)}.")
    return rows


def fault_in(sheet: Sheet, row: int, name: str, named: Named | None) -> str:
    """Say why a cell is no value of its variable."""
    (cell,) = sheet.cells(name)[row : row + 1].tolist()
    if is_blank(cell):
        return f"{sheet.title(name)} is empty in row {row}"
    wanted = "no value of that variable"
    if isinstance(named, NamedFamilies):
        wanted = "in no family with the rest of that row"
    elif named is not None and name in named.names.indexed:
        wanted = f"none of {listing(named.names.listed[name].values())}"
    return f"{sheet.title(name)} has {cell!r} in row {row}, which is {wanted}"


def placed(
    space: Variables | Families, given: Array, *, exact: bool = False
) -> tuple[Array, Array]:
    """Return the rows with their lost digits restored, and which cells are in the space.

    A cell is put on a bound or a listed value if that alone could have been printed so.
    """
    if isinstance(space, Families):
        rows = space.by_family(lambda each, own: placed(each, own, exact=exact)[0], given)
        inside = space.by_family(lambda each, own: placed(each, own, exact=exact)[1], given)
        return rows, inside != 0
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
