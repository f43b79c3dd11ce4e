"""When a search counts as converged. No rule depends on the objective's offset."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmeta._algorithms.base import Method
from skmeta._core.arrays import LARGEST_ROOT, ROUNDING, Array, objective_of
from skmeta._run.run import Run

# A population this narrow, in the centred box, can only add needless digits.
COLLAPSED = 1e-10
# Stop after this many points per variable without a gain: a quarter of the default budget.
_PATIENCE = 2500
# After this many generations without improvement, SciPy's own test is enough.
_SETTLED_GENERATIONS = 20
# Scales tol, so that at SciPy's default values must agree to 1e-8 of the objective's
# spread.
_SPREAD_SHARE = 1e-6


@dataclass(frozen=True)
class Tolerance:
    """How closely values must agree; the fields are SciPy's ``tol`` and ``atol``."""

    relative: float = 0.01
    absolute: float = 0.0
    # The relative tolerance that sets `auto`'s accepted risk if `relative` is zero. The
    # absolute one has units, and so cannot say how much evidence is enough.
    fallback: float = 0.01

    @property
    def active(self) -> bool:
        return self.relative > 0 or self.absolute > 0

    def gap(self, spread: float, value: float) -> float:
        """Return the largest difference from `value` that counts as agreement."""
        return (
            self.absolute + _SPREAD_SHARE * self.relative * spread + ROUNDING * abs(value)
        )


def spread_of(scores: Array) -> float:
    """Return how far the lower quartile lies above the least value."""
    values = objective_of(scores)
    values = values[values < np.inf]
    above = values[values > values.min(initial=np.inf)]
    return float(np.sort(above)[len(above) // 4] - values.min()) if len(above) else 0.0


def has_stalled(run: Run, method: Method[Any]) -> bool:
    """Tell whether a named method that was given no budget should stop."""
    if not (run.record.varied and run.record.feasible and method.order.settled):
        return False
    if run.budget.nfev - run.record.improved_at > _PATIENCE * run.n:
        return True
    return not method.restarts and np.ptp(method.points, axis=0).max() < COLLAPSED


class PopulationConvergence:
    """SciPy's test on the spread of a population's values, made stricter.

    SciPy measures that spread against the values' mean, so a large offset or a plateau
    passes at once. Here the values must also agree on the objective's own scale, or have
    stopped improving.
    """

    def __init__(self, run: Run, tolerance: Tolerance) -> None:
        self._run = run
        self._tolerance = tolerance
        self._spread = 0.0
        self.convergence = 0.0  # as in SciPy, the test passes at 1

    def reached(self, method: Method[Any]) -> bool:
        record = self._run.record
        tolerance = self._tolerance
        scores = method.population().scores
        values = objective_of(scores)
        self._spread = self._spread or spread_of(scores)
        self.convergence = 0.0
        testable = record.varied and record.feasible and np.abs(values).max() < LARGEST_ROOT
        if not (tolerance.active and testable):
            return False
        mean = float(values.mean())
        deviation = float(values.std())
        allowed = tolerance.absolute + tolerance.relative * abs(mean)
        if self._run.budget.nfev - record.improved_at < _SETTLED_GENERATIONS * len(values):
            allowed = min(allowed, tolerance.gap(self._spread, mean))
        self.convergence = allowed / deviation if deviation else math.inf
        return self.convergence >= 1
