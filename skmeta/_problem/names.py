"""The variables by name, and the user's values that a row's numbers stand for.

Workers get these, so they hold no distribution and import no SciPy.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Final

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.tables import Table, column_of


class Names:
    """Each number of a row has one of the `names`, which is its column in tables.

    The user's functions get `keywords`. Each has a place in the row, or an array of places
    if it is a vector. `listed` gives the value behind each number of a keyword, where that
    is not simply the float, and the numbers of the `indexed` ones are only places in lists.
    """

    def __init__(
        self,
        names: Sequence[str],
        integers: Collection[str] = (),
        listed: Mapping[str, Mapping[float, Any]] | None = None,
        indexed: Collection[str] = (),
        keywords: Mapping[str, int | Array] | None = None,
    ) -> None:
        self.names: Final = list(names)
        self.integers: Final = list(integers)
        self.listed: Final = dict(listed or {})
        self.indexed: Final = list(indexed)
        if keywords is None:
            keywords = {name: place for place, name in enumerate(names)}
        self.keywords: Final = dict(keywords)
        self.vectors: Final = [key for key, own in keywords.items() if np.ndim(own)]

    @property
    def families(self) -> list["Names"]:
        return [self]

    def params(self, row: Array) -> dict[str, Any]:
        cells = row.tolist()
        params: dict[str, Any] = {
            key: cells[place] if isinstance(place, int) else row[place]
            for key, place in self.keywords.items()
        }
        for key in self.integers:
            value = params[key]
            params[key] = (
                round(value) if type(value) is float else value.round().astype(int)
            )
        for key, values in self.listed.items():
            # Rules are also asked between the values of a catalogue.
            params[key] = values.get(params[key], params[key])
        return params

    def arrays(self, rows: Array) -> dict[str, Array]:
        """Like `params` for many rows, which lie along the last axis of each array."""
        arrays = {key: rows.T[place].copy() for key, place in self.keywords.items()}
        for key in self.integers:
            arrays[key] = arrays[key].round().astype(int)
        for key, values in self.listed.items():
            numbers, places = np.unique(arrays[key], return_inverse=True)
            own = [values.get(number, number) for number in numbers.tolist()]
            arrays[key] = column_of(own)[places]
        return arrays

    def columns(self, rows: Array) -> Table:
        columns = {}
        for key, cells in self.arrays(rows).items():
            for index, place in np.ndenumerate(self.keywords[key]):
                columns[self.names[place]] = cells[index]
        return columns

    def shown(self, rows: Array) -> Array:
        """Return a row, or rows, as a result's ``x`` holds them."""
        return rows


class FamilyNames(Names):
    """The last number of a row picks the family whose names apply."""

    def __init__(self, members: Sequence[Names]) -> None:
        indexed = {key for each in members for key in each.indexed}
        super().__init__(members[0].names, indexed=sorted(indexed))
        self._members = list(members)
        self._absent = np.ones((len(members), len(self.names)), bool)
        for absent, member in zip(self._absent, members, strict=True):
            for places in member.keywords.values():
                absent[places] = False

    @property
    def families(self) -> list[Names]:
        return self._members

    def params(self, row: Array) -> dict[str, Any]:
        return self._members[int(row[-1])].params(row)

    def columns(self, rows: Array) -> Table:
        cells: dict[str, list[Any]] = {
            name: [None if name in self.indexed else np.nan] * len(rows)
            for name in self.names
        }
        for index, member in enumerate(self._members):
            own = np.flatnonzero(rows[:, -1] == index)
            for name, column in member.columns(rows[own]).items():
                for place, value in zip(own.tolist(), column.tolist(), strict=True):
                    cells[name][place] = value
        return {name: column_of(column) for name, column in cells.items()}

    def shown(self, rows: Array) -> Array:
        """An absent variable is NaN, and the family's index is left out."""
        return np.where(self._absent[rows[..., -1].astype(int)], np.nan, rows[..., :-1])
