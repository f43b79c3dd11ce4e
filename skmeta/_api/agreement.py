"""Whether a stored point, evaluated again, gives the values that were stored."""

from collections.abc import Callable

import numpy as np

from skmeta._core.arrays import NEGLIGIBLE, Array
from skmeta._core.digits import digits_of, rounding_of

AGREES = 1.0  # the largest gap between two values that agree
_OTHER_MACHINE = 1e-6  # of a value: what another processor or library version may change
# Of an output's size: the most that is put down to the lost digits of the variables,
_LARGEST_SHIFT = 0.01
# whose effect may be so many times that on a plane.
_STEEPNESS = 10
_MOST_REPEATS = 6  # their range is under a fifth of a lucky value's lead once in 400 times
_NOISE_RANGES = 5  # times that range: the best of many values is a lucky one
# So many stored points' values vary at least as much as any noise makes them.
_NEIGHBOURS = 10
_SAMPLED_ROWS = 100  # show how the columns were printed
_SPREAD_QUANTILES = (0.1, 0.9)  # leave out outliers, such as codes for failures
_MOST_DECIMALS = 11  # a column with more counts as printed in full


class Agreement:
    """Compares fresh values with the columns of some stored `values`, at the same `rows`.

    It allows for printed digits, and for noise. `real` tells the variables that can have
    lost digits. Unless some may have been `typed` in, a column's values were all printed
    alike.
    """

    def __init__(
        self,
        rows: Array,
        values: Array,
        real: Array,
        *,
        noisy: bool = False,
        typed: bool = True,
    ) -> None:
        self._noisy = noisy
        self._rows = rows
        self._values = values
        self._noise: Array | float = 0.0
        sample = slice(None, None, len(rows) // _SAMPLED_ROWS + 1)
        self._spreads = np.array([_spread(column) for column in values.T])
        self._steps = np.array([_fixed_step(column) for column in values[sample].T])
        digits = [
            0 if typed else max(map(digits_of, column[np.isfinite(column)]), default=0)
            for column in values[sample].T
        ]
        self._last_places = 0.1 ** (np.array(digits) - 1)  # at most, as shares of a value
        self._widths = np.ptp(rows, axis=0)
        self._real = real

    def matches(
        self, place: int, fresh: Array, again: Callable[[], Array], allowed: Array
    ) -> Array:
        """Return how far each fresh value lies from each column, to be held to `AGREES`.

        Only the `allowed` pairs count. If a value agrees with none, and noise could be the
        cause, the row is evaluated `again`.
        """
        repeats = [fresh]
        while True:
            gaps = np.where(allowed, self._gaps(place, repeats[0]), np.inf)
            odd = gaps.min(axis=1) > AGREES
            steady = len(repeats) > 1 and not np.all(np.asarray(self._noise)[odd] > 0)
            if not odd.any() or len(repeats) == _MOST_REPEATS:
                return gaps
            if not self._noisy and (
                steady or not self._may_be_noise(place, fresh[odd], allowed[odd])
            ):
                return gaps
            repeats.append(again())
            ranges = np.fmax.reduce(repeats) - np.fmin.reduce(repeats)
            self._noise = np.fmax(self._noise, ranges)

    def _gaps(self, place: int, fresh: Array) -> Array:
        stored = self._values[place]
        sizes, spreads = np.abs(stored), self._spreads
        exact = NEGLIGIBLE * np.maximum(sizes, spreads)
        exact += _OTHER_MACHINE * np.where(spreads > 0, np.minimum(sizes, spreads), sizes)
        shift = min(_STEEPNESS * self._lost_share(place), _LARGEST_SHIFT)
        printed = np.minimum(rounding_of(stored), sizes * self._last_places / 2)
        printed = np.maximum(printed, self._steps / 2)
        printed += shift * np.maximum(sizes, spreads)
        own = (rounding_of(fresh) + _NOISE_RANGES * self._noise)[:, None]
        with np.errstate(all="ignore"):
            gaps = np.abs(fresh[:, None] - stored) / (exact + printed + own)
        failed = ~np.isfinite(fresh)[:, None] & ~np.isfinite(stored)
        same = failed | (fresh[:, None] == stored)
        return np.where(same, 0.0, np.where(np.isnan(gaps), np.inf, gaps))

    def _lost_share(self, place: int) -> float:
        """Return how far rounding may have moved a row, as a share of the spread."""
        row = self._rows[place, self._real]
        sizes = np.where(
            self._widths[self._real] > 0, self._widths[self._real], np.abs(row)
        )
        # A point on a bound has few digits too, so the variable with the most tells.
        shares = rounding_of(row[row != 0]) / sizes[row != 0]
        return float(shares.min()) if len(shares) else 0.0

    def _may_be_noise(self, place: int, fresh: Array, allowed: Array) -> bool:
        if len(self._rows) < _NEIGHBOURS:
            return True
        steps = (self._rows - self._rows[place]) / np.where(
            self._widths > 0, self._widths, 1
        )
        near = self._values[np.abs(steps).max(axis=1).argsort()[:_NEIGHBOURS]]
        ranges = np.fmax.reduce(near) - np.fmin.reduce(near)
        with np.errstate(all="ignore"):
            close = np.abs(fresh[:, None] - self._values[place]) <= _NOISE_RANGES * ranges
        return bool((close & allowed).any(axis=1).all())


def _spread(column: Array) -> float:
    """Return how far the values differ, without outliers such as codes for failures."""
    levels = np.unique(column[np.isfinite(column)]) / 2
    if not len(levels):
        return 0.0
    low, high = np.quantile(levels, _SPREAD_QUANTILES, method="nearest")
    return float(high - low)


def _fixed_step(column: Array) -> float:
    """Return the step of a column that was printed with so many decimals, or else zero."""
    values = column[np.isfinite(column)]
    for decimals in range(1, _MOST_DECIMALS + 1):
        if (values == np.round(values, decimals)).all():
            # A few short numbers are as likely exact.
            return min(10.0**-decimals, 2 * _LARGEST_SHIFT * _spread(values))
    return 0.0
