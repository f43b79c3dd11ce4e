"""Noise: noticing it, and comparing values in spite of it."""

from typing import NamedTuple

import numpy as np

from skmeta._core.arrays import FAILED, Array, feasible_value
from skmeta._run.run import Run
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.subproblem import WholeProblem

# Outliers spoil a pair twice as often as a value, so a low quantile judges distances.
_QUANTILE = 0.3
# That quantile of the distance between two normal values, in standard deviations.
_DISTANCE = 0.545
_LARGEST = 1e150  # the squares of larger values overflow


def repeats_differ(whole: WholeProblem, scale: float) -> bool:
    """Evaluate the incumbent again, and tell whether its value is another one.

    A difference that rounding explains, beside values of this `scale`, is no noise.
    """
    record = whole.run.record
    if whole.run.visited is not None or record.x is None or not np.isfinite(record.fun):
        return False
    first = record.fun
    whole.run.begin_stage(record.stage)
    second: float = whole.measure_rows(record.x[None]).objective.item(0)
    rounding = policy.LEAST_NOISE * max(abs(first), scale)
    return second < FAILED and abs(second - first) > rounding


def noise_between(first: Array, second: Array) -> float:
    """Return the standard deviation that pairs of values suggest, whatever outliers."""
    known = (first < FAILED) & (second < FAILED)
    if not known.any():
        return 0.0
    return float(np.quantile(np.abs(first - second)[known], _QUANTILE)) / _DISTANCE


class Level(NamedTuple):
    """The typical value of a sample, which a few outliers do not move."""

    value: float
    error: float  # its standard error

    @classmethod
    def of(cls, values: Array) -> "Level":
        """Return the winsorized mean. Infinite values are the worst outliers."""
        ordered = np.sort(values)
        cut = int(policy.OUTLIER_SHARE * len(ordered))
        if not len(ordered) or not ordered[-1 - cut] < FAILED:
            return cls(np.inf, 0.0)
        kept = ordered.clip(ordered[cut], ordered[-1 - cut]).clip(-_LARGEST, _LARGEST)
        # Tukey and McLaughlin's standard error.
        error = kept.std() * np.sqrt(len(kept)) / max(len(kept) - 2 * cut - 1, 1)
        return cls(float(kept.mean()), float(error))

    @classmethod
    def at(cls, run: Run, row: Array, count: int) -> "Level":
        """Evaluate one row `count` times."""
        scores = run.measure_rows(np.tile(row, (count, 1))).scores
        return cls.of(np.array([feasible_value(score) for score in scores]))

    def is_below(self, other: "Level", margin: float = 0.0) -> bool:
        """Tell whether this level is lower by more than `margin`, and not by chance."""
        chance = policy.SIGNIFICANT_ERRORS * float(np.hypot(self.error, other.error))
        return self.value + margin + chance < other.value
