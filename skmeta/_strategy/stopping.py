"""When a search may call itself finished. No rule depends on the objective's offset."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmeta._algorithms import Method
from skmeta._core.arrays import Array, objective_of
from skmeta._run.run import Run

_COLLAPSED = 1e-10  # extent of a converged population, in the centred box
_PATIENCE = 2500  # points per variable without improvement
_SETTLED_POPULATIONS = 20


@dataclass(frozen=True)
class Tolerance:
    """How closely values must agree; the fields are SciPy's ``tol`` and ``atol``."""

    relative: float = 0.01
    absolute: float = 0.0

    @property
    def active(self) -> bool:
        return self.relative > 0 or self.absolute > 0

    def gap(self, spread: float, value: float) -> float:
        """Return the largest difference from `value` that counts as agreement."""
        return self.absolute + 1e-6 * self.relative * spread + 1e-14 * abs(value)


def spread_of(scores: Array) -> float:
    """Return how far a typical value lies above the least: the objective's own scale."""
    values = objective_of(scores)
    values = values[values < np.inf]
    above = values[values > values.min(initial=np.inf)]
    return float(np.sort(above)[len(above) // 4] - values.min()) if len(above) else 0.0


def has_stalled(run: Run, method: Method[Any]) -> bool:
    """The rule of a named method that was given no budget."""
    if not (run.record.varied and run.record.feasible and method.order.settled):
        return False
    if run.nfev - run.record.improved_at > _PATIENCE * run.n:
        return True
    return not method.restarts and np.ptp(method.points, axis=0).max() < _COLLAPSED


class Agreement:
    """SciPy's test on the spread of a population's values, without its blind spots.

    SciPy measures that spread against the values' mean, so an offset or a plateau
    passes at once. Here the values must also agree on the objective's own scale, or have
    stopped improving.
    """

    def __init__(self, run: Run, tolerance: Tolerance) -> None:
        self._run, self._tolerance, self._spread = run, tolerance, 0.0
        self.nearness = 0.0  # reaches 1 at convergence

    def reached(self, method: Method[Any]) -> bool:
        run, tolerance, scores = self._run, self._tolerance, method.population().scores
        self._spread = self._spread or spread_of(scores)
        self.nearness, values = 0.0, objective_of(scores)
        if not (tolerance.active and run.record.varied and np.abs(values).max() < 1e150):
            return False
        if not run.record.feasible:
            return False
        mean, deviation = float(values.mean()), float(values.std())
        allowed = tolerance.absolute + tolerance.relative * abs(mean)
        if run.nfev - run.record.improved_at < _SETTLED_POPULATIONS * len(values):
            allowed = min(allowed, tolerance.gap(self._spread, mean))
        self.nearness = allowed / deviation if deviation else math.inf
        return self.nearness >= 1
