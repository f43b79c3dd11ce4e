"""The mean of a noisy objective at one point, from values that did not select it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skmeta._core.arrays import Array

# An estimate takes this share of the points: its error falls only with their root.
_SHARE = 0.03
# With fewer values, two standard errors would cover the mean far less often than 95%.
LEAST_REPEATS = 16
# More would add digits to the value that the search could use for the point.
_MOST_REPEATS = 1000


def repeats_for(points: int) -> int:
    """Return how many values an estimate gets, in a run of so many `points`."""
    return min(max(int(_SHARE * points), LEAST_REPEATS), _MOST_REPEATS)


def mean_and_error(values: ArrayLike) -> tuple[float, float]:
    """Return the mean and its standard error, which is NaN for a single value."""
    # In this unit no square overflows or vanishes, and equal values have an exact mean.
    unit = float(np.abs(values).max()) or 1.0
    scaled = np.divide(values, unit)
    error = scaled.std(ddof=1) / np.sqrt(len(scaled)) if len(scaled) > 1 else np.nan
    return unit * float(scaled.mean()), unit * float(error)


class Replicates(NamedTuple):
    """The evaluations of one row."""

    row: Array
    stage: str  # that found the row
    values: list[float]  # the finite ones
    outcomes: list[Array]  # all that the functions returned with the latest of them


class Estimate:
    """Follows the row that the search has chosen, from the moment of that choice on."""

    def __init__(self) -> None:
        self._source: Callable[[], list[Array]] = list
        self._chosen: Replicates | None = None
        # The latest choice that has a value and is feasible.
        self.current: Replicates | None = None

    def follow(self, source: Callable[[], list[Array]]) -> None:
        """Take the `candidates` from a search, which a limit may end at any moment."""
        self._source = source

    def candidates(self) -> list[Array]:
        """Return the rows that may have the best mean, the likeliest first."""
        return self._source()

    def begin(self, row: Array, stage: str) -> None:
        self._chosen = Replicates(row, stage, [], [])

    def add(self, rows: Array, table: Array, feasible: Array) -> None:
        """Take in a batch, in which any evaluation of the chosen row counts."""
        chosen = self._chosen
        if chosen is None:
            return
        counted = (rows == chosen.row).all(axis=1) & feasible & np.isfinite(table[:, 0])
        if counted.any():
            chosen.values.extend(table[counted, 0].tolist())
            chosen.outcomes[:] = table[counted][-1:]
            self.current = chosen
