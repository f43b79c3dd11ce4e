"""A table in any of its forms, as columns that are found by name."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._api.sheets.cells import arrays_in, is_blank, loosely, numbers_in
from skmeta._core.arrays import Array
from skmeta._core.tables import Table, column_of, entry_names, length_of
from skmeta._core.validation import listing, not_found


def is_frame(given: Any) -> bool:
    """Tell whether it is a data frame, or an array with named fields."""
    return _labels(given) is not None


def is_rows(given: Any) -> bool:
    """Tell whether it is a list of rows as dicts, as `csv.DictReader` gives them."""
    return isinstance(given, list | tuple) and bool(given) and all(map(_is_row, given))


def _is_row(given: Any) -> bool:
    if not isinstance(given, Mapping) or isinstance(given, OptimizeResult):
        return False
    return any(isinstance(cell, str) or not np.iterable(cell) for cell in given.values())


def _labels(given: Any) -> Any:
    fields = getattr(getattr(given, "dtype", None), "names", None)
    return getattr(given, "column_names", getattr(given, "columns", fields))


class Sheet(NamedTuple):
    name: str  # in errors
    columns: Table
    exact: bool = False  # whether it is the library's own, and has been through no file

    @classmethod
    def of(cls, name: str, given: Any, *, exact: bool = False) -> "Sheet":
        """Read a dict of columns, a data frame, or a list of rows as dicts."""
        if isinstance(given, list | tuple):
            keys = dict.fromkeys(key for row in given for key in row)
            given = {key: [row.get(key) for row in given] for key in keys}
        columns: Table = {}
        for key in given if isinstance(given, Mapping) else _labels(given):
            # Spreadsheets start their files with a byte order mark.
            label = str(key) if exact else str(key).lstrip("\ufeff").strip()
            column = _column(given[key])
            if label and (label in columns or is_frame(given[key])):
                raise ValueError(f"{name} has more than one column {label!r}.")
            columns[label] = column
            if column.shape != (length_of(columns),):
                raise ValueError(
                    f"{name} must have columns of one length, {length_of(columns)}, but "
                    f"{label!r} has shape {column.shape}."
                )
        return cls(name, columns, exact)

    @property
    def length(self) -> int:
        return length_of(self.columns)

    def take(self, rows: Array) -> "Sheet":
        return self._replace(
            columns={key: each[rows] for key, each in self.columns.items()}
        )

    def without_blank_rows(self) -> "Sheet":
        return self.take(~self.blank_rows())

    def blank_rows(self) -> Array:
        blank = np.ones(self.length, bool)
        for cells in self.columns.values():
            blank[blank] = list(map(is_blank, cells[blank].tolist()))
        return blank

    def respelt(self, names: list[str]) -> "Sheet":
        """Give these names to the columns that have them in another case or spacing."""
        if self.exact:
            return self
        wanted = set(names)
        others = defaultdict(list)
        for label in (each for each in self.columns if each not in wanted):
            others[loosely(label)].append(label)
        spellings = Counter(map(loosely, wanted))
        labels: dict[str, str] = {}
        for name in (each for each in names if each not in self.columns):
            alike = others[loosely(name)]
            if len(alike) > 1:
                raise ValueError(
                    f"{self.name} has no column {name!r}, and {listing(alike)} could each "
                    "be it."
                )
            # Variables such as T and t must not share one.
            if spellings[loosely(name)] == 1:
                labels |= dict.fromkeys(alike, name)
        columns = {labels.get(key, key): cells for key, cells in self.columns.items()}
        return self._replace(columns=columns)

    def spread(self, names: Iterable[str]) -> "Sheet":
        """Give a column to each entry of the arrays that these columns hold."""
        columns = dict(self.columns)
        for name in (each for each in names if each in columns):
            if (arrays := arrays_in(self.title(name), columns[name])) is not None:
                entries = arrays.reshape(len(arrays), -1).T
                del columns[name]
                columns.update(
                    zip(entry_names(name, arrays.shape[1:]), entries, strict=True)
                )
        return self._replace(columns=columns)

    def cells(self, name: str) -> Array:
        if name not in self.columns:
            joined = len(self.columns) == 1 and re.search("[;\t]", next(iter(self.columns)))
            hint = f" Read the file with sep={joined[0]!r}." if joined else ""
            raise ValueError(
                f"{self.name} has no column {name!r}. {not_found(name, self.columns)}{hint}"
            )
        return self.columns[name]

    def numbers(self, name: str) -> Array:
        return numbers_in(self.title(name), self.cells(name))

    def title(self, name: str) -> str:
        return f"The column {name!r} of {self.name}"


def _column(cells: Any) -> Array:
    if isinstance(cells, list | tuple):
        return column_of(cells)
    if isinstance(cells, np.ma.MaskedArray):
        return column_of(cells.tolist())
    values = np.atleast_1d(np.array(cells))
    return values if values.ndim == 1 else column_of(list(values))
