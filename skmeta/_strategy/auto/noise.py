"""Comparing the values of a noisy objective."""

import math
from typing import NamedTuple

import numpy as np

from skmeta._core.arrays import FAILED, Array
from skmeta._core.order import Order
from skmeta._run.estimate import mean_and_error
from skmeta._run.run import Run

REPEATS = 4  # points that are evaluated again to measure the noise
SIGNIFICANT_ERRORS = 2  # levels within this many standard errors may be equal
_OUTLIER_SHARE = 0.2  # share of the values at each end that a `Level` winsorizes
# Noise is estimated from this quantile of the distances within pairs of values. It is below
# the median, as outliers spoil a pair twice as often as a single value.
_QUANTILE = 0.3
# That quantile of the distance between two normal values, in standard deviations.
_DISTANCE = 0.545


def values_at(run: Run, row: Array, count: int) -> Array:
    """Evaluate one row `count` times, and return its `usable_values`."""
    return usable_values(run.measure_rows(np.tile(row, (count, 1))).scores)


def usable_values(scores: Array) -> Array:
    """Return the objective's values at the points that are feasible and did not fail."""
    values: Array = scores if scores.ndim == 1 else scores[scores[:, 1] == 0, 0]
    return values[values < FAILED]


def noise_between(first: Array, second: Array) -> float:
    """Return a robust estimate of the noise's standard deviation, from paired values."""
    known = (first < FAILED) & (second < FAILED)
    if not known.any():
        return 0.0
    return float(np.quantile(np.abs(first - second)[known], _QUANTILE)) / _DISTANCE


def fall_of(scores: Array) -> float:
    """Return the z-score of Wilcoxon's rank-sum test that the later half is better.

    Ties favour the earlier half, so that a plateau shows no fall.
    """
    total = len(scores)
    half = total // 2
    excess = Order().ranks(scores)[:half].sum() - half * (total - 1) / 2
    return float(excess / math.sqrt(half * (total - half) * (total + 1) / 12))


class Level(NamedTuple):
    """The typical value of a sample, which a few outliers do not move."""

    value: float
    error: float  # its standard error

    @classmethod
    def of(cls, values: Array) -> "Level":
        """Return the winsorized mean; infinity if there are no values."""
        count = len(values)
        if count < 2:
            return cls(float(values.min(initial=np.inf)), 0.0)
        ordered = np.sort(values)
        cut = int(_OUTLIER_SHARE * count)
        mean, error = mean_and_error(ordered.clip(ordered[cut], ordered[-1 - cut]))
        # Tukey and McLaughlin's standard error.
        return cls(mean, error * (count - 1) / (count - 1 - 2 * cut))

    def is_below(self, other: "Level", margin: float = 0.0) -> bool:
        """Tell whether this level is significantly more than `margin` below `other`."""
        chance = SIGNIFICANT_ERRORS * math.hypot(self.error, other.error)
        return self.value + margin + chance < other.value
