"""The variables by name, and the user's values that a row's numbers stand for."""

from collections.abc import Mapping, Sequence
from typing import Any, Final

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.tables import Table, column_of


class Names:
    """A row holds a number itself, and any other choice as its index in the user's list.

    `listed` gives the value behind each number, where that is not simply the float.
    """

    def __init__(
        self,
        names: Sequence[str],
        integers: Sequence[str] = (),
        listed: Mapping[str, Mapping[float, Any]] | None = None,
        indexed: Sequence[str] = (),
    ) -> None:
        self.names: Final = list(names)
        self.integers: Final = list(integers)
        self.listed: Final = dict(listed or {})
        self.indexed: Final = list(indexed)  # the variables whose numbers are indices

    def params(self, row: Array) -> dict[str, Any]:
        params = dict(zip(self.names, row.tolist(), strict=True))
        for name in self.integers:
            params[name] = round(params[name])
        for name, values in self.listed.items():
            # Rules are also asked between the values of a catalogue.
            params[name] = values.get(params[name], params[name])
        return params

    def columns(self, rows: Array) -> Table:
        columns = dict(zip(self.names, rows.T.copy(), strict=True))
        for name in self.integers:
            columns[name] = columns[name].round().astype(int)
        for name, values in self.listed.items():
            numbers, places = np.unique(columns[name], return_inverse=True)
            own = [values.get(number, number) for number in numbers.tolist()]
            columns[name] = column_of(own)[places]
        return columns
