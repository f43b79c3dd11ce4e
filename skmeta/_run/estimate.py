"""The mean of a noisy objective at one point, from values that did not select it."""

import numpy as np

from skmeta._core.arrays import Array

_LARGEST = 1e150  # the squares of larger values overflow


class Replicates:
    """The evaluations of one row."""

    def __init__(self, row: Array, stage: str) -> None:
        self.row = row
        self.stage = stage  # that found the row
        self.values: list[float] = []  # the finite ones

    @property
    def mean(self) -> float:
        return float(np.sum(np.divide(self.values, len(self.values))))

    @property
    def error(self) -> float:
        """The mean's standard error; NaN for a single value."""
        if len(self.values) < 2:
            return np.nan
        values = np.clip(self.values, -_LARGEST, _LARGEST)
        return float(values.std(ddof=1) / np.sqrt(len(values)))


class Estimate:
    """Follows the row that the search has chosen, from the moment of that choice on."""

    def __init__(self) -> None:
        self._chosen: Replicates | None = None
        # The latest choice that has a value and is feasible.
        self.current: Replicates | None = None

    def begin(self, row: Array, stage: str) -> None:
        self._chosen = Replicates(row, stage)

    def add(self, rows: Array, table: Array, feasible: Array) -> None:
        """Take in a batch, in which any evaluation of the chosen row counts."""
        chosen = self._chosen
        if chosen is None:
            return
        counted = (rows == chosen.row).all(axis=1) & feasible & np.isfinite(table[:, 0])
        if counted.any():
            chosen.values += table[counted, 0].tolist()
            self.current = chosen
